/** The steps of a read on a route with `cache`. A stored reply takes the same conversion as a new one, so the two cannot differ. */
import { randomUUID } from "node:crypto";
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { asBuffer, standalone } from "../../bytes/buffers.js";
import type { Entry, HeaderChanges } from "../../cache/entry.js";
import { ageOf, directivesOf, freshnessOf, reasonToAsk, standsInFor } from "../../cache/policy.js";
import type { CacheStore } from "../../cache/store.js";
import { PolywireError } from "../../errors/index.js";
import { splitList } from "../../formats/header-items.js";
import { isNotModified } from "../../http/etags.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import { toRefusal } from "../../http/problem.js";
import { addVary, chooseCoding, markRewritten } from "../../http/representation.js";
import type { CacheResult } from "../../telemetry/record.js";
import { cached } from "../../util/memoize.js";
import type { Answer, CacheFacts, Call, Untranslated } from "../call.js";
import { convertAnswer } from "../reply.js";
import { readDocument } from "./document.js";
import { Flights } from "./flights.js";
import { BY_FORMAT, type CacheKey, Lookup } from "./lookup.js";

type Answered = Answer | Untranslated;

/** The service, for one read. */
export interface Origin extends CacheKey, Pick<CacheFacts, "answer" | "hidesFields"> {
  ask(validators: IncomingHttpHeaders): Promise<Answered>;
  /** Drops the body of the last answer. */
  discard(): void;
}

/** The client's conditions are for the cache to judge. The service gets those of the stale entry, if there is one. */
function validatorsOf(stale: Entry | undefined): IncomingHttpHeaders {
  const { etag, "last-modified": modified } = stale?.headers ?? {};
  if (etag !== undefined) return { "if-none-match": String(etag) };
  return modified === undefined ? {} : { "if-modified-since": String(modified) };
}

/** The gateway negotiates these itself. */
const NEGOTIATED = ["accept", "accept-encoding"];
/** These belong to one request. */
const NOT_STORED = /^(?:grpc-metadata-)?set-cookie$|^(?:age|x-request-id)$/;
/** A 304 updates the stored headers, but not those that describe the stored body (RFC 9111, section 3.2). */
const OF_THE_BODY = /^(?:content-(?:type|length|encoding|range|md5|digest)|repr-digest|digest|etag)$/;

const flightsOf = cached((_store: CacheStore) => new Flights());

function where(headers: OutgoingHttpHeaders, isKept: (name: string) => boolean): OutgoingHttpHeaders {
  const kept: OutgoingHttpHeaders = {};
  for (const name in headers) if (isKept(name)) kept[name] = headers[name];
  return kept;
}

function changesBetween(before: OutgoingHttpHeaders, after: OutgoingHttpHeaders): HeaderChanges {
  const changes: Record<string, HeaderChanges[string]> = {};
  for (const name in before) if (after[name] === undefined) changes[name] = null;
  for (const name in after) if (before[name] !== after[name]) changes[name] = after[name] ?? null;
  return changes;
}

function changed(before: OutgoingHttpHeaders, changes: HeaderChanges): OutgoingHttpHeaders {
  return where({ ...before, ...changes } as OutgoingHttpHeaders, (name) => changes[name] !== null);
}

/** RFC 9211. `parameters` follow this cache's name. */
export function addCacheStatus(
  { record }: Exchange,
  headers: OutgoingHttpHeaders,
  result: CacheResult,
  parameters: string,
): void {
  const earlier = headers["cache-status"];
  headers["cache-status"] = `${earlier === undefined ? "" : `${earlier}, `}polywire; ${parameters}`;
  record.cache = result;
}

export class CachedRequest {
  private readonly exchange: Exchange;
  private readonly lookup: Lookup;
  /** What kept the service's answer from being shared. */
  private obstacle?: string;
  /** The body of the service's answer, which no entry holds. */
  private received?: Uint8Array;

  constructor(
    private readonly call: Call,
    private readonly store: CacheStore,
    private readonly origin: Origin,
  ) {
    this.exchange = call.exchange;
    this.lookup = new Lookup(call.exchange, store, origin);
  }

