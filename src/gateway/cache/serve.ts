/** The steps of a GET on a route with `cache`. A miss is answered from the new entry too, so it cannot differ from a hit. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { LRUCache } from "lru-cache";
import { asBuffer } from "../../bytes/buffers.js";
import type { Entry } from "../../cache/entry.js";
import { ageOf, directivesOf, freshnessOf, reasonToAsk, standsInFor } from "../../cache/policy.js";
import type { CacheStore } from "../../cache/store.js";
import type { CacheConfig } from "../../config/schema.js";
import { PolywireError } from "../../errors/index.js";
import { splitList } from "../../formats/header-items.js";
import { isNotModified } from "../../http/etags.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import { addVary, chooseCoding, markRewritten } from "../../http/representation.js";
import type { CacheResult } from "../../telemetry/record.js";
import { cached } from "../../util/memoize.js";
import { Lookup } from "./lookup.js";

/** What a service has answered. Exactly one of `reply` and `discard` is called. */
export interface Answer {
  readonly status: number;
  /** For the client. */
  readonly headers: OutgoingHttpHeaders;
  /** Where Cache-Control, Vary and Set-Cookie are found, if not among `headers`. */
  readonly policy?: OutgoingHttpHeaders;
  /** The value in MessagePack. Undefined if it is too large, or is not a value that MessagePack holds exactly. */
  pack(): Promise<Uint8Array | undefined>;
  /** The reply as a route with no cache would give it. */
  reply(): Promise<Reply>;
  discard(): void;
}

/** What the cache needs of an HTTP route or a gRPC one, for one request. */
export interface Origin {
  readonly settings: CacheConfig;
  /** Stands for the route's schemas and settings, and for anything else in the request that shapes the value. */
  readonly scope: string;
  /** The request's headers as the service gets them. */
  readonly sent: IncomingHttpHeaders | OutgoingHttpHeaders;
  /** Calls the service. With `stale`, it may ask whether that entry still holds. */
  ask(stale?: Entry): Promise<Answer>;
  /** The entry's value in the client's format. It sets the headers that describe the body. */
  render(entry: Entry, headers: OutgoingHttpHeaders): Promise<Uint8Array>;
  /** The status that a failure of `ask` stands for. */
  statusOf(error: unknown): number;
}

/** The gateway negotiates these itself. */
const NEGOTIATED = ["accept", "accept-encoding"];
/** These belong to one request, or to the bytes that the service sent. */
const NOT_STORED = /^(?:grpc-metadata-)?set-cookie$|^(?:age|x-request-id)$/;
/** For this long after a reply that could not be shared, requests for it do not wait for one another. */
const UNSHARED_MS = 30_000;

type Flight = Promise<{ readonly entry: Entry; readonly key: string } | undefined>;

const stateOf = cached((_store: CacheStore) => ({
  flights: new Map<string, Flight>(),
  unshared: new LRUCache<string, true>({ max: 10_000, ttl: UNSHARED_MS }),
}));

/** RFC 9211. `parameters` follow this cache's name. */
export function withCacheStatus(
  exchange: Exchange,
  reply: Reply,
  result: CacheResult,
  parameters: string,
): Reply {
  const earlier = reply.headers["cache-status"];
  reply.headers["cache-status"] = `${earlier === undefined ? "" : `${earlier}, `}polywire; ${parameters}`;
  exchange.record.cache = result;
  return reply;
}

/** Whether the cache has any part in a GET or a HEAD. */
export function isCacheable({ incoming: { headers }, mayHaveBody }: Exchange): boolean {
  const isPartial = (headers.range ?? headers["if-match"] ?? headers["if-unmodified-since"]) !== undefined;
  return !mayHaveBody && !isPartial && !directivesOf(headers).has("no-store");
}

class CachedRequest {
  private readonly lookup: Lookup;

  constructor(
    private readonly exchange: Exchange,
    private readonly store: CacheStore,
    private readonly origin: Origin,
  ) {
    this.lookup = new Lookup(exchange, store, origin.settings, origin.sent, origin.scope);
  }

  async serve(): Promise<Reply> {
    const { exchange, lookup } = this;
    const { headers, method } = exchange.incoming;
    const stored = await lookup.find();
    const reason = stored ? reasonToAsk(stored, headers) : "uri-miss";
    const ttl = stored && Math.floor((stored.freshMs - ageOf(stored)) / 1000);
    const hit = stored && !reason && (await this.replyFrom(stored, "hit", `hit; ttl=${ttl}`));
    if (hit) return hit;
    if (directivesOf(headers).has("only-if-cached"))
      throw new PolywireError(
        "upstream_timeout",
        "The request has only-if-cached, and no fresh reply is stored",
      );
    if (lookup.generation === undefined)
      return this.passOn(await this.origin.ask(), "bypass", "fwd=bypass; detail=store-unavailable");
    if (method === "HEAD" || !reason) return this.passOn(await this.origin.ask(), "miss", "fwd=miss");
    return this.askOnce(stored, `fwd=${reason}`);
  }

