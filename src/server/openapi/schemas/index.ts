import type { Shaping } from "../../../convert/terms.js";
import { parsePointer } from "../../../errors/issue.js";
import type { AvroSchema } from "../../../schemas/avro/schema.js";
import type { JsonSchema } from "../../../schemas/json-schema/index.js";
import type { ProtobufSchema } from "../../../schemas/protobuf/schema.js";
import type { Schema } from "../../../schemas/schema.js";
import { avroSchemas } from "./avro.js";
import { describeJsonSchema } from "./json-schema.js";
import type { Node, View } from "./node.js";
import { ProtobufSchemas } from "./protobuf.js";
import { restyled, withGaps } from "./reshape.js";

/** Describes the schemas of one snapshot. */
export class Describer {
  private readonly protobufByView = new Map<string, ProtobufSchemas>();

  protobuf(view: View): ProtobufSchemas {
    const key = JSON.stringify(view);
    const schemas = this.protobufByView.get(key) ?? new ProtobufSchemas(view);
    this.protobufByView.set(key, schemas);
    return schemas;
  }

  describe(schema: Schema, view: View): Node {
    if (schema.kind === "protobuf") return this.protobuf(view).message((schema as ProtobufSchema).type);
    if (schema.kind === "avro") return avroSchemas(view)((schema as AvroSchema).type);
    const { document, references } = schema as JsonSchema;
    return describeJsonSchema(document, references());
  }
}

/** A reply as the client gets it. */
export function shapedReply(node: Node, { omit = [], renameAfter }: Shaping = {}): Node {
  const kept = withGaps(
    node,
    omit.map((path) => ({ steps: parsePointer(path), kind: "omitted" })),
  );
  return renameAfter ? restyled(kept, renameAfter) : kept;
}
