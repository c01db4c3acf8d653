/** Copies some calls on the service's side, where values have their real types, and reads them afterwards. */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { ProxyPlan } from "../gateway/proxy/plan.js";
import type { Tap } from "../gateway/proxy/tap.js";
import { inflate, parseContentEncoding } from "../http/content-coding.js";
import type { BodySource, Call, ServiceReply, ServiceRequest } from "../pipeline/call.js";
import { isBinary } from "../pipeline/operation.js";
import { MOST_SAMPLE_BYTES, readBody } from "./bodies.js";
import { withoutKeys } from "./fields.js";
import { isVariable, tailOf, templateOf } from "./paths.js";
import { type Body, type Endpoint, keyOfRoute } from "./traffic.js";

/** What one process takes in a second. No path takes it all, so that a busy one does not hide the others. */
const EACH_SECOND = { samples: 200, samplesOfPath: 50, bytes: 1024 * 1024 };
const MOST_SEGMENTS = 16;
const UNMETERED = { take: (): undefined => undefined, give(): void {} };

type Take = (bodies: Partial<Endpoint>, identifiers: readonly string[]) => unknown;

const hasSchema = ({ request, response, contract, versions }: ProxyPlan): boolean =>
  Boolean(request ?? response ?? contract ?? versions);

/** Calls back with a copy of the whole body, if that is small and is read to its end. */
function copying(source: BodySource, onCopy: (copy: Buffer) => void): BodySource {
  return {
    cancel: (reason) => source.cancel(reason),
    async collect(limit, meter) {
      const bytes = await source.collect(limit, meter);
      if (bytes.length <= MOST_SAMPLE_BYTES) onCopy(Buffer.from(bytes));
      return bytes;
    },
    stream(pauseMs) {
      const chunks: Buffer[] = [];
      let size = 0;
      // Paused, it gives this listener only what its own reader takes.
      return source
        .stream(pauseMs)
        .pause()
        .on("data", (chunk: Buffer) => {
          size += chunk.length;
          if (size <= MOST_SAMPLE_BYTES) chunks.push(Buffer.from(chunk));
        })
        .on("end", () => size <= MOST_SAMPLE_BYTES && onCopy(Buffer.concat(chunks)));
    },
  };
}

/** Undefined for a body that a schema could fit, but that is too large to copy. */
function copyOf({ exchange, operation }: Call, request?: ServiceRequest): Buffer | "none" | undefined {
  const content = request?.content;
  if (content instanceof Uint8Array)
    return content.length <= MOST_SAMPLE_BYTES ? Buffer.from(content) : undefined;
  return request && (request.from || exchange.contentType?.format === operation.serviceFormat)
    ? undefined
    : "none";
}

/** A word that a call holds as an identifier is data in its path, and in its bodies' keys. */
function withoutIdentifiers(
  sample: Endpoint,
  path: string,
  routePath: string,
  identifiers: readonly string[],
): Endpoint {
  const words = new Set(identifiers);
  const tail = tailOf(path, routePath, words);
  const template = templateOf(routePath, tail).split("/");
  for (const [at, segment] of path.toLowerCase().split("/").entries())
    if (isVariable(template[at] ?? "")) words.add(segment);
  const hidden = (body: Body): Body => (typeof body === "object" ? withoutKeys(body, words) : body);
  return { ...sample, tail, request: hidden(sample.request), response: hidden(sample.response) };
}

export class Sampler {
  private second = { start: 0, samples: 0, bytes: 0, byPath: new Map<string, number>() };
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly onSample: (sample: Endpoint) => unknown) {}

  /** Resolves once the samples that have been taken are handed over. */
  settled(): Promise<unknown> {
    return this.queue;
  }

  readonly tap: Tap = (service, { request: { method }, target }, plan) => {
    if (hasSchema(plan) || method === "HEAD" || method === "OPTIONS") return service;
    const tail = tailOf(target.path, plan.routeConfig.path);
    if (tail.length > MOST_SEGMENTS || !this.admits(`${method} ${plan.routeConfig.path} ${tail}`))
      return service;
    const sample = { route: keyOfRoute(plan.routeConfig), method, tail, count: 1 };
    const take: Take = (bodies, identifiers) =>
      this.onSample(
        withoutIdentifiers({ ...sample, ...bodies }, target.path, plan.routeConfig.path, identifiers),
      );
    return {
      cancel: service.cancel?.bind(service),
      cacheFacts: service.cacheFacts?.bind(service),
      call: async (call, request, validators) => {
        const sent = copyOf(call, request);
        return this.watch(take, call, sent, await service.call(call, request, validators));
      },
    };
  };

  private admits(key: string): boolean {
    const now = performance.now();
    if (now - this.second.start >= 1000)
      this.second = { start: now, samples: 0, bytes: 0, byPath: new Map() };
    const { samples, bytes, byPath } = this.second;
    const ofPath = byPath.get(key) ?? 0;
    if (samples >= EACH_SECOND.samples || bytes >= EACH_SECOND.bytes || ofPath >= EACH_SECOND.samplesOfPath)
      return false;
    byPath.set(key, ofPath + 1);
    this.second.samples++;
    return true;
  }

  private watch(
    take: Take,
    { operation }: Call,
    sent: ReturnType<typeof copyOf>,
    reply: ServiceReply,
  ): ServiceReply {
    if ("messages" in reply || reply.status >= 300 || reply.status === 206) return reply;
    const { serviceFormat, options } = operation;
    const read = (bytes: Uint8Array, format = serviceFormat): ReturnType<typeof readBody> => {
      this.second.bytes += bytes.length;
      return readBody(bytes, format, !isBinary(serviceFormat), options.dialect);
    };
    const learn = (readReply: () => ReturnType<typeof readBody>): void => {
      const step = async (): Promise<unknown> => {
        await nextTurn();
        // Many calls may have been admitted before the first of them showed its size.
        if (this.second.bytes >= EACH_SECOND.bytes) return;
        const asked = sent instanceof Uint8Array ? await read(sent) : { body: sent };
        // The upstream's dialect would not apply to a client's body.
        const request = asked.dialect ? "none" : asked.body;
        const { body: response, dialect, identifiers = [] } = await readReply();
        return take({ request, response, dialect }, identifiers.concat(asked.identifiers ?? []));
      };
      // A sample that cannot be inflated is lost, and nothing else is.
      this.queue = this.queue.then(step).catch(() => {});
    };
    // The pipeline rewrites the headers.
    const { "content-encoding": coding, "content-length": length } = reply.headers;
    if ("toReply" in reply) {
      const isEmpty = reply.status === 204 || reply.status === 205 || length === "0";
      learn(async () => (isEmpty ? {} : { body: "none" }));
      return reply;
    }
    if (reply.body instanceof Uint8Array) return reply;
    const format = reply.type?.format;
    const inflated = (copy: Buffer): Promise<Uint8Array> =>
      inflate(copy, parseContentEncoding(coding?.toString()), MOST_SAMPLE_BYTES, UNMETERED);
    return {
      ...reply,
      body: copying(reply.body, (copy) => learn(async () => read(await inflated(copy), format))),
    };
  }
}
