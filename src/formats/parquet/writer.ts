import { ByteWriter, ParquetWriter } from "hyparquet-writer";
import type { LogicalShape, RecordShape, Shape } from "../../value/shape.js";
import type { BatchEncoder } from "../columnar/batch-writer.js";

type Element = ConstructorParameters<typeof ParquetWriter>[0]["schema"][number];

const UNITS = ["MILLIS", "MILLIS", "MICROS", "NANOS"] as const;

function logicalType(shape: LogicalShape): Omit<Element, "name"> {
  switch (shape.name) {
    case "decimal": {
      const { precision, scale } = shape;
      const storage: Omit<Element, "name"> =
        precision > 18
          ? { type: "FIXED_LEN_BYTE_ARRAY", type_length: Math.ceil((precision * Math.log2(10) + 1) / 8) }
          : { type: precision > 9 ? "INT64" : "INT32" };
      return {
        ...storage,
        converted_type: "DECIMAL",
        precision,
        scale,
        logical_type: { type: "DECIMAL", precision, scale },
      };
    }
    case "date":
      return { type: "INT32", converted_type: "DATE", logical_type: { type: "DATE" } };
    case "time":
    case "timestamp": {
      const type = shape.name === "time" ? "TIME" : "TIMESTAMP";
      const unit = UNITS[shape.unit];
      const storage = type === "TIME" && shape.unit < 2 ? "INT32" : "INT64";
      // The older annotation means UTC too, though some readers show it with no zone.
      if (shape.isInstant && unit !== "NANOS") return { type: storage, converted_type: `${type}_${unit}` };
      return {
        type: storage,
        logical_type: { type, isAdjustedToUTC: Boolean(shape.zone ?? shape.isInstant), unit },
      };
    }
    case "uuid":
      return { type: "FIXED_LEN_BYTE_ARRAY", type_length: 16, logical_type: { type: "UUID" } };
    case "interval":
      return { type: "FIXED_LEN_BYTE_ARRAY", type_length: 12, converted_type: "INTERVAL" };
    default:
      return { type: "BYTE_ARRAY", logical_type: { type: "JSON" } };
  }
}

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
      const converted_type = shape.unsigned
        ? (`UINT_${bits}` as const)
        : bits < 32
          ? (`INT_${bits}` as const)
          : undefined;
      return { type: bits === 64 ? "INT64" : "INT32", converted_type };
    }
    case "logical":
      return logicalType(shape);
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
        ...elementsOf("key", shape.key ?? { kind: "text" }, false),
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
    // The library orders bytes without their sign, and not as these types do.
    const statistics = !elements.some(({ type }) => type === "FIXED_LEN_BYTE_ARRAY");
    return { name, elements, statistics, encoding: hasFloats ? ("PLAIN" as const) : undefined };
  });
  const schema: Element[] = [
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
      const columnData = columns.map(({ name, encoding, statistics }) => {
        return { name, encoding, statistics, offsetIndex: false, data: rows.map((row) => row[name]) };
      });
      file.write({ columnData, rowGroupSize: rows.length });
      return drain();
    },
    end() {
      // Some readers need this annotation, but while it is there the library would put each text in quotes.
      for (const element of schema)
        if (element.logical_type?.type === "JSON") element.converted_type = "JSON";
      file.finish();
      return drain();
    },
  };
}
