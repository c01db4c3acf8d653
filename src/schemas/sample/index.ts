/** A document that a schema accepts. Drafts are guesses, and the schema itself has the last word. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { PolywireError, quote } from "../../errors/errors.js";
import type { Issue } from "../../errors/issue.js";
import type { Value } from "../../value/value.js";
import type { AvroSchema } from "../avro/schema.js";
import { Catalogue } from "../json-schema/catalogue.js";
import type { JsonSchema } from "../json-schema/index.js";
import type { ProtobufSchema } from "../protobuf/schema.js";
import type { Schema, SchemaContext } from "../schema.js";
import { sampleAvro } from "./avro.js";
import { Draft, OutOfRoom, ROOT } from "./draft.js";
import { JsonSchemaSampler } from "./json-schema.js";
import { ProtobufSampler } from "./protobuf.js";

const MAX_DRAFTS = 32;

function writerOf(schema: Schema, draft: Draft): () => Value {
  if (schema.kind === "avro") return () => sampleAvro((schema as AvroSchema).type, draft, ROOT);
  if (schema.kind === "protobuf")
    return () => new ProtobufSampler(draft).message((schema as ProtobufSchema).type, ROOT);
  const { document, references } = schema as JsonSchema;
  const catalogue = new Catalogue(references(), { onUnsupportedRule: () => undefined });
  const root = catalogue.open(document);
  const sampler = new JsonSchemaSampler(catalogue, draft);
  return () => sampler.value([root], ROOT);
}

function noSample({ name }: Schema, cause: string, errors?: readonly Issue[]): PolywireError {
  return new PolywireError("unrepresentable", `No valid sample of ${quote(name)} was found: ${cause}`, {
    errors,
  });
}

export async function sampleOf(schema: Schema, context: SchemaContext): Promise<Value> {
  const draft = new Draft();
  const write = writerOf(schema, draft);
  for (let drafts = 1; ; drafts++) {
    try {
      return schema.toValue(schema.fromValue(write(), context), context);
    } catch (error) {
      if (error instanceof OutOfRoom) throw noSample(schema, "it would be too large or too deep");
      if (!(error instanceof PolywireError)) throw error;
      if (drafts === MAX_DRAFTS || error.errors.length === 0)
        throw noSample(schema, error.message, error.errors);
      draft.learn(error.errors);
    }
    await nextTurn();
  }
}
