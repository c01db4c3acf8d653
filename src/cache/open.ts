/** What a gateway keeps between requests: in its own memory, or with `redis.url`, in Redis. */
import type { Logger } from "pino";
import type { LocatedConfig } from "../config/parse.js";
import { clientTlsOptions } from "../config/tls.js";
import { type EvictionChannel, MemoryStore } from "./memory-store.js";
import type { RedisConnection } from "./redis.js";
import type { CacheStore } from "./store.js";

export interface Stores {
  readonly cache: CacheStore;
  readonly redis?: RedisConnection;
}

/** Redis is not connected to yet. */
export async function openStores(
  { config, errorAt, files }: LocatedConfig,
  log: Logger,
  workers?: EvictionChannel,
): Promise<Stores> {
  // A mock must not change what real gateways share.
  if (!config.redis || config.mock) return { cache: new MemoryStore(config.limits.cacheBytes, workers) };
  const [{ RedisConnection }, { RedisStore }] = await Promise.all([
    import("./redis.js"),
    import("./redis-store.js"),
  ]);
  const { tls: given } = config.redis;
  const tls =
    given && (await clientTlsOptions(given, (key, reason) => errorAt(["redis", "tls", key], reason), files));
  const redis = new RedisConnection({ ...config.redis, tls }, log);
  return { cache: new RedisStore(redis, new MemoryStore(config.limits.cacheBytes)), redis };
}
