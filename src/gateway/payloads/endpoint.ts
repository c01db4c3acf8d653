/** Serves the endpoints that take a payload: inline where that is quick, and otherwise in a thread. */
import { LRUCache } from "lru-cache";
import { type Chunks, gather, peek } from "../../bytes/chunks.js";
import { inMemory, readsRecords } from "../../convert/streams.js";
import { FORM_FORMAT, formatNamed, isStream, REQUEST_FORMATS } from "../../formats/table.js";
import { bufferStart } from "../../http/buffer-start.js";
import type { Exchange, Handler } from "../../http/exchange.js";
import { metered } from "../../http/metered.js";
import { refuseFalseForm } from "../../http/negotiation.js";
import type { Catalog, Registered } from "../../registry/model.js";
import type { RegistrySource } from "../../registry/registry.js";
import { subjectsAsSchemas } from "../../registry/resolve.js";
import { mergeSchemaSets, type SchemaSet } from "../../schemas/schema-set.js";
import type { Job, Operation, Output } from "../../threads/protocol.js";
import { shareSet } from "../../threads/shared-schemas.js";
import { VALUE_WEIGHT } from "../../threads/stream-memory.js";
import type { Threads } from "../../threads/threads.js";
import { NEEDS_THREAD, NeedsThread } from "../../util/inline-work.js";
import { getOrCreate } from "../../util/memoize.js";
import { type OperationName, type PayloadHead, type PayloadParameters, planOperation } from "./operations.js";
import { everyFormat, headersOf, type PayloadQuery, readRequest } from "./request.js";

const MAX_PLANS = 256;

interface Plan {
  /** Throws a `NeedsThread` if it proves heavy. */
  readonly operation: Operation<PayloadHead>;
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
  if (from === FORM_FORMAT.name) refuseFalseForm(exchange.contentType, bytes, REQUEST_FORMATS);
  try {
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
  const { threads, config, incoming } = exchange;
  let head: PayloadHead | undefined;
  async function* inline(chunks: Chunks): Chunks {
    const readBody = (): Promise<Buffer> => gather(chunks, config.limits.bodyBytes);
    const output = await operation({
      bodyChunks: () => chunks,
      readBody,
      onWarning: (message) => exchange.warn(message),
    });
    head = output.head;
    yield* output.body instanceof Uint8Array ? [output.body] : output.body;
  }
  const answer = async (chunks: Chunks, isWhole?: boolean): Promise<Output<PayloadHead>> => {
    const body = await bufferStart(chunks, incoming.headers, exchange, isWhole);
    return { head: head as PayloadHead, body };
  };
  const keepHead = (given: PayloadHead): void => {
    head = given;
  };
  const inThread = (chunks: Chunks): Promise<Output<PayloadHead>> =>
    answer(threads.stream(job(), chunks, exchange, keepHead));

  if (!threads.isOn) return answer(metered(exchange, source, inline, VALUE_WEIGHT));
  const { chunks, isShort } = await peek(source, threads.settings.inlineBytes);
  if (!isShort) return inThread(chunks);
  const { bodyChunks } = inMemory(await gather(chunks, threads.settings.inlineBytes));
  return answer(inline(bodyChunks()), true).catch((error) => needsThread(error) && inThread(bodyChunks()));
}

export type PayloadEndpoints = (name: OperationName, exchange: Exchange) => ReturnType<Handler>;

/** `loaded` are the sets from disk and from reflection. A subject is used only if none of them has the name. */
export function payloadEndpoints(loaded: readonly SchemaSet[], registry: RegistrySource): PayloadEndpoints {
  async function planFor(name: OperationName, exchange: Exchange): Promise<Plan> {
    const { threads } = exchange;
    const request = headersOf(exchange, name);
    const query = readRequest(request);
    const catalog = inlineCatalog(registry.state, threads);
    const schemas = mergeSchemaSets([...loaded, subjectsAsSchemas(catalog)]);
    const operation = await planOperation(name, query, { schemas, catalog }, threads.inline).catch(
      (error: unknown) => needsThread(error) && (() => Promise.reject(NEEDS_THREAD)),
    );
    const { subject = "", needsRegistry, from, migrate } = query;
    const set = needsRegistry ? undefined : loaded.find((each) => each.get(subject));
    const sets = loaded.filter((each, index) => each === set || (index === 0 && migrate !== undefined));
    const job = (): Job => ({
      task: "payload",
      parameters: { name, request, sets: sets.map(shareSet) } satisfies PayloadParameters,
      spelling: from?.spelling,
      mayRunLong: migrate !== undefined || set?.get(subject)?.mayRunLong,
    });
    return {
      operation,
      job,
      takesStream: takesStream(name, query),
      from: name === "sample" ? undefined : from?.name,
    };
  }

  const plans = new LRUCache<string, Plan>({ max: MAX_PLANS });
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
