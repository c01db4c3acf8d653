import { createHash, randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { PolywireError } from "../errors/index.js";
import type { RedisConnection } from "./redis.js";
import type { CacheStore, Found, NewEntry } from "./store.js";

/** How long a generation lasts that has no entry yet. A reply that takes longer is not stored. */
const UNUSED_GENERATION_MS = 120_000;
/** After more evictions than this during one outage, the whole cache is cleared instead. */
const MAX_OWED_EVICTIONS = 10_000;

/** A key of the wrong type counts as missing. */
const READ = `
local generation, entry = redis.pcall('GET', KEYS[1]), redis.pcall('GET', KEYS[2])
if type(generation) ~= 'string' or not generation:match('^[%x-]+$') then
  generation = ARGV[1]
  redis.call('SET', KEYS[1], generation, 'PX', ARGV[2])
end
return { generation, type(entry) == 'string' and entry }`;

const WRITE = `
if redis.pcall('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[3]) then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
return 1`;

/** Entries that every worker and replica shares. */
export class RedisStore implements CacheStore {
  private readonly prefix: string;
  /** The evictions that the server has missed. */
  private readonly owed = new Set<string>();

  constructor(private readonly redis: RedisConnection) {
    this.prefix = `${redis.prefix}cache:`;
    redis.catchUp = async (client) => {
      while (this.owed.size > 0) {
        const keys = [...this.owed];
        await (keys.length > MAX_OWED_EVICTIONS ? this.removeAll(client) : client.unlink(keys));
        for (const key of keys) this.owed.delete(key);
      }
    };
  }

  async read(path: string, key: string): Promise<Found | undefined> {
    const keys = [this.keyOfPath(path), this.prefix + key];
    const found = await this.redis.run((client) =>
      client.callBuffer("EVAL", READ, 2, ...keys, randomUUID(), UNUSED_GENERATION_MS),
    );
    const [generation, entry] = (found ?? []) as (Buffer | null)[];
    return generation ? { generation: generation.toString(), entry: entry || undefined } : undefined;
  }

  async write(path: string, key: string, { generation, entry, keepMs }: NewEntry): Promise<boolean> {
    const keys = [this.keyOfPath(path), this.prefix + key];
    return (
      (await this.redis.run((client) => client.eval(WRITE, 2, ...keys, generation, entry, keepMs))) === 1
    );
  }

  async evict(path: string): Promise<void> {
    const key = this.keyOfPath(path);
    const removed = await this.redis.run((client) => client.unlink(key));
    if (removed === undefined && this.owed.size <= MAX_OWED_EVICTIONS) this.owed.add(key);
  }

  async clear(): Promise<void> {
    if (await this.redis.run((client) => this.removeAll(client))) return;
    throw new PolywireError("not_ready", "Redis cannot be reached, so the cache was not cleared", {
      headers: { "retry-after": "1" },
    });
  }

  private keyOfPath(path: string): string {
    return `${this.prefix}path:${createHash("sha256").update(path).digest("base64url")}`;
  }

  private async removeAll(client: Redis): Promise<true> {
    for await (const keys of client.scanStream({ match: `${this.prefix}*`, count: 1000 }))
      if (keys.length > 0) await client.unlink(keys);
    return true;
  }
}
