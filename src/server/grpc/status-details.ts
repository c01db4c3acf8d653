import { stringifyJson } from "../../formats/json/index.js";
import { ValueWriter } from "../../schemas/protobuf/mapping/to-value.js";
import type { Message, MessageType, Pool } from "../../schemas/protobuf/model.js";
import { decodeMessage } from "../../schemas/protobuf/wire/decode.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { toBase64 } from "../../value/base64.js";
import { PolywireError } from "../../value/errors.js";

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof PolywireError) return undefined;
    throw error;
  }
}

/** The details of an encoded google.rpc.Status as ProtoJSON. One that cannot be read keeps its bytes. */
export function decodeDetails(encoded: Uint8Array | undefined, pool: Pool, given: SchemaContext): unknown[] {
  if (!encoded) return [];
  // The result passes through JSON.parse, which keeps a 64-bit integer only as text.
  const context: SchemaContext = { ...given, options: { ...given.options, int64: "string" } };
  const status = pool.findMessage("google.rpc.Status") as MessageType;
  const any = pool.findMessage("google.protobuf.Any") as MessageType;
  const details = (attempt(() => decodeMessage(status, encoded, context))?.f3 ?? []) as Message[];
  return details.map(
    (detail) =>
      attempt((): unknown =>
        JSON.parse(stringifyJson(new ValueWriter(context).message(any, detail), context)),
      ) ?? {
        "@type": detail.f1,
        value: toBase64((detail.f2 ?? new Uint8Array(0)) as Uint8Array),
      },
  );
}
