import { validationFailed } from "../../errors/index.js";
import { BranchNamer } from "../../formats/avro/branch-namer.js";
import type { WriteRules } from "../../formats/avro/leaf-writer.js";
import { AvroReader } from "../../formats/avro/reader.js";
import { shapeOf } from "../../formats/avro/shape.js";
import type { AvroType } from "../../formats/avro/types.js";
import { AvroWriter } from "../../formats/avro/writer.js";
import { shortestFloat32 } from "../../value/decimals.js";
import type { Value } from "../../value/value.js";
import type { Schema, SchemaContext } from "../schema.js";
import { detailedShape } from "./detailed-shape.js";
import { findIssues } from "./issues.js";
import { addUnknownKeys } from "./unknown-keys.js";

/** The encoding is the checked form: unlike a value, it remembers each union's branch. */
export interface AvroDatum {
  readonly bytes: Uint8Array;
  /** What the bytes read as, where that is known already and is the same in every spelling. */
  readonly value?: Value;
}

export interface AvroSchema extends Schema<AvroDatum> {
  readonly kind: "avro";
  readonly type: AvroType;
}

function rulesOf({ spelling, options, keepsBranches }: SchemaContext): WriteRules {
  const branchNames = keepsBranches ? "preferred" : "accepted";
  return { spelling, ignoreUnknown: options.unknownFields === "ignore", lossy: options.lossy, branchNames };
}

export function avroSchema(name: string, file: string, type: AvroType): AvroSchema {
  return {
    name,
    kind: "avro",
    file,
    type,
    fromValue(value, context): AvroDatum {
      const rules = rulesOf(context);
      const writer = new AvroWriter(rules);
      if (writer.write(type, value)) throw validationFailed(name, findIssues(type, value, rules));
      if (writer.mayHaveDropped && context.unknownKeys)
        addUnknownKeys(type, value, rules, context.unknownKeys);
      return { bytes: writer.finish() };
    },
    toValue({ bytes, value }, { spelling, limits, keepsBranches = false }): Value {
      const widen = spelling === "text" ? shortestFloat32 : Number;
      if (value !== undefined && !keepsBranches) return value;
      return new AvroReader(type, bytes, limits, new BranchNamer(keepsBranches), widen).document();
    },
    shape: (_options, _direction, focus) => (focus?.structs ? detailedShape(type) : shapeOf(type)),
    wire: {
      format: "avro",
      decode(bytes, { limits }): AvroDatum {
        let sameInText = true;
        const value = new AvroReader(type, bytes, limits, new BranchNamer(false), (single) => {
          sameInText = false;
          return single;
        }).document();
        return sameInText ? { bytes, value } : { bytes };
      },
      encode: ({ bytes }) => bytes,
    },
  };
}
