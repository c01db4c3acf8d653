/** Wraps any service, so that its reads are stored and its writes evict them. */
import { hash } from "node:crypto";
import type { OutgoingHttpHeaders } from "node:http";
import type { Chunks } from "../../bytes/chunks.js";
import { directivesOf } from "../../cache/policy.js";
import { type CacheStore, resourceOf } from "../../cache/store.js";
import type { CacheConfig } from "../../config/schema.js";
import { isStream } from "../../formats/table.js";
import { contentTypeOf } from "../../http/negotiation.js";
import { toRefusal } from "../../http/problem.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import {
  type Answer,
  type CacheFacts,
  type Call,
  finished,
  type Service,
  type ServiceReply,
  type ServiceRequest,
  type Untranslated,
} from "../call.js";
import { addCacheStatus, CachedRequest } from "./request.js";

/** A write evicts before it is answered, so that its client can read what it wrote. */
async function evicting(
  store: CacheStore,
  paths: readonly string[],
  pending: Promise<ServiceReply>,
): Promise<ServiceReply> {
  function evict({ location, "content-location": content }: OutgoingHttpHeaders = {}): Promise<unknown> {
    // The reply may name other resources that the write has changed (RFC 9111, section 4.4).
    const named = [location, content].flatMap(
      (url) => (url && URL.parse(String(url), `http://host${paths[0]}`)?.pathname) || [],
    );
    return Promise.all(
      Array.from(new Set([...paths, ...named].map(resourceOf)), (path) => store.evict(path)),
    );
  }
  async function* evictingAround(messages: Chunks): Chunks {
    let count = 0;
    for await (const message of messages) {
      if (count++ === 0) await evict();
      yield message;
    }
    await evict();
  }
  const reply = await pending.catch(async (error: unknown) => {
    // A call that timed out, or whose client left, may still have had its effect.
    if (toRefusal(error).status >= CLIENT_LEFT.status) await evict();
    throw error;
  });
  if ("messages" in reply) return { ...reply, messages: evictingAround(reply.messages) };
  if (reply.status < 400) await evict(reply.headers);
  return reply;
}

async function read(
  service: Service,
  store: CacheStore,
  facts: CacheFacts,
  call: Call,
  request?: ServiceRequest,
): Promise<ServiceReply> {
  const { exchange, choice, operation, isRest } = call;
  const { headers } = exchange.incoming;
  const isPartial = (headers.range ?? headers["if-match"] ?? headers["if-unmodified-since"]) !== undefined;
  if (
    !choice ||
    isStream(choice.format) ||
    facts.variant === undefined ||
    isPartial ||
    directivesOf(headers).has("no-store")
  ) {
    const reply = await service.call(call, request);
    exchange.addedHeaders = { ...exchange.addedHeaders };
    addCacheStatus(
      exchange,
      "messages" in reply ? exchange.addedHeaders : reply.headers,
      "bypass",
      "fwd=bypass",
    );
    return reply;
  }
  const { fingerprint, version, isWrittenBack, hasWriteRoute } = operation.parts;
  const { schema, transform } = operation.reply;
  const message = request?.content instanceof Uint8Array ? hash("sha256", request.content, "base64url") : "";
  const cached = new CachedRequest(call, store, {
    sent: facts.sent,
    answer: facts.answer,
    settings: operation.route.cache as CacheConfig,
    path: facts.paths[0],
    scope: [
      fingerprint?.(),
      version?.name,
      isWrittenBack,
      hasWriteRoute,
      isRest,
      facts.variant,
      message,
    ].join(" "),
    mediaType: contentTypeOf(choice),
    hidesFields: Boolean(facts.hidesFields || transform?.omit || schema?.migration || schema?.hasTransform),
    ask: (validators) => service.call(call, request, validators) as Promise<Answer | Untranslated>,
    discard: () => service.cancel?.(CLIENT_LEFT),
  });
  return finished(await cached.serve());
}

export function withCache(service: Service, store: CacheStore): Service {
  return {
    call(call, request) {
      const facts = service.cacheFacts?.(call, request);
      if (facts?.kind === "write") return evicting(store, facts.paths, service.call(call, request));
      return facts?.kind === "read" && call.operation.route.cache
        ? read(service, store, facts, call, request)
        : service.call(call, request);
    },
  };
}
