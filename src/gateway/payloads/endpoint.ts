/** Serves the endpoints that take a payload: inline where that is quick, and otherwise in a thread. */
import { LRUCache } from "lru-cache";
import { type Chunks, gather } from "../../bytes/chunks.js";
import { namedSchema } from "../../convert/payload.js";
import { inMemory, readsRecords } from "../../convert/streams.js";
import { FORM_FORMAT, formatNamed, isStream, REQUEST_FORMATS } from "../../formats/table.js";
import { bufferStart } from "../../http/buffer-start.js";
import type { Exchange, Handler } from "../../http/exchange.js";
import { requireForm } from "../../http/negotiation.js";
import { streamInlineOrInThread, weightOf } from "../../pipeline/conversions.js";
import type { Catalog, Registered } from "../../registry/model.js";
import type { RegistrySource } from "../../registry/registry.js";
import { subjectsAsSchemas } from "../../registry/resolve.js";
import { mergeSchemaSets, type SchemaSet } from "../../schemas/schema-set.js";
import type { BodyOperation, Job, Output } from "../../threads/protocol.js";
import { shareSet } from "../../threads/shared-schemas.js";
import type { Threads } from "../../threads/threads.js";
import { NEEDS_THREAD, NeedsThread } from "../../util/inline-work.js";
import { turnFor } from "../../util/loop-turns.js";
import { getOrCreate } from "../../util/memoize.js";
import { echoHandler } from "./echo.js";
import { type OperationName, type PayloadHead, type PayloadJob, planPayload } from "./operations.js";
import { everyFormat, headersOf, type PayloadQuery, readRequest } from "./request.js";

const MAX_PLANS = 256;

interface Plan {
  /** Throws a `NeedsThread` if it proves heavy. */
  readonly operation: BodyOperation<PayloadHead>;
  readonly takesStream: boolean;
  readonly from?: string;
  job(): Job;
}

/** The registry as the event loop may use it: a large schema is compiled only in threads. */
function inlineCatalog(registry: Catalog, { inline }: Threads): Catalog {
  const limited = <Each extends Registered>(each: Each): Each => ({
    ...each,
    compiled: () => inline(each.compiled),
  });
  return {
    subjects: () => registry.subjects(),
    subjectsWithId: (id, near) => registry.subjectsWithId(id, near),
    byGuid(guid, near) {
      const registered = registry.byGuid(guid, near);
      return registered && limited(registered);
    },
    versions: (subject) => registry.versions(subject).map(limited),
    byId(id, near) {
      const registered = registry.byId(id, near);
      return registered && limited(registered);
    },
  };
}

function takesStream(name: OperationName, { from, to, accept }: PayloadQuery): boolean {
  if (!from || name !== "convert") return name === "validate" && from !== undefined && isStream(from);
  const wanted = to === undefined ? everyFormat.choose(accept)?.format : formatNamed(to);
  return readsRecords({ from, to: wanted ?? from });
}

function needsThread(error: unknown): NeedsThread {
  if (error instanceof NeedsThread) return error;
  throw error;
}

async function runWhole(
  exchange: Exchange,
  { operation, job, from }: Plan,
  bytes: Uint8Array,
): Promise<Output<PayloadHead>> {
  if (from === FORM_FORMAT.name) requireForm(exchange.contentType, bytes, REQUEST_FORMATS);
  try {
    await turnFor(exchange.sender);
    const { head, body } = await operation({
      ...inMemory(bytes),
      onWarning: (message) => exchange.warn(message),
    });
    return { head, body: body instanceof Uint8Array ? body : await bufferStart(body, {}, exchange, true) };
  } catch (error) {
    return exchange.threads.run<PayloadHead>(job(), exchange, bytes, needsThread(error));
  }
}

