import * as z from "zod";
import { booleanSetting, isLoopback, text } from "./primitives.js";

/** Headers that HTTP, gRPC or the gateway gives a meaning, so that a claim could not arrive in them as it is. */
const RESERVED_HEADER =
  /^(?:(?:accept|content|connect|grpc|grpcgateway|if|proxy|sec|x-original)(?:-.*)?|x-forwarded(?:-.*)?|forwarded(?:-for)?|.*-bin|.*client-ip|authorization|cookie|connection|expect|host|http2-settings|keep-alive|te|trailer|transfer-encoding|upgrade|via|x-real-ip|x-request-id|x-rewrite-url|(?:x-)?script-name|x-(?:url-)?scheme|front-end-https|x-(?:http-)?method(?:-override)?)$/;

const claimHeader = z
  .string()
  .toLowerCase()
  .regex(/^[a-z][a-z\d-]*$/, "expected a header's name, of letters, digits and dashes")
  .refine((name) => !RESERVED_HEADER.test(name), "this header has a meaning of its own, so choose another");

export const isUrl = (place: string): boolean => /^\w+:\/\//.test(place);

export const authSchema = z.strictObject({
  jwt: z.strictObject({
    issuer: text,
    audience: z.union([text, z.array(text).min(1)]),
    jwks: text
      .refine(
        (place) => !isUrl(place) || (/^https?:\/\/[^@/]+(?:\/|$)/i.test(place) && URL.canParse(place)),
        "expected a file, or an http:// or https:// URL with no credentials",
      )
      .refine((place) => {
        const url = URL.parse(place);
        return url?.protocol !== "http:" || isLoopback(url.hostname);
      }, "anyone on the network could replace keys that come over http://, so use https://, a loopback host or a file"),
    headers: z
      .record(text, claimHeader)
      .refine(
        (headers) => new Set(Object.values(headers)).size === Object.keys(headers).length,
        "two claims have the same header",
      )
      .default({}),
  }),
});

export const accessKeys = {
  public: booleanSetting.optional(),
  scopes: z
    .array(z.string().regex(/^[!#-[\]-~]+$/, "expected one scope, with no space, quote or backslash"))
    .min(1)
    .optional(),
};

export type JwtConfig = z.output<typeof authSchema>["jwt"];

/** Who may call a route. With neither key, any valid token will do. */
export interface Access {
  readonly public?: boolean;
  readonly scopes?: readonly string[];
}

/** Whether `own` admits some client that `other` refuses. */
export function admitsMore(own: Access, other: Access): boolean {
  if (own.public) return !other.public;
  return other.scopes?.some((scope) => !own.scopes?.includes(scope)) ?? false;
}
