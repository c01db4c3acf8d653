/** The issuer's public keys. jose's remote set has no limit on its size, and asks a failing server at every request. */

import { readFile } from "node:fs/promises";
import { createLocalJWKSet, errors, type JWTVerifyGetKey } from "jose";
import type { Logger } from "pino";
import { gather } from "../../bytes/chunks.js";
import { isUrl } from "../../config/auth.js";
import { messageOf, PolywireError } from "../../errors/index.js";

/** Keys that could not be read again for this long are no longer trusted. */
const MAX_AGE_MS = 600_000;
const FETCH_TIMEOUT_MS = 5000;
const MAX_FETCHED_BYTES = 1024 * 1024;
/** The least time between two attempts while there are no keys. */
const RETRY_MS = 1000;
/** When keys are read again, and the least time between two attempts while there are keys. */
const TIMES = {
  url: { refreshMs: 300_000, pauseMs: 10_000 },
  file: { refreshMs: 1000, pauseMs: 1000 },
};

export const NO_KEYS = new PolywireError(
  "not_ready",
  "The keys that tokens are checked with cannot be read; the log has the cause",
  { headers: { "retry-after": "1" } },
);

async function download(url: string): Promise<string> {
  const { status, body } = await fetch(url, {
    redirect: "manual",
    signal: AbortSignal.timeout(FETCH_TIMEOUT_MS),
  });
  if (status !== 200 || !body) {
    await body?.cancel();
    throw new Error(`the key server answered ${status}`);
  }
  return (await gather(body, MAX_FETCHED_BYTES, "the key set")).toString();
}

function parseKeys(text: string): JWTVerifyGetKey {
  try {
    return createLocalJWKSet(JSON.parse(text));
  } catch {
    // The parser's message would quote the text, which may be a private key.
    throw new Error('expected a JSON Web Key Set, such as {"keys": [...]}');
  }
}

export class Keys {
  private readonly isRemote: boolean;
  private known?: { readonly text: string; readonly find: JWTVerifyGetKey; readonly readAt: number };
  private triedAt = Number.NEGATIVE_INFINITY;
  private pending?: Promise<void>;

  constructor(
    private readonly place: string,
    private readonly log: Logger,
  ) {
    this.isRemote = isUrl(place);
  }

  async read(): Promise<void> {
    const text = await (this.isRemote ? download(this.place) : readFile(this.place, "utf8"));
    const find = text === this.known?.text ? this.known.find : parseKeys(text);
    this.known = { text, find, readAt: performance.now() };
  }

  readonly find: JWTVerifyGetKey = async (header, token) => {
    const { refreshMs, pauseMs } = this.isRemote ? TIMES.url : TIMES.file;
    if (this.ageMs >= MAX_AGE_MS) await this.refresh(RETRY_MS);
    else if (this.ageMs >= refreshMs) {
      const refreshed = this.refresh(pauseMs);
      // A slow key server does not delay a token whose key is known.
      if (!this.isRemote) await refreshed;
    }
    try {
      return await this.trusted()(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await this.refresh(pauseMs);
      return this.trusted()(header, token);
    }
  };

  private get ageMs(): number {
    return this.known ? performance.now() - this.known.readAt : Number.POSITIVE_INFINITY;
  }

  private trusted(): JWTVerifyGetKey {
    if (!this.known || this.ageMs >= MAX_AGE_MS) throw NO_KEYS;
    return this.known.find;
  }

  private refresh(pauseMs: number): Promise<void> | undefined {
    if (performance.now() - this.triedAt < pauseMs) return this.pending;
    this.pending ??= this.read()
      .catch((error: Error) =>
        this.log.warn(`auth.jwt.jwks cannot be read: ${messageOf(error.cause ?? error)}`),
      )
      .finally(() => {
        this.triedAt = performance.now();
        this.pending = undefined;
      });
    return this.pending;
  }
}