async function runStream(
  exchange: Exchange,
  { operation, job }: Plan,
  source: Chunks,
): Promise<Output<PayloadHead>> {
  let head: PayloadHead | undefined;
  const keepHead = (given: PayloadHead): void => {
    head = given;
  };
  async function* inline(chunks: Chunks): Chunks {
    const output = await operation({
      bodyChunks: () => chunks,
      readBody: () => gather(chunks, exchange.config.limits.bodyBytes),
      onWarning: (message) => exchange.warn(message),
    });
    keepHead(output.head);
    yield* output.body instanceof Uint8Array ? [output.body] : output.body;
  }
  const body = await bufferStart(
    streamInlineOrInThread(exchange, source, inline, job, keepHead),
    exchange.incoming.headers,
    exchange,
  );
  return { head: head as PayloadHead, body };
}

export type PayloadEndpoints = (name: OperationName, exchange: Exchange) => ReturnType<Handler>;

/** `loaded` are the sets from disk and from reflection. A subject is used only if none of them has the name. */
export function payloadEndpoints(loaded: readonly SchemaSet[], registry: RegistrySource): PayloadEndpoints {
  async function planFor(name: OperationName, exchange: Exchange): Promise<Plan | Handler> {
    const { threads } = exchange;
    const request = headersOf(exchange, name);
    const query = readRequest(request);
    const { subject, needsRegistry, from, migrate } = query;
    const names = [subject ?? [], migrate?.split(",") ?? []].flat();
    const own = mergeSchemaSets(loaded);
    if (name === "convert" && from && !needsRegistry && names.every((each) => own.get(each.trim())))
      return echoHandler(query, from, namedSchema(own, subject, migrate));
    const catalog = inlineCatalog(registry.state, threads);
    const schemas = mergeSchemaSets([...loaded, subjectsAsSchemas(catalog)]);
    const operation = await planPayload(name, query, { schemas, catalog }, threads.inline).catch(
      (error: unknown) => needsThread(error) && (() => Promise.reject(NEEDS_THREAD)),
    );
    const set = needsRegistry ? undefined : loaded.find((each) => each.get(subject ?? ""));
    const sets = loaded.filter((each, index) => each === set || (index === 0 && migrate !== undefined));
    const job = (): Job => ({
      task: "body",
      parameters: { name, request, sets: sets.map(shareSet) } satisfies PayloadJob,
      ...(from && weightOf(from, query.settings.options)),
      mayRunLong: migrate !== undefined || set?.get(subject ?? "")?.mayRunLong,
    });
    return {
      operation,
      job,
      takesStream: takesStream(name, query),
      from: name === "sample" ? undefined : from?.name,
    };
  }

  const plans = new LRUCache<string, Plan | Handler>({ max: MAX_PLANS });
  let { evictions } = registry;
  return async (name, exchange) => {
    const { remote } = registry;
    const asked = remote && readRequest(headersOf(exchange, name));
    if (asked && (asked.needsRegistry || !loaded.some((set) => set.get(asked.subject ?? ""))))
      await remote.fetchNamed(asked);
    // A plan would keep alive the schemas that the registry has dropped.
    if (evictions !== registry.evictions) plans.clear();
    ({ evictions } = registry);
    const { headers, url } = exchange.incoming;
    const key = `${url}\n${headers["content-type"] ?? ""}\n${headers.accept ?? ""}`;
    const plan = await getOrCreate(plans, key, () => planFor(name, exchange));
    if (typeof plan === "function") return plan(exchange);
    if (plan.from) exchange.record.requestFormat = plan.from;
    const framed = asked?.framing && asked;
    let output: Output<PayloadHead>;
    if (plan.takesStream) {
      const chunks = exchange.bodyChunks();
      output = await runStream(exchange, plan, (framed && remote?.fetchingFramed(framed, chunks)) ?? chunks);
    } else {
      const bytes = await exchange.readForConversion();
      if (framed) await remote?.fetchFramed(framed, bytes);
      output = await runWhole(exchange, plan, bytes);
    }
    const { head, body } = output;
    if (name !== "sample") exchange.record.requestFormat = head.from;
    const vary = name === "convert" ? { vary: "Accept" } : {};
    return exchange.respond({
      status: 200,
      headers: { "content-type": head.contentType, ...vary },
      body,
      mayCompress: true,
    });
  };
}
