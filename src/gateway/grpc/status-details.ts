import { NO_BYTES, toBase64 } from "../../bytes/buffers.js";
import { createOmission } from "../../convert/omit.js";
import { type ConversionSettings, contextFor } from "../../convert/settings.js";
import { PolywireError } from "../../errors/index.js";
import { json, stringifyJson } from "../../formats/json/index.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { IssueList } from "../../schemas/protobuf/issues.js";
import { ValueReader } from "../../schemas/protobuf/mapping/from-value.js";
import { ValueWriter } from "../../schemas/protobuf/mapping/to-value.js";
import type { Message, MessageType, Pool } from "../../schemas/protobuf/model.js";
import { ANY_SLOT, STATUS_SLOT } from "../../schemas/protobuf/slots.js";
import { decodeMessage } from "../../schemas/protobuf/wire/decode.js";
import { encodeMessage } from "../../schemas/protobuf/wire/encode.js";
import { encodeFields } from "../../schemas/protobuf/wire/raw-message.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { GrpcStatusError, httpStatusOf } from "../../upstreams/grpc/status.js";
import { ANY } from "../../value/shape.js";
import type { Value } from "../../value/value.js";

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof PolywireError) return undefined;
    throw error;
  }
}

/**
 * The details of an encoded google.rpc.Status as ProtoJSON, each without the fields in `omit`.
 * One that cannot be read keeps its bytes, unless they could hold such a field.
 */
function decodeDetails(encoded: Uint8Array | undefined, pool: Pool, settings: ConversionSettings): unknown[] {
  if (!encoded) return [];
  // The result passes through JSON.parse, which keeps a 64-bit integer only as text.
  const context = contextFor(JSON_FORMAT, { ...settings, options: { ...settings.options, int64: "string" } });
  const omit = settings.transform?.omit && createOmission(settings.transform.omit);
  const status = pool.findMessage("google.rpc.Status") as MessageType;
  const any = pool.findMessage("google.protobuf.Any") as MessageType;
  const details = (attempt(() => decodeMessage(status, encoded, context))?.[STATUS_SLOT.details] ??
    []) as Message[];
  function read(detail: Message): unknown {
    const value = new ValueWriter(context).message(any, detail);
    return JSON.parse(stringifyJson(omit ? omit.value(value, ANY) : value, context));
  }
  const bytesOf = ({ [ANY_SLOT.value]: bytes = NO_BYTES }: Message): object =>
    omit ? {} : { value: toBase64(bytes as Uint8Array) };
  return details.map(
    (detail) => attempt(() => read(detail)) ?? { "@type": detail[ANY_SLOT.typeUrl], ...bytesOf(detail) },
  );
}

/** A detail in ProtoJSON as an encoded google.protobuf.Any. Undefined where it fits no loaded type. */
export function encodeDetail(detail: Value, pool: Pool, context: SchemaContext): Uint8Array | undefined {
  const any = pool.findMessage("google.protobuf.Any") as MessageType;
  const issues = new IssueList(any.fullName);
  return attempt(() => {
    const read = new ValueReader(context, issues).message(any, detail);
    issues.throwIfAny();
    return encodeMessage(any, read);
  });
}

/** A service's status as a refusal. Its cause is that status as a gRPC client may get it. */
export function refusalOfStatus(error: unknown, pool: Pool, settings: ConversionSettings): unknown {
  if (!(error instanceof GrpcStatusError)) return error;
  const { grpcCode, message } = error;
  const details = decodeDetails(error.details, pool, settings);
  const context = contextFor(JSON_FORMAT, settings);
  function encodeKept(detail: unknown): Uint8Array {
    const value = attempt(() => json.decode(Buffer.from(JSON.stringify(detail)), context));
    const type = String((detail as { "@type"?: string })["@type"] ?? "");
    return (value instanceof Map && encodeDetail(value, pool, context)) || encodeFields({ 1: type });
  }
  // The encoded details stay as they came, unless the route has `omit`.
  const encoded =
    error.details && settings.transform?.omit
      ? encodeFields({ 1: grpcCode, 2: message, 3: details.map(encodeKept) })
      : error.details;
  return new PolywireError("upstream_error", message, {
    status: httpStatusOf(grpcCode),
    members: { grpcCode, details },
    cause: new GrpcStatusError(grpcCode, message, encoded),
  });
}
