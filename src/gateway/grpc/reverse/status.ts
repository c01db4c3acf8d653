/** An HTTP service's failure as a gRPC status. */

import { contextFor } from "../../../convert/settings.js";
import { PolywireError, quote } from "../../../errors/index.js";
import type { Format } from "../../../formats/table.js";
import type { MessageType, Pool } from "../../../schemas/protobuf/model.js";
import { STATUS_SLOT } from "../../../schemas/protobuf/slots.js";
import { decodeMessage } from "../../../schemas/protobuf/wire/decode.js";
import { encodeFields } from "../../../schemas/protobuf/wire/raw-message.js";
import type { SchemaContext } from "../../../schemas/schema.js";
import { GrpcStatusError } from "../../../upstreams/grpc/status.js";
import type { Value } from "../../../value/value.js";
import { CODE_NAMES } from "../protocols/status.js";
import { encodeDetail } from "../status-details.js";
import type { ReversePlan } from "./plan.js";

export interface ErrorBody {
  readonly format: Format;
  readonly bytes: Uint8Array;
  readonly charset?: string;
}

/** The reverse of google.rpc.Code's table, and the usual statuses that it lacks. */
const STATUSES_BY_CODE: Readonly<Record<string, readonly number[]>> = {
  canceled: [499],
  invalid_argument: [400, 422],
  deadline_exceeded: [408, 504],
  not_found: [404, 410],
  permission_denied: [403],
  resource_exhausted: [413, 414, 429, 431],
  failed_precondition: [304, 412, 428],
  aborted: [409],
  out_of_range: [416],
  unimplemented: [405, 501],
  internal: [406, 415, 500],
  unavailable: [502, 503],
  unauthenticated: [401],
};
/** The message goes into a trailer, and many clients take only 8 KiB of those. */
const MOST_MESSAGE_CHARACTERS = 800;
const STATUS_KEYS: readonly Value[] = ["code", "message", "details"];

const isFailure = (code: unknown): code is number =>
  typeof code === "number" && code > 0 && CODE_NAMES[code] !== undefined;

function codeOfStatus(status: number): number {
  const name = Object.keys(STATUSES_BY_CODE).find((each) => STATUSES_BY_CODE[each].includes(status));
  return CODE_NAMES.indexOf(name ?? "unknown");
}

interface Said {
  readonly code?: number;
  readonly message?: string;
  /** An encoded google.rpc.Status. */
  readonly details?: Uint8Array;
}

/** Google's own APIs wrap the status in `error`, with the code's name in `status`. */
function readValue(value: Value, pool: Pool, context: SchemaContext): Said {
  if (!(value instanceof Map)) return {};
  const inner = value.get("error");
  const body = inner instanceof Map ? inner : value;
  const text = ["message", "detail", "title", "error"].map((key) => body.get(key));
  let message = text.find((each) => typeof each === "string");
  const name = body.get("status");
  // Among other keys, a code is more likely to be one of the service's own.
  const isStatus = body === value && [...body.keys()].every((key) => STATUS_KEYS.includes(key));
  const code =
    body !== value && typeof name === "string"
      ? CODE_NAMES.indexOf(name.toLowerCase().replace("cancelled", "canceled"))
      : isStatus && body.get("code");
  if (!isFailure(code)) return { message };
  const listed = body.get("details") ?? [];
  const given = Array.isArray(listed) ? listed : [listed];
  const encoded = given.map((detail) => encodeDetail(detail, pool, context));
  const lost = given.filter((_, at) => !encoded[at]);
  if (lost.length > 0) {
    const types = lost.map((detail) => quote(String((detail instanceof Map && detail.get("@type")) || "")));
    message = `${message ?? ""} (details that fit no loaded type are left out: ${types.join(", ")})`;
  }
  const kept = encoded.filter((detail) => detail !== undefined);
  const details = kept.length > 0 ? encodeFields({ 1: code, 2: message ?? "", 3: kept }) : undefined;
  return { code, message: message ?? "", details };
}

async function readBody({ format, bytes, charset }: ErrorBody, plan: ReversePlan, pool: Pool): Promise<Said> {
  const context = contextFor(format, plan.failure);
  const codec = await format.load?.();
  if (codec) return readValue(codec.decode(bytes, { ...context, charset }), pool, context);
  const status = decodeMessage(pool.findMessage("google.rpc.Status") as MessageType, bytes, context);
  const { [STATUS_SLOT.code]: code, [STATUS_SLOT.message]: message = "" } = status;
  return isFailure(code) ? { code, message: message as string, details: bytes } : {};
}

/** A body that cannot be read leaves the HTTP status, which is still the service's answer. */
export async function statusOfReply(
  status: number,
  body: ErrorBody | undefined,
  plan: ReversePlan,
  pool: Pool,
): Promise<GrpcStatusError> {
  const said: Said | undefined =
    body &&
    (await readBody(body, plan, pool).catch((error: unknown) =>
      error instanceof PolywireError ? undefined : Promise.reject(error),
    ));
  const message = said?.message ?? `The service ${plan.client.name} answered with the HTTP status ${status}`;
  return new GrpcStatusError(
    said?.code ?? codeOfStatus(status),
    message.slice(0, MOST_MESSAGE_CHARACTERS).toWellFormed(),
    said?.details,
  );
}
