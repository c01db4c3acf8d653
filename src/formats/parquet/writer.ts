import { ByteWriter, ParquetWriter } from "hyparquet-writer";
import type { RecordShape, Shape } from "../../value/shape.js";
import type { BatchEncoder } from "../columnar/batch-writer.js";

type Element = ConstructorParameters<typeof ParquetWriter>[0]["schema"][number];

function leafType(shape: Shape): Omit<Element, "name"> {
  switch (shape.kind) {
    case "boolean":
      return { type: "BOOLEAN" };
    case "bytes":
      return { type: "BYTE_ARRAY" };
    case "float":
      return { type: shape.bits === 32 ? "FLOAT" : "DOUBLE" };
    case "timestamp":
      return { type: "INT64", logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "NANOS" } };
    case "integer": {
      const bits = shape.bits ?? 64;
      return { type: `INT${bits}`, converted_type: shape.unsigned ? `UINT_${bits}` : undefined };
    }
    default:
      return { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } };
  }
}

/** Parquet lists its tree of fields depth first. */
function elementsOf(name: string, shape: Shape, nullable = true): Element[] {
  const head = { name, repetition_type: nullable ? "OPTIONAL" : "REQUIRED" } as const;
  switch (shape.kind) {
    case "list":
      return [
        { ...head, converted_type: "LIST", num_children: 1 },
        { name: "list", repetition_type: "REPEATED", num_children: 1 },
        ...elementsOf("element", shape.item),
      ];
    case "map":
      return [
        { ...head, converted_type: "MAP", num_children: 1 },
        { name: "key_value", repetition_type: "REPEATED", num_children: 2 },
        ...elementsOf("key", { kind: "text" }, false),
        ...elementsOf("value", shape.value),
      ];
    case "record":
      return [
        { ...head, num_children: shape.fields.length },
        ...shape.fields.flatMap((field) => elementsOf(field.name, field.shape)),
      ];
    default:
      return [{ ...head, ...leafType(shape) }];
  }
}

export function parquetEncoder({ fields }: RecordShape): BatchEncoder {
  const columns = fields.map(({ name, shape, nullable }) => {
    const elements = elementsOf(name, shape, nullable);
    // A dictionary would turn -0.0 into 0.0.
    const hasFloats = elements.some(({ type }) => type === "FLOAT" || type === "DOUBLE");
    return { name, elements, encoding: hasFloats ? ("PLAIN" as const) : undefined };
  });
  const schema = [
    { name: "root", num_children: fields.length },
    ...columns.flatMap(({ elements }) => elements),
  ];
  const bytes = new ByteWriter();
  const file = new ParquetWriter({ writer: bytes, schema, createdBy: "polywire" });

  function drain(): Uint8Array {
    const written = bytes.getBytes().slice();
    bytes.index = 0;
    return written;
  }

  return {
    encode(rows) {
      const columnData = columns.map(({ name, encoding }) => {
        return { name, encoding, offsetIndex: false, data: rows.map((row) => row[name]) };
      });
      file.write({ columnData, rowGroupSize: rows.length });
      return drain();
    },
    end() {
      file.finish();
      return drain();
    },
  };
}
