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
import { GrpcStatusError, httpStatusOf } from "../../upstreams/grpc/status.js";
import { ANY } from "../../value/shape.js";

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

/** The encoded details of a status, as they came unless the route has `omit`. */
function omitFromDetails(
  { details, grpcCode, message }: GrpcStatusError,
  pool: Pool,
  settings: ConversionSettings,
): Uint8Array | undefined {
  if (!details || !settings.transform?.omit) return details;
  const any = pool.findMessage("google.protobuf.Any") as MessageType;
  const context = contextFor(JSON_FORMAT, settings);
  const encoded = decodeDetails(details, pool, settings).flatMap((detail) => {
    const issues = new IssueList(any.fullName);
    const read = (): Uint8Array => {
      const kept = new ValueReader(context, issues).message(
        any,
        json.decode(Buffer.from(JSON.stringify(detail)), context),
      );
      issues.throwIfAny();
      return encodeMessage(any, kept);
    };
    return [attempt(read) ?? encodeFields({ 1: String((detail as { "@type"?: string })["@type"] ?? "") })];
  });
  return encodeFields({ 1: grpcCode, 2: message, 3: encoded });
}

/** A service's status as a refusal. Its cause is that status as a gRPC client may get it. */
export function refusalOfStatus(error: unknown, pool: Pool, settings: ConversionSettings): unknown {
  if (!(error instanceof GrpcStatusError)) return error;
  const { grpcCode, message } = error;
  return new PolywireError("upstream_error", message, {
    status: httpStatusOf(grpcCode),
    members: { grpcCode, details: decodeDetails(error.details, pool, settings) },
    cause: new GrpcStatusError(grpcCode, message, omitFromDetails(error, pool, settings)),
  });
}
