/** Where one request's entry is kept, and whether what is there is meant for it. */
import { hash } from "node:crypto";
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { decodeEntry, type Entry, encodeEntry } from "../../cache/entry.js";
import { ageOf } from "../../cache/policy.js";
import { type CacheStore, resourceOf } from "../../cache/store.js";
import type { CacheConfig } from "../../config/schema.js";
import type { Exchange } from "../../http/exchange.js";
import { cached } from "../../util/memoize.js";

/** A stale reply with a validator is kept this much longer, since the service may yet confirm it. */
const REVALIDATION_MS = 600_000;
const LONGEST_KEPT_MS = 7 * 86_400_000;
const NIL = Uint8Array.of(0xc0);

/** grpc-gateway's clients may also send these under a prefix. */
const CREDENTIALS = ["authorization", "cookie"].flatMap((name) => [name, `grpc-metadata-${name}`]);

export const digestOf = (...parts: unknown[]): string => hash("sha256", JSON.stringify(parts), "base64url");

/** The memory store gives the same buffer each time. */
const decodeOnce = cached(decodeEntry);

export class Lookup {
  /** One that `varyBy` names is part of the key, so its replies are not shared and it does not count. */
  readonly hasCredentials: boolean;
  readonly key: string;
  /** Undefined before `find`, and where the store could not be reached. */
  generation?: string;
  private readonly path: string;

  /** `sent` are the headers that the service would get. `scope` stands for the route and all else that shapes the reply. */
  constructor(
    { incoming, target, config }: Exchange,
    private readonly store: CacheStore,
    { varyBy }: CacheConfig,
    private readonly sent: IncomingHttpHeaders | OutgoingHttpHeaders,
    scope: string,
  ) {
    const { headers } = incoming;
    this.hasCredentials =
      config.listen.tls?.clientCa !== undefined ||
      CREDENTIALS.some((name) => headers[name] !== undefined && !varyBy.includes(name));
    this.path = resourceOf(target.path);
    // Replicas on several ports share entries. A reply that repeats the host is stored for its port alone.
    const host = String(sent["x-forwarded-host"]).toLowerCase().replace(/:\d+$/, "");
    const named = varyBy.map((name) => headers[name]);
    this.key = digestOf(scope, sent["x-forwarded-proto"], host, target.path, target.search, named);
  }

  /** The key under which a reply that varies by these headers is stored for this request. */
  keyFor(vary: readonly string[]): string {
    return vary.length === 0
      ? this.key
      : digestOf(
          this.key,
          vary,
          vary.map((name) => this.sent[name]),
        );
  }

  mayUse({ isPublic }: Entry): boolean {
    return isPublic || !this.hasCredentials;
  }

  /** Where replies vary, the plain key holds only the names of the headers. */
  async find(): Promise<Entry | undefined> {
    const first = await this.read(this.key);
    const entry = first?.vary.length ? await this.read(this.keyFor(first.vary)) : first;
    return entry && this.mayUse(entry) ? entry : undefined;
  }

  /** Resolves to whether it was stored. */
  async save(entry: Entry): Promise<boolean> {
    const { generation, vary, headers, freshMs, staleIfErrorMs } = entry;
    const graceMs = Math.max(
      staleIfErrorMs,
      (headers.etag ?? headers["last-modified"]) ? REVALIDATION_MS : 0,
    );
    const keepMs = Math.ceil(Math.min(freshMs + graceMs - ageOf(entry), LONGEST_KEPT_MS));
    if (keepMs <= 0) return false;
    const write = (key: string, stored: Entry): Promise<boolean> =>
      this.store.write(this.path, key, { generation, entry: encodeEntry(stored), keepMs });
    if (vary.length > 0) await write(this.key, { ...entry, headers: {}, value: NIL });
    return write(this.keyFor(vary), entry);
  }

  evict(): Promise<void> {
    return this.store.evict(this.path);
  }

  private async read(key: string): Promise<Entry | undefined> {
    const found = await this.store.read(this.path, key);
    this.generation = found?.generation;
    const entry = found?.entry && decodeOnce(found.entry);
    return entry?.generation === this.generation ? entry : undefined;
  }
}
