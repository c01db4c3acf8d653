/** Keeps requests for schemas that do not exist, and an outage, from flooding another registry or holding up clients. */
import { LRUCache } from "lru-cache";
import { messageOf, PolywireError } from "../../errors/index.js";
import { RegistryRefusal } from "./client.js";

const AT_ONCE = 8;
const UNKNOWN = { remembered: 10_000, forMs: 2000, burst: 20, perSecond: 10 };
const PAUSE_AFTER_FAILURE_MS = 1000;
const RETRY = { headers: { "retry-after": "1" } };

export class LookUps {
  private readonly running = new Map<string, Promise<unknown>>();
  /** What the registry lacks, or refuses to give. */
  private readonly unknown = new LRUCache<string, { readonly refusal?: PolywireError }>({
    max: UNKNOWN.remembered,
    ttl: UNKNOWN.forMs,
  });
  /** When the allowance for look-ups that find nothing will be whole again. */
  private restoredAt = 0;
  private pausedUntil = 0;
  private isFailing = false;

  constructor(private readonly log: { warn(message: string): void }) {}

  /** Resolves to undefined for what does not exist. `key` names it in errors. A look-up that clients cannot cause is `isUnlimited`. */
  async run<Found>(
    key: string,
    load: () => Promise<Found | undefined>,
    isUnlimited = false,
  ): Promise<Found | undefined> {
    while (!this.running.has(key) && this.running.size >= AT_ONCE)
      await Promise.race(this.running.values()).catch(() => {});
    const miss = this.unknown.get(key);
    if (miss?.refusal) throw miss.refusal;
    if (miss) return undefined;
    const running = this.running.get(key) ?? this.start(key, load, isUnlimited);
    return running as Promise<Found | undefined>;
  }

  private start(key: string, load: () => Promise<unknown>, isUnlimited: boolean): Promise<unknown> {
    const now = performance.now();
    if (now < this.pausedUntil) throw unavailable();
    if (!isUnlimited && this.restoredAt - now > (UNKNOWN.burst * 1000) / UNKNOWN.perSecond)
      throw new PolywireError(
        "rate_limited",
        "Too many requests have named schemas that the remote registry lacks",
        RETRY,
      );
    const running = this.attempt(key, load, isUnlimited).finally(() => this.running.delete(key));
    this.running.set(key, running);
    return running;
  }

  private async attempt(key: string, load: () => Promise<unknown>, isUnlimited: boolean): Promise<unknown> {
    let found: unknown;
    let refusal: PolywireError | undefined;
    try {
      found = await load();
    } catch (error) {
      if (!concernsOneLookUp(error)) throw this.outage(error);
      // A name or a number that it rejects is one that it lacks.
      if (error.status !== 400 && error.status !== 422) {
        const detail = `The remote registry refuses this gateway ${key}, with the status ${error.status}`;
        refusal = new PolywireError(error.status === 403 ? "forbidden" : "upstream_error", detail);
        this.log.warn(detail);
      }
    }
    this.isFailing = false;
    if (found !== undefined) return found;
    this.unknown.set(key, { refusal });
    if (!isUnlimited)
      this.restoredAt = Math.max(this.restoredAt, performance.now()) + 1000 / UNKNOWN.perSecond;
    if (refusal) throw refusal;
    return undefined;
  }

  private outage(error: unknown): PolywireError {
    if (!this.isFailing)
      this.log.warn(`The remote registry fails, so only cached schemas are served: ${messageOf(error)}`);
    this.isFailing = true;
    this.pausedUntil = performance.now() + PAUSE_AFTER_FAILURE_MS;
    return unavailable();
  }
}

/** A redirect, or a login that is refused, would meet every other look-up too. */
function concernsOneLookUp(error: unknown): error is RegistryRefusal {
  return (
    error instanceof RegistryRefusal &&
    !error.isTemporary &&
    error.status >= 400 &&
    ![401, 407].includes(error.status)
  );
}

function unavailable(): PolywireError {
  return new PolywireError(
    "not_ready",
    "The schema is not cached, and the remote registry fails; the log has the cause",
    RETRY,
  );
}
