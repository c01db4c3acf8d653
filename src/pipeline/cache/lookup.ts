/** Where one request's entry is kept, and whether what is there is meant for it. */
import { hash } from "node:crypto";
import { NO_BYTES } from "../../bytes/buffers.js";
import type { Entry } from "../../cache/entry.js";
import { ageOf } from "../../cache/policy.js";
import { identifyingHeaders, isCredential } from "../../cache/request-headers.js";
import { type CacheStore, resourceOf } from "../../cache/store.js";
import type { CacheConfig } from "../../config/schema.js";
import type { Exchange } from "../../http/exchange.js";
import type { CacheFacts } from "../call.js";

/** A stale reply with a validator is kept this much longer, since the service may yet confirm it. */
const REVALIDATION_MS = 600_000;
const LONGEST_KEPT_MS = 7 * 86_400_000;
/** In an entry's `vary`, this stands for the format that the client gets. No header has such a name. */
export const BY_FORMAT = ":format";

export interface CacheKey extends Pick<CacheFacts, "sent"> {
  readonly settings: CacheConfig;
  /** Stands for the route's schemas and settings, and for anything else in the request that shapes the reply. */
  readonly scope: string;
  readonly path: string;
  /** The Content-Type that the client is to get. */
  readonly mediaType: string;
}

export class Lookup {
  /** The headers that could say who the client is. One that `varyBy` names, or that comes from a verified token, is part of the key, and does not count. */
  readonly identifying: readonly string[];
  /** Undefined before `find`, and where the store could not be reached. */
  generation?: string;
  private readonly key: string;
  private readonly path: string;
  private readonly hasCertificate: boolean;

  constructor(
    { incoming: { headers }, target, config, identity }: Exchange,
    private readonly store: CacheStore,
    private readonly parts: CacheKey,
  ) {
    const { settings, sent, scope } = parts;
    const { varyBy, ignoreHeaders } = settings;
    this.hasCertificate = config.listen.tls?.clientCa !== undefined;
    this.identifying = identifyingHeaders(headers, [
      ...varyBy,
      ...ignoreHeaders,
      ...Object.keys(identity ?? {}),
    ]).filter((name) => name in sent);
    this.path = resourceOf(parts.path);
    // Replicas on several ports share entries. A reply that repeats the host is stored for its port alone.
    const host = String(sent["x-forwarded-host"]).toLowerCase().replace(/:\d+$/, "");
    const named = varyBy.map((name) => headers[name]);
    // A service may go by any claim, so each token has entries of its own, even for a public reply.
    if (identity) named.push(hash("sha256", JSON.stringify(identity), "base64url"));
    this.key = JSON.stringify([scope, sent["x-forwarded-proto"], host, target.path, target.search, named]);
  }

  /** The key under which a reply that varies by these headers is stored for this request. */
  keyFor(vary: readonly string[]): string {
    const { sent, mediaType } = this.parts;
    const values = vary.map((name) => (name === BY_FORMAT ? mediaType : sent[name]));
    return vary.length === 0 ? this.key : this.key + JSON.stringify([vary, values]);
  }

  /** What keeps this request from sharing such a reply with others, if anything does. */
  obstacleTo({ isPublic, vary }: Pick<Entry, "isPublic" | "vary">): string | undefined {
    if (isPublic) return undefined;
    if (this.hasCertificate) return "client certificate";
    const header = this.identifying.find((name) => isCredential(name) || !vary.includes(name));
    return header && `header ${header}`;
  }

  /** Where replies vary, the plain key holds only the names of the headers. */
  async find(): Promise<Entry | undefined> {
    const first = await this.read(this.key);
    const entry = first?.vary.length ? await this.read(this.keyFor(first.vary)) : first;
    return entry && !this.obstacleTo(entry) ? entry : undefined;
  }

  /** Resolves to whether it was stored. */
  async save(entry: Entry): Promise<boolean> {
    const { vary, headers, freshMs, staleIfErrorMs } = entry;
    const graceMs = Math.max(
      staleIfErrorMs,
      (headers.etag ?? headers["last-modified"]) ? REVALIDATION_MS : 0,
    );
    const keepMs = Math.ceil(Math.min(freshMs + graceMs - ageOf(entry), LONGEST_KEPT_MS));
    if (keepMs <= 0) return false;
    const write = (key: string, stored: Entry): Promise<boolean> =>
      this.store.write(this.path, key, stored, keepMs);
    if (vary.length > 0) await write(this.key, { ...entry, headers: {}, body: NO_BYTES });
    return write(this.keyFor(vary), entry);
  }

  evict(): Promise<void> {
    return this.store.evict(this.path);
  }

  private async read(key: string): Promise<Entry | undefined> {
    const found = await this.store.read(this.path, key);
    this.generation = found?.generation;
    return found?.entry?.generation === this.generation ? found?.entry : undefined;
  }
}