  /** Requests for one entry share one call. Each still judges for itself whether it may use the result. */
  private async askOnce(stale: Entry | undefined, forwarded: string, attempt = 0): Promise<Reply> {
    const { lookup, exchange } = this;
    const { flights, unshared } = stateOf(this.store);
    const group = `${lookup.keyFor(stale?.vary ?? [])} ${lookup.hasCredentials}`;
    const name = `${group} ${lookup.generation}`;
    const leader = flights.get(name);
    if (unshared.has(group) || (leader && attempt > 1))
      return this.ask(stale, forwarded, () => unshared.delete(group));
    if (leader) {
      const { entry, key } = (await leader) ?? {};
      const fits =
        entry &&
        key === lookup.keyFor(entry.vary) &&
        lookup.mayUse(entry) &&
        !reasonToAsk(entry, exchange.incoming.headers);
      const reply = fits && (await this.replyFrom(entry, "collapsed", `${forwarded}; collapsed`));
      return reply || this.askOnce(stale, forwarded, attempt + 1);
    }
    let isShared = false;
    let land: (result: Awaited<Flight>) => void = () => {};
    const flight: Flight = new Promise((resolve) => {
      land = (result) => {
        if (flights.get(name) === flight) flights.delete(name);
        resolve(result);
      };
    });
    flights.set(name, flight);
    try {
      return await this.ask(stale, forwarded, (entry) => {
        isShared = true;
        land({ entry, key: lookup.keyFor(entry.vary) });
      });
    } finally {
      // A client that has left says nothing about the reply, so one of those that wait takes its place.
      if (!isShared && !exchange.outgoing.destroyed) unshared.set(group, true);
      land(undefined);
    }
  }

  private async ask(
    stale: Entry | undefined,
    forwarded: string,
    onFresh: (entry: Entry) => void,
  ): Promise<Reply> {
    const { origin, lookup } = this;
    const inPlaceOf = async (status: number): Promise<Reply | undefined> =>
      stale && standsInFor(stale, status)
        ? this.replyFrom(stale, "stale", `${forwarded}; fwd-status=${status}; detail=stale-if-error`)
        : undefined;
    let answer: Answer;
    let entry: Entry | undefined;
    try {
      answer = await origin.ask(stale);
      entry = await this.entryFrom(answer, stale);
    } catch (error) {
      return (await inPlaceOf(origin.statusOf(error))) ?? Promise.reject(error);
    }
    const isConfirmed = stale !== undefined && answer.status === 304;
    const asked = `${forwarded}; fwd-status=${answer.status}`;
    const isStored = entry !== undefined && (await lookup.save(entry));
    if (entry && isStored && ageOf(entry) < entry.freshMs) onFresh(entry);
    // What was stored no longer holds, and must not come back in place of a later error.
    if (stale && !isStored && answer.status < 500 && lookup.mayUse(stale)) await lookup.evict();
    const reply = entry
      ? await this.replyFrom(
          entry,
          isConfirmed ? "revalidated" : "miss",
          isStored ? `${asked}; stored` : asked,
          answer.headers,
        )
      : await inPlaceOf(answer.status);
    if (!reply && !isConfirmed) return this.passOn(answer, "miss", asked);
    answer.discard();
    return reply ?? this.passOn(await origin.ask(), "miss", forwarded);
  }

  /** Undefined for an answer that cannot be stored. */
  private async entryFrom(answer: Answer, stale: Entry | undefined): Promise<Entry | undefined> {
    const { lookup, origin } = this;
    const confirmed = answer.status === 304 ? stale : undefined;
    if (answer.status !== 200 && !confirmed) return undefined;
    // A 304 updates the stored headers, but not those that describe the stored body (RFC 9111, section 4.3.4).
    const all = confirmed
      ? { ...confirmed.headers, ...answer.headers, "content-type": confirmed.headers["content-type"] }
      : answer.headers;
    const policy = answer.policy ?? all;
    const vary = splitList(String(policy.vary ?? "").toLowerCase()).filter(
      (name) => !NEGOTIATED.includes(name),
    );
    const freshness = vary.includes("*")
      ? undefined
      : freshnessOf(policy, lookup.hasCredentials, origin.settings.ttlMs);
    const value = freshness && (confirmed?.value ?? (await answer.pack()));
    if (!freshness || !value) return undefined;
    const headers = Object.fromEntries(Object.entries(all).filter(([name]) => !NOT_STORED.test(name)));
    markRewritten(headers, undefined);
    const host = String(origin.sent["x-forwarded-host"]);
    if (asBuffer(value).includes(host) || JSON.stringify(headers).includes(host))
      vary.push("x-forwarded-host");
    return { ...freshness, generation: lookup.generation as string, vary, status: 200, headers, value };
  }

  /** Undefined where the value cannot be written in the client's format. `own` are those of this request's own answer. */
  private async replyFrom(
    entry: Entry,
    result: CacheResult,
    parameters: string,
    own: OutgoingHttpHeaders = {},
  ): Promise<Reply | undefined> {
    const { exchange, origin } = this;
    const headers: OutgoingHttpHeaders = { ...entry.headers };
    for (const name in own) if (NOT_STORED.test(name)) headers[name] = own[name];
    headers.age = String(Math.floor(ageOf(entry) / 1000));
    let body: Uint8Array;
    try {
      body = await origin.render(entry, headers);
    } catch (error) {
      if (error instanceof PolywireError && error.code !== "overloaded" && !exchange.outgoing.destroyed)
        return undefined;
      throw error;
    }
    for (const name of origin.settings.varyBy) addVary(headers, name);
    const request = exchange.incoming.headers;
    if (!isNotModified(request, headers))
      return withCacheStatus(
        exchange,
        { status: entry.status, headers, body, mayCompress: true },
        result,
        parameters,
      );
    if (body.length >= exchange.config.compression.thresholdBytes) chooseCoding(request, headers);
    markRewritten(headers, undefined);
    delete headers["content-type"];
    return withCacheStatus(exchange, { status: 304, headers }, result, parameters);
  }

  private async passOn(answer: Answer, result: CacheResult, parameters: string): Promise<Reply> {
    return withCacheStatus(this.exchange, await answer.reply(), result, parameters);
  }
}

export function cachedReply(exchange: Exchange, store: CacheStore, origin: Origin): Promise<Reply> {
  return new CachedRequest(exchange, store, origin).serve();
}
