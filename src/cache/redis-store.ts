import { hash, randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { PolywireError } from "../errors/index.js";
import { decodeEntry, type Entry, encodeEntry } from "./entry.js";
import type { MemoryStore } from "./memory-store.js";
import type { RedisConnection } from "./redis.js";
import type { CacheStore, Found, Rendition } from "./store.js";

/** How long a generation lasts that has no entry yet. A reply that takes longer is not stored. */
const UNUSED_GENERATION_MS = 120_000;

/**
 * A generation starts with the epoch in which it was made, and a key of the wrong type counts as missing. The first
 * line is a write even when it changes nothing, so a server that has become a replica refuses it.
 */
const READ = `
redis.call('SET', KEYS[3], ARGV[1], 'NX')
local epoch, generation, entry = redis.call('GET', KEYS[3]), redis.pcall('GET', KEYS[1]), redis.pcall('GET', KEYS[2])
if type(generation) ~= 'string' or generation:sub(1, #epoch) ~= epoch or not generation:match('^[%x-]+$') then
  generation = epoch .. ARGV[1]
  redis.call('SET', KEYS[1], generation, 'PX', ARGV[2])
end
return { generation, type(entry) == 'string' and entry }`;

const WRITE = `
if redis.pcall('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[3]) then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
return 1`;

/** Paths and keys may hold secrets, and have no bound on their length. */
const digestOf = (text: string): string => hash("sha256", text, "base64url");

type Reading = Promise<Found | undefined>;

/** Entries that every worker and replica shares. */
export class RedisStore implements CacheStore {
  private readonly prefix: string;
  /** Changing its value outdates every entry. */
  private readonly epochKey: string;
  private readonly reads = new Map<string, { readonly current: Reading; next?: Reading }>();

  constructor(
    private readonly redis: RedisConnection,
    private readonly memory: MemoryStore,
  ) {
    this.prefix = `${redis.prefix}cache:`;
    this.epochKey = `${redis.prefix}epoch`;
    redis.prepare = (client, hasFailed) => this.checkEpoch(client, hasFailed);
  }

  rendition(key: string): Rendition | undefined {
    return this.memory.rendition(key);
  }

  keepRendition(key: string, rendition: Rendition): void {
    this.memory.keepRendition(key, rendition);
  }

  /** Requests for one key share the next read. The one under way may have begun before an eviction that they must see. */
  read(path: string, key: string): Reading {
    const reading = this.reads.get(key);
    if (reading) {
      reading.next ??= reading.current.then(() => this.read(path, key));
      return reading.next;
    }
    const current = this.fetch(path, key).finally(() => this.reads.delete(key));
    this.reads.set(key, { current });
    return current;
  }

  async write(path: string, key: string, entry: Entry, keepMs: number): Promise<boolean> {
    const keys = [this.keyOfPath(path), this.prefix + digestOf(key)];
    const values = [entry.generation, encodeEntry(entry), keepMs];
    return (await this.redis.run((client) => client.eval(WRITE, 2, ...keys, ...values))) === 1;
  }

  async evict(path: string): Promise<void> {
    const key = this.keyOfPath(path);
    if (this.redis.isUp) await this.redis.run((client) => client.unlink(key));
    // The new epoch that ends the outage may be on its way already.
    else this.redis.client.unlink(key).catch(() => {});
  }

  async clear(): Promise<void> {
    if (await this.redis.run((client) => this.removeAll(client))) return;
    throw new PolywireError("not_ready", "Redis cannot be reached, so the cache was not cleared", {
      headers: { "retry-after": "1" },
    });
  }

  private async fetch(path: string, key: string): Reading {
    const keys = [this.keyOfPath(path), this.prefix + digestOf(key), this.epochKey];
    const found = await this.redis.run((client) =>
      client.callBuffer("EVAL", READ, 3, ...keys, randomUUID(), UNUSED_GENERATION_MS),
    );
    const [generation, entry] = (found ?? []) as (Buffer | null)[];
    return generation
      ? { generation: generation.toString(), entry: entry ? decodeEntry(entry) : undefined }
      : undefined;
  }

  /** An outage may have lost evictions. So may a restart of the server before this process began, which its id shows. */
  private async checkEpoch(client: Redis, hasFailed: boolean): Promise<void> {
    const server = /run_id:(\w+)/.exec(await client.info("server").catch(() => ""))?.[1];
    const epoch = await client.get(this.epochKey).catch(() => undefined);
    if (hasFailed || !server || !epoch?.startsWith(server))
      await client.set(this.epochKey, `${server ?? ""}${randomUUID()}`);
  }

  private keyOfPath(path: string): string {
    return `${this.prefix}path:${digestOf(path)}`;
  }

  private async removeAll(client: Redis): Promise<true> {
    for await (const keys of client.scanStream({ match: `${this.prefix}*`, count: 1000 }))
      if (keys.length > 0) await client.unlink(keys);
    return true;
  }
}
