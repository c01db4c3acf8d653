import { z } from "zod";

const flag = (help: string): z.ZodBoolean => z.boolean().describe(help);

/** The one list behind the query parameters of /convert, the CLI's flags and a route's keys. */
export const optionsSchema = z.object({
  unknownFields: z.enum(["reject", "ignore"]).describe("what to do with keys that the schema lacks"),
  int64: z.enum(["string", "number"]).describe("how 64-bit protobuf fields are written in JSON"),
  emitDefaults: flag("write protobuf fields that hold their default"),
  protoNames: flag("write protobuf field names as declared, not in lowerCamelCase"),
  enumNumbers: flag("write protobuf enums as numbers"),
  pretty: flag("indent text output"),
  lossy: flag("use a documented fallback for a value that the target cannot hold"),
});

export type Options = Readonly<z.infer<typeof optionsSchema>>;

export const DEFAULT_OPTIONS: Options = Object.freeze({
  unknownFields: "reject",
  int64: "string",
  emitDefaults: false,
  protoNames: false,
  enumNumbers: false,
  pretty: false,
  lossy: false,
});
