/** The counts of `rateLimit`, shared through Redis. */
import { LRUCache } from "lru-cache";
import type { RedisConnection } from "./redis.js";

export interface Count {
  /** The requests in the window, this one included. */
  readonly current: number;
  /** The milliseconds that are left of the window. */
  readonly ttl: number;
}

export type Counter = (client: string, windowMs: number) => Promise<Count>;

const COUNT = `
local count, left = redis.pcall('INCR', KEYS[1]), redis.call('PTTL', KEYS[1])
if type(count) == 'number' and left > 0 then return { count, left } end
redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
return { 1, tonumber(ARGV[1]) }`;

/** While Redis is down, each process counts by itself, for at most `maxClients` addresses. */
export function redisCounter(redis: RedisConnection, maxClients: number): Counter {
  const local = new LRUCache<string, { current: number; endsAt: number }>({ max: maxClients });
  function countHere(client: string, windowMs: number): Count {
    const now = Date.now();
    const known = local.get(client);
    const window = known && known.endsAt > now ? known : { current: 0, endsAt: now + windowMs };
    local.set(client, window);
    return { current: ++window.current, ttl: window.endsAt - now };
  }
  return async (client, windowMs) => {
    const counted = await redis.run((server) =>
      server.eval(COUNT, 1, `${redis.prefix}rate:${client}`, windowMs),
    );
    const [current, ttl] = (counted ?? []) as number[];
    return counted ? { current, ttl } : countHere(client, windowMs);
  };
}
