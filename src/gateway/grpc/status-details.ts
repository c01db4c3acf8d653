import { toBase64 } from "../../bytes/base64.js";
import { NO_BYTES } from "../../bytes/buffers.js";
import { omitting } from "../../convert/omit.js";
import { contextFor, type Terms } from "../../convert/terms.js";
import { PolywireError } from "../../errors/errors.js";
import { stringifyJson } from "../../formats/json/index.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { toRefusal } from "../../http/problem.js";
import { ValueWriter } from "../../schemas/protobuf/mapping/to-value.js";
import type { Message, MessageType, Pool } from "../../schemas/protobuf/model.js";
import { decodeMessage } from "../../schemas/protobuf/wire/decode.js";
import { GrpcStatusError, httpStatusOf } from "../../upstreams/grpc/status.js";
import { ANY } from "../../value/shape.js";
import type { MethodPlan } from "./plan.js";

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
export function decodeDetails(encoded: Uint8Array | undefined, pool: Pool, terms: Terms): unknown[] {
  if (!encoded) return [];
  // The result passes through JSON.parse, which keeps a 64-bit integer only as text.
  const context = contextFor(JSON_FORMAT, { ...terms, options: { ...terms.options, int64: "string" } });
  const omit = terms.shaping?.omit && omitting(terms.shaping.omit);
  const status = pool.findMessage("google.rpc.Status") as MessageType;
  const any = pool.findMessage("google.protobuf.Any") as MessageType;
  const details = (attempt(() => decodeMessage(status, encoded, context))?.f3 ?? []) as Message[];
  function read(detail: Message): unknown {
    const value = new ValueWriter(context).message(any, detail);
    return JSON.parse(stringifyJson(omit ? omit.value(value, ANY) : value, context));
  }
  const bytesOf = ({ f2 = NO_BYTES }: Message): object => (omit ? {} : { value: toBase64(f2 as Uint8Array) });
  return details.map((detail) => attempt(() => read(detail)) ?? { "@type": detail.f1, ...bytesOf(detail) });
}

export function toGrpcError({ reply }: MethodPlan, error: unknown): PolywireError {
  if (!(error instanceof GrpcStatusError)) return toRefusal(error);
  const { grpcCode } = error;
  const details = decodeDetails(error.details, reply.schema.type.pool, reply.terms);
  return new PolywireError("upstream_error", error.message, {
    status: httpStatusOf(grpcCode),
    members: { grpcCode, details },
  });
}
