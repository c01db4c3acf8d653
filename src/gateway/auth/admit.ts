/** Admits a request by its bearer token, before its body is read. Loaded only where `auth` is set. */
import { errors, type JWTPayload, type JWTVerifyOptions, jwtVerify } from "jose";
import type { Logger } from "pino";
import { type Access, isUrl, type JwtConfig } from "../../config/auth.js";
import type { LocatedConfig } from "../../config/parse.js";
import { messageOf, PolywireError } from "../../errors/index.js";
import type { Exchange } from "../../http/exchange.js";
import { claimHeaders, replaceHeaders } from "./claim-headers.js";
import { Keys, NO_KEYS } from "./keys.js";

/** Resolves to the refusal, if there is one. */
export type Admit = (exchange: Exchange, access: Access) => Promise<PolywireError | undefined>;

const ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519".split(" ");
const CLOCK_SKEW_SECONDS = 5;

/** RFC 6750, section 3. */
function challenge(code: "unauthorized" | "forbidden", detail: string, parameters = ""): PolywireError {
  return new PolywireError(code, detail, { headers: { "www-authenticate": `Bearer ${parameters}`.trim() } });
}

const NO_TOKEN = challenge("unauthorized", "Send a token, as Authorization: Bearer TOKEN");

async function verify(token: string, keys: Keys, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keys.find, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    // A token with no `kid` fits several keys while they are being rotated.
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (fault) {
        if (!(fault instanceof errors.JWSSignatureVerificationFailed)) throw fault;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

/** RFC 9068 has `scope`. Entra ID and Okta write `scp`. */
function scopesOf({ scope, scp }: JWTPayload): unknown[] {
  const given = scope ?? scp;
  return typeof given === "string" ? given.split(" ") : Array.isArray(given) ? given : [];
}

export async function openAdmission(jwt: JwtConfig, { errorAt }: LocatedConfig, log: Logger): Promise<Admit> {
  const { issuer, audience, jwks, headers: mapping } = jwt;
  const keys = new Keys(jwks, log);
  if (!isUrl(jwks))
    await keys.read().catch((error: unknown) => {
      throw errorAt(["auth", "jwt", "jwks"], messageOf(error));
    });
  const options = {
    issuer,
    audience,
    algorithms: ALGORITHMS,
    requiredClaims: ["exp"],
    clockTolerance: CLOCK_SKEW_SECONDS,
  };
  const names = Object.values(mapping);

  return async (exchange, { public: isPublic, scopes = [] }) => {
    const { incoming } = exchange;
    if (isPublic) return void replaceHeaders(incoming, names);
    const { authorization = "" } = incoming.headers;
    const [, token] = /^bearer +([\w.-]+)$/i.exec(authorization) ?? [];
    if (!token) return NO_TOKEN;
    let claims: JWTPayload;
    let headers: Record<string, string>;
    try {
      claims = await verify(token, keys, options);
      headers = { ...claimHeaders(claims, mapping), authorization };
    } catch (error) {
      if (error === NO_KEYS) return NO_KEYS;
      return challenge(
        "unauthorized",
        `The token is not valid: ${messageOf(error)}`,
        'error="invalid_token"',
      );
    }
    const granted = scopesOf(claims);
    const missing = scopes.filter((scope) => !granted.includes(scope));
    if (missing.length > 0) {
      const parameters = `error="insufficient_scope", scope="${scopes.join(" ")}"`;
      return challenge("forbidden", `The token lacks the scope ${missing.join(" and ")}`, parameters);
    }
    replaceHeaders(incoming, [...names, "authorization"], headers);
    exchange.identity = headers;
    exchange.expiresAt = ((claims.exp as number) + CLOCK_SKEW_SECONDS) * 1000;
    return undefined;
  };
}
