/** What a worker thread runs. tinypool calls its exports by name. */
import { on } from "node:events";
import { constants, getPriority, setPriority } from "node:os";
import { getHeapStatistics } from "node:v8";
import { isMainThread } from "node:worker_threads";
import { Tinypool } from "tinypool";
import { asBuffer } from "../bytes/buffers.js";
import { type Chunks, gather } from "../bytes/chunks.js";
import { LARGE_BYTES } from "../bytes/large-buffers.js";
import type { Config } from "../config/schema.js";
import { laneCounts } from "../convert/lanes/lane.js";
import { type Input, inMemory } from "../convert/streams.js";
import { type DroppedFields, mergeDropped, type OnDropped } from "../schemas/dropped-fields.js";
import { loadLanguages } from "../schemas/table.js";
import {
  type DocumentMessage,
  type DocumentResult,
  type JobMessage,
  type Output,
  packError,
  type Report,
  type StreamEvent,
  type StreamMessage,
  type TaskName,
  transferable,
} from "../threads/protocol.js";
import { type Task, ThreadSchemas } from "../threads/thread-schemas.js";

// A schema's callback can start a promise that nothing waits for, which must not end the other jobs of this thread.
process.on("unhandledRejection", () => {});

// On a busy machine the event loop comes first. Only on Linux does a thread have a priority of its own.
if (process.platform === "linux" && !isMainThread)
  setPriority(Math.min(getPriority() + 5, constants.priority.PRIORITY_LOW));

const GARBAGE_BYTES = 48 * 1024 * 1024;
const QUIET_MS = 250;
let liveBytes = 0;

function usedBytes(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

/** Frees this job's memory before it answers, since the queue then admits the next job, perhaps in another thread. */
async function collectGarbage(leastBytes = GARBAGE_BYTES): Promise<void> {
  if (usedBytes() < liveBytes + leastBytes || !process.features.inspector) return;
  const session = new (await import("node:inspector/promises")).Session();
  session.connect();
  await session.post("HeapProfiler.collectGarbage");
  session.disconnect();
  liveBytes = usedBytes();
}

/** An idle thread frees even a little garbage, since a large job may be running in another. */
const whenQuiet = setTimeout(() => collectGarbage(GARBAGE_BYTES / 16), QUIET_MS).unref();

function report(): Report {
  whenQuiet.refresh();
  const lanes = { ...laneCounts };
  Object.assign(laneCounts, { direct: 0, general: 0 });
  return { lanes };
}

async function runTask({ task, parameters, registry }: JobMessage, input: Input): Promise<Output> {
  const schemas = new ThreadSchemas(
    registry,
    Tinypool.workerData as Config["validation"],
    await loadLanguages(),
  );
  const plan = await TASKS[task]();
  return (await plan(parameters as never, schemas))(input);
}

async function convertDocument(job: DocumentMessage): Promise<DocumentResult> {
  const input = asBuffer(job.body);
  let dropped: DroppedFields | undefined;
  const onDropped: OnDropped = (more) => {
    dropped = mergeDropped(dropped, more);
  };
  const warnings: string[] = [];
  try {
    const { head, body } = await runTask(job, {
      ...inMemory(input),
      onDropped,
      onWarning: (message) => warnings.push(message),
    });
    const bytes = body instanceof Uint8Array ? body : await gather(body, job.mostOutputBytes, "The output");
    // A codec's output is its caller's to keep, and a large one shares its memory with nothing that is still in use.
    const output = bytes.length > LARGE_BYTES ? bytes : transferable(bytes);
    return { head, body: output, isInput: bytes === input, dropped, warnings, ...report() };
  } catch (error) {
    return { failure: packError(error), ...report() };
  }
}

export function wake(): void {}

export async function runDocument(job: DocumentMessage): Promise<unknown> {
  const result = await convertDocument(job);
  // The pool keeps the job until it has the result.
  Object.assign(job, { body: undefined });
  await collectGarbage();
  if ("failure" in result) return result;
  const movable = { [Tinypool.transferableSymbol]: result.body.buffer, [Tinypool.valueSymbol]: result };
  return Tinypool.move(movable as never);
}

type Event<Each = StreamEvent> = Each extends Report ? Omit<Each, keyof Report> : never;

/** Resolves once the event loop has closed the port, whether or not the stream came to its end. */
export async function runStream(job: StreamMessage): Promise<void> {
  const { port, bodyBytes } = job;
  const closed = new AbortController();
  port.once("close", () => closed.abort());
  const answers = on(port, "message", { signal: closed.signal });

  let dropped: DroppedFields | undefined;

  async function send(event: Event, transfer: ArrayBuffer[] = []): Promise<Uint8Array | null> {
    port.postMessage({ ...event, dropped, ...report() }, transfer);
    dropped = undefined;
    return (await answers.next()).value[0];
  }

  async function* bodyChunks(): Chunks {
    for (let chunk = await send({ kind: "read" }); chunk; chunk = await send({ kind: "read" }))
      yield asBuffer(chunk);
  }

  async function convert(): Promise<void> {
    await answers.next();
    const warnings: string[] = [];
    const { head, body } = await runTask(job, {
      bodyChunks,
      readBody: () => gather(bodyChunks(), bodyBytes),
      onWarning: (message) => warnings.push(message),
      onDropped(more) {
        dropped = mergeDropped(dropped, more);
      },
      onProgress: (heldBytes) => send({ kind: "progress", heldBytes }),
    });
    await send({ kind: "head", head });
    for await (const output of body instanceof Uint8Array ? [body] : body) {
      for (const message of warnings.splice(0)) await send({ kind: "warning", message });
      const chunk = transferable(output);
      await collectGarbage();
      await send({ kind: "output", chunk }, [chunk.buffer]);
    }
  }

  const last = await convert().then(
    (): Event => ({ kind: "end" }),
    (error: unknown): Event => ({ kind: "failure", failure: packError(error) }),
  );
  await collectGarbage();
  await send(last).catch(() => {});
}

export const TASKS: Record<TaskName, () => Promise<Task<never, unknown>>> = {
  body: async () => (await import("./body-task.js")).bodyTask,
  identify: async () => (await import("../admin/registry/tasks.js")).identifyTask,
  breaks: async () => (await import("../admin/registry/tasks.js")).breaksTask,
  schemaText: async () => (await import("../admin/registry/tasks.js")).schemaTextTask,
  openApi: async () => (await import("../admin/openapi/task.js")).openApiTask,
};