  async serve(): Promise<Reply> {
    const { exchange, lookup } = this;
    const { headers, method } = exchange.incoming;
    const stored = await lookup.find();
    const reason = stored ? reasonToAsk(stored, headers) : "uri-miss";
    if (stored && !reason)
      return this.replyFrom(stored, "hit", `hit; ttl=${Math.floor((stored.freshMs - ageOf(stored)) / 1000)}`);
    if (directivesOf(headers).has("only-if-cached"))
      throw new PolywireError(
        "upstream_timeout",
        "The request has only-if-cached, and no fresh reply is stored",
      );
    if (lookup.generation === undefined)
      return this.passOn(await this.origin.ask({}), "bypass", "fwd=bypass; detail=store-unavailable");
    if (method === "HEAD") return this.passOn(await this.origin.ask({}), "miss", "fwd=miss");
    return this.askOnce(stored, `fwd=${reason}`);
  }

  /** Requests for one entry share one call. Each still judges for itself whether it may use the result. */
  private async askOnce(stale: Entry | undefined, forwarded: string, attempt = 0): Promise<Reply> {
    const { lookup, exchange } = this;
    const flights = flightsOf(this.store);
    const group = lookup.keyFor(stale?.vary ?? []) + (lookup.identifying.length > 0 ? " identified" : "");
    const name = `${group} ${lookup.generation}`;
    const leader = flights.get(name);
    if (flights.unshared.has(group) || (leader && attempt > 1))
      return this.ask(stale, forwarded, () => flights.unshared.delete(group));
    if (leader) {
      const { entry, key } = (await leader) ?? {};
      const fits =
        entry &&
        key === lookup.keyFor(entry.vary) &&
        !lookup.obstacleTo(entry) &&
        !reasonToAsk(entry, exchange.incoming.headers);
      return fits
        ? this.replyFrom(entry, "collapsed", `${forwarded}; collapsed`)
        : this.askOnce(stale, forwarded, attempt + 1);
    }
    let isShared = false;
    const land = flights.start(name);
    try {
      return await this.ask(stale, forwarded, (entry) => {
        isShared = true;
        land({ entry, key: lookup.keyFor(entry.vary) });
      });
    } finally {
      // A client that has left says nothing about the reply, so one of those that wait takes its place.
      if (!isShared && !exchange.outgoing.destroyed) flights.unshared.set(group, true);
      land();
    }
  }

  private async ask(
    stale: Entry | undefined,
    forwarded: string,
    onFresh: (entry: Entry) => void,
  ): Promise<Reply> {
    const { origin, lookup } = this;
    const inPlaceOf = (status: number): Promise<Reply> | undefined =>
      stale && standsInFor(stale, status)
        ? this.replyFrom(stale, "stale", `${forwarded}; fwd-status=${status}; detail=stale-if-error`)
        : undefined;
    let answer: Answered;
    let received: Entry | undefined;
    let reply: Reply | undefined;
    try {
      answer = await origin.ask(validatorsOf(stale));
      received = await this.entryFrom(answer, stale);
      reply = received && (await this.render(received, this.received));
    } catch (error) {
      return inPlaceOf(toRefusal(error).status) ?? Promise.reject(error);
    }
    const isConfirmed = stale !== undefined && answer.status === 304;
    const entry = received && reply && this.toStore(received, reply);
    const isStored = entry !== undefined && (await lookup.save(entry));
    if (entry && isStored && ageOf(entry) < entry.freshMs) onFresh(entry);
    // What was stored no longer holds, and must not come back in place of a later error.
    if (stale && !isStored && answer.status < 500 && !this.obstacle) await lookup.evict();
    const outcome = isStored ? "; stored" : this.obstacle ? `; detail="${this.obstacle}"` : "";
    const asked = `${forwarded}; fwd-status=${answer.status}${outcome}`;
    if (received && reply) {
      if (isConfirmed) origin.discard();
      Object.assign(
        reply.headers,
        where(answer.headers, (name) => NOT_STORED.test(name)),
      );
      return this.finish(received, reply, isConfirmed ? "revalidated" : "miss", asked);
    }
    const standIn = inPlaceOf(answer.status);
    if (!standIn && !isConfirmed) return this.passOn(answer, "miss", asked);
    origin.discard();
    return standIn ?? this.passOn(await origin.ask({}), "miss", forwarded);
  }

