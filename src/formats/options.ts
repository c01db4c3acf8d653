import * as z from "zod";

export const DIALECTS = ["msgpackr", "csharp", "ugorji"] as const;

const flag = (help: string): z.ZodBoolean => z.boolean().describe(help);

/** The one list behind the query parameters of /convert, the CLI's flags and a route's keys. */
export const optionsSchema = z.object({
  unknownFields: z.enum(["reject", "ignore"]).describe("what to do with keys that the schema lacks"),
  unknownEnums: z
    .enum(["reject", "ignore"])
    .describe("what to do with a protobuf enum name that the schema lacks (as unknownFields)")
    .optional(),
  int64: z
    .enum(["string", "number"])
    .describe("how 64-bit protobuf fields and zod bigints are written in JSON"),
  emitDefaults: flag("write protobuf fields that hold their default"),
  protoNames: flag("write protobuf field names as declared, not in lowerCamelCase"),
  enumNumbers: flag("write protobuf enums as numbers"),
  pretty: flag("indent text output"),
  lossy: flag("use a documented fallback for a value that the target cannot hold"),
  nativeTypes: flag(
    "write date-time, base64 and int64 text in the own types of MessagePack and CBOR",
  ).optional(),
  structs: z.enum(["map", "array", "numbered"]).describe("how MessagePack and CBOR hold a schema's records"),
  padStructs: flag("write nil for the absent fields at the end of a struct's array").optional(),
  dialect: z.enum(DIALECTS).describe("the library whose own forms of MessagePack are read").optional(),
  typedJson: z
    .literal([true, false, "relaxed"])
    .describe('write and read what JSON has no type for as {"$bytes":"AP8Q"} and the like'),
  applySchema: flag("pass on zod's output (true), or fill in a JSON Schema's defaults (false)").optional(),
  infer: flag("guess the types of CSV cells and INI values that no schema types"),
  escapeFormulas: flag(
    "escape CSV text that a spreadsheet could run (unset), and undo that in reading (true)",
  ).optional(),
  delimiter: z.string().min(1).describe("what separates CSV cells: one character, or tab").optional(),
  headerRow: z
    .preprocess(
      (given) => (typeof given === "string" && /^\d+$/.test(given) ? Number(given) : given),
      z.int().min(1),
    )
    .describe("the line of a CSV file that holds the header")
    .optional(),
  nest: flag("read CSV columns such as address.city as nested values, with no schema"),
  quote: z.enum(["double", "none"]).describe("whether CSV and TSV cells may be in quotes").optional(),
  yamlVersion: z
    .preprocess((given) => (typeof given === "number" ? String(given) : given), z.enum(["1.1", "1.2"]))
    .describe("how YAML with no %YAML line is read: 1.1 or 1.2")
    .optional(),
  iniDialect: z
    .enum(["python", "php"])
    .describe("whether quotes and ; in an INI value are data (python) or syntax (php)")
    .optional(),
  columns: z.string().min(1).describe("the Parquet or Arrow columns to read, separated by commas").optional(),
  root: z.string().min(1).describe("the name of the XML root element").optional(),
  codec: z.enum(["null", "deflate", "snappy"]).describe("how the blocks of an Avro container are compressed"),
});

export type Options = Readonly<z.infer<typeof optionsSchema>>;

/** How one party lays out its MessagePack or CBOR. An upstream may set these for its own side. */
export type WireOptions = Pick<Options, "structs" | "padStructs" | "dialect">;

/** Whether it is an option that takes true and false, so that naming it is enough to turn it on. */
export function isSwitch(name: string): boolean {
  return (
    Object.hasOwn(optionsSchema.shape, name) && z.validate(optionsSchema.shape[name as keyof Options], true)
  );
}

export const DEFAULT_OPTIONS: Options = Object.freeze({
  unknownFields: "reject",
  int64: "string",
  emitDefaults: false,
  protoNames: false,
  enumNumbers: false,
  pretty: false,
  lossy: false,
  structs: "map",
  typedJson: false,
  infer: false,
  nest: false,
  codec: "null",
});
