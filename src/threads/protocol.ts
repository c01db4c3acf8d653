/** What passes between the event loop and a worker thread. */
import type { IncomingMessage } from "node:http";
import type { MessagePort } from "node:worker_threads";
import { asBuffer } from "../bytes/buffers.js";
import type { ByteMeter, Chunks } from "../bytes/chunks.js";
import type { Input } from "../convert/streams.js";
import { type ErrorCode, type ErrorFacts, PolywireError } from "../errors/index.js";
import type { DroppedFields, OnDropped } from "../schemas/dropped-fields.js";
import type { JobOwner } from "./queue.js";
import type { UploadSlot } from "./upload-slot.js";

/** `head` is plain data, such as a media type. */
export interface Output<Head = unknown, Body = Uint8Array | Chunks> {
  readonly head: Head;
  readonly body: Body;
}

/** Work on one body. The same code runs on the event loop and in a thread. */
export type BodyOperation<Head = unknown> = (input: Input) => Promise<Output<Head>>;

/** How a thread reaches the registry, which stays with the event loop. */
export interface RegistryChannel {
  readonly port: MessagePort;
  /** Two flags: an answer is on the port, and no more answers will come. */
  readonly flags: Int32Array;
}

export type TaskName = "body" | "identify" | "breaks" | "schemaText" | "openApi";

/** A task, with its parameters as plain data. */
export interface Job {
  readonly task: TaskName;
  readonly parameters: unknown;
  /** JSON needs less memory for each byte than other formats do. */
  readonly isJson?: boolean;
  /** The memory needed, where the size of the body does not tell. */
  readonly memoryBytes?: number;
  /** The job runs a user's code. */
  readonly mayRunLong?: boolean;
}

/** The request that a job belongs to. */
export interface Client extends JobOwner {
  readonly upload?: UploadSlot;
  readonly onDropped?: OnDropped;
  warn?(message: string): void;
}

export type StreamClient = Client & {
  readonly account: ByteMeter;
  readonly incoming: Pick<IncomingMessage, "headers">;
};

export interface JobMessage extends Job {
  readonly registry: RegistryChannel;
}

export interface DocumentMessage extends JobMessage {
  readonly body: Uint8Array;
  readonly mostOutputBytes: number;
}

export interface StreamMessage extends JobMessage {
  readonly port: MessagePort;
  readonly bodyBytes: number;
}

/** A structured clone of an error keeps only its message and its stack. */
export type Failure =
  { readonly code: ErrorCode; readonly detail: string; readonly facts: ErrorFacts } | Error;

export function packError(error: unknown): Failure {
  if (!(error instanceof PolywireError)) return error instanceof Error ? error : new Error(String(error));
  const { cause: _cause, ...facts } = error.facts;
  return { code: error.code, detail: error.message, facts };
}

export function unpackError(failure: Failure): Error {
  return "facts" in failure ? new PolywireError(failure.code, failure.detail, failure.facts) : failure;
}

export interface Report {
  /** The conversions that each lane has served since the thread's last report. */
  readonly lanes: { readonly direct: number; readonly general: number };
  /** The fields that this job has dropped since then. */
  readonly dropped?: DroppedFields;
}

export type DocumentResult = Report &
  (
    | (Output<unknown, Uint8Array> & { readonly isInput: boolean; readonly warnings: readonly string[] })
    | { readonly failure: Failure }
  );

/** A stream's thread sends one of these, and then waits for the answer: a chunk of input, or null. */
export type StreamEvent = Report &
  (
    | { readonly kind: "read" | "end" }
    | { readonly kind: "head"; readonly head: unknown }
    | { readonly kind: "warning"; readonly message: string }
    | { readonly kind: "progress"; readonly heldBytes: number }
    | { readonly kind: "output"; readonly chunk: Uint8Array }
    | { readonly kind: "failure"; readonly failure: Failure }
  );

/** Gives bytes memory that can be handed to another thread. Only bytes that share theirs with others are copied. */
export function transferable(bytes: Uint8Array): Buffer<ArrayBuffer> {
  const isOwner = bytes.byteLength === bytes.buffer.byteLength && bytes.byteLength > Buffer.poolSize;
  return asBuffer(isOwner ? bytes : new Uint8Array(bytes)) as Buffer<ArrayBuffer>;
}