  /** Undefined for an answer that cannot be stored. */
  private async entryFrom(answer: Answered, stale: Entry | undefined): Promise<Entry | undefined> {
    const { lookup, origin, exchange } = this;
    const confirmed = answer.status === 304 ? stale : undefined;
    if (answer.status !== 200 && !confirmed) return undefined;
    const all = confirmed
      ? { ...confirmed.headers, ...where(answer.headers, (name) => !OF_THE_BODY.test(name)) }
      : answer.headers;
    const policy = answer.policy ?? all;
    const vary = splitList(String(policy.vary ?? "").toLowerCase()).filter(
      (name) => !NEGOTIATED.includes(name),
    );
    const freshness = vary.includes("*") ? undefined : freshnessOf(policy, origin.settings.ttlMs);
    this.obstacle = freshness && lookup.obstacleTo({ isPublic: freshness.isPublic, vary });
    if (!freshness || this.obstacle) return undefined;
    const { bodyBytes, cacheBytes } = exchange.config.limits;
    const mostBytes = Math.min(bodyBytes, Math.floor(cacheBytes / 8));
    this.received = confirmed ? undefined : await readDocument(this.call, answer, mostBytes);
    // A copy, since the conversion may take the bytes.
    const body = this.received ? new Uint8Array(this.received) : confirmed?.body;
    if (!body) return undefined;
    const headers = where(all, (name) => !NOT_STORED.test(name));
    const host = String(origin.sent["x-forwarded-host"]);
    const isCompressed = headers["content-encoding"] !== undefined;
    if (isCompressed) vary.push("accept-encoding");
    if (isCompressed || asBuffer(body).includes(host) || JSON.stringify(headers).includes(host))
      vary.push("x-forwarded-host");
    const generation = lookup.generation as string;
    return Object.assign(freshness, {
      id: randomUUID(),
      generation,
      vary,
      headers,
      body,
      changes: confirmed?.changes,
    });
  }

  /** The service's own bytes serve every format, but are not stored where they hold what no client may see. */
  private toStore(entry: Entry, { headers, body }: Reply): Entry | undefined {
    const isConverted = entry.changes || this.origin.hidesFields || this.exchange.record.dropped;
    if (!isConverted) return entry;
    if (!(body instanceof Uint8Array)) return undefined;
    return {
      ...entry,
      vary: [...entry.vary, BY_FORMAT],
      body: standalone(body),
      changes: changesBetween(entry.headers, headers),
    };
  }

  /** A thread takes the bytes that it is given, so they are `spare` or a copy. */
  private async render({ id, vary, headers, body, changes }: Entry, spare?: Uint8Array): Promise<Reply> {
    const { origin, store } = this;
    const key = this.lookup.keyFor(vary) + origin.mediaType;
    const known = changes ? { id, changes, body } : store.rendition(key);
    if (known?.id === id) {
      const own = changed(headers, known.changes);
      return {
        status: 200,
        headers: own,
        body: known.body,
        mayCompress: own["content-encoding"] === undefined,
      };
    }
    const reply = await convertAnswer(this.call, origin.answer({ ...headers }, spare ?? Buffer.from(body)));
    if (reply.body instanceof Uint8Array && !origin.hidesFields)
      store.keepRendition(key, { id, changes: changesBetween(headers, reply.headers), body: reply.body });
    return reply;
  }

  private async replyFrom(entry: Entry, result: CacheResult, parameters: string): Promise<Reply> {
    return this.finish(entry, await this.render(entry), result, parameters);
  }

  private finish(entry: Entry, reply: Reply, result: CacheResult, parameters: string): Reply {
    const { exchange, origin } = this;
    const { headers, body } = reply;
    headers.age = String(Math.floor(ageOf(entry) / 1000));
    for (const name of origin.settings.varyBy) addVary(headers, name);
    const request = exchange.incoming.headers;
    addCacheStatus(exchange, headers, result, parameters);
    if (!this.call.isRest || exchange.request.method === "POST" || !isNotModified(request, headers))
      return reply;
    if (body instanceof Uint8Array && body.length >= exchange.config.compression.thresholdBytes)
      chooseCoding(request, headers);
    markRewritten(headers, undefined);
    delete headers["content-type"];
    return { status: 304, headers };
  }

  private async passOn(answer: Answered, result: CacheResult, parameters: string): Promise<Reply> {
    addCacheStatus(this.exchange, answer.headers, result, parameters);
    return "toReply" in answer ? answer.toReply() : convertAnswer(this.call, answer);
  }
}
