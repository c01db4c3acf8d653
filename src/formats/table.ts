import { PolywireError, quote } from "../errors/index.js";
import { suggestion } from "../errors/suggest.js";
import type { Codec, RecordCodec } from "./codec.js";
import type { Framing } from "./framing/framing.js";

/** Code is loaded on first use. A format with none of `load`, `records` and `loadRecords` is encoded by a schema. */
export interface Format<Name extends string = string> {
  readonly name: Name;
  /** The first is the usual one; the rest are aliases. */
  readonly mediaTypes: readonly string[];
  readonly fileEndings: readonly string[];
  readonly spelling: "text" | "native";
  /** Only for a format that a schema encodes, and that is not named after that schema's kind. */
  readonly schemaKind?: string;
  /** The format reads or writes by the schema's `Shape`. */
  readonly usesShape?: true;
  /** Only the reader uses the `Shape`, to settle a value that could be read in two ways. */
  readonly readsByShape?: true;
  /** The format has bytes, timestamps, floats and integer keys of its own, and a schema says where they go. */
  readonly takesNativeTypes?: boolean;
  /** `structs` applies to it. */
  readonly takesStructs?: boolean;
  /** A missing key becomes null in it, so protobuf fields that hold their default are written out. */
  readonly needsDefaults?: true;
  /** The format is written by an Avro schema's own type, so each union's value must say which branch it is. */
  readonly keepsBranches?: true;
  /** The format compresses its own data, so a short body may stand for a great many values. */
  readonly isCompressed?: true;
  /** One document. */
  readonly load?: () => Promise<Codec>;
  /** A stream of documents in another format. */
  readonly records?: { readonly format: Format; readonly load: () => Promise<Framing> };
  /** A stream with an encoding of its own. */
  readonly loadRecords?: () => Promise<RecordCodec>;
}

export type FramedFormat<Name extends string = string> = Format<Name> & Required<Pick<Format, "records">>;

function framed<Name extends string>(
  format: Format,
  name: Name,
  mediaTypes: string[],
  fileEndings: string[],
  load: () => Promise<Framing>,
): FramedFormat<Name> {
  return { name, mediaTypes, fileEndings, spelling: format.spelling, records: { format, load } };
}

export const JSON_FORMAT: Format<"json"> = {
  name: "json",
  mediaTypes: ["application/json"],
  fileEndings: [".json"],
  spelling: "text",
  load: async () => (await import("./json/index.js")).json,
};

export const PROTOBUF_FORMAT: Format<"protobuf"> = {
  name: "protobuf",
  mediaTypes: ["application/protobuf", "application/x-protobuf", "application/vnd.google.protobuf"],
  fileEndings: [".binpb", ".pb"],
  spelling: "native",
};

export const MSGPACK_FORMAT: Format<"msgpack"> = {
  name: "msgpack",
  mediaTypes: ["application/msgpack", "application/vnd.msgpack", "application/x-msgpack"],
  fileEndings: [".msgpack", ".mpk"],
  spelling: "native",
  takesNativeTypes: true,
  takesStructs: true,
  load: async () => (await import("./msgpack/index.js")).msgpack,
};

const CBOR: Format<"cbor"> = {
  name: "cbor",
  mediaTypes: ["application/cbor"],
  fileEndings: [".cbor"],
  spelling: "native",
  takesNativeTypes: true,
  takesStructs: true,
  load: async () => (await import("./cbor/index.js")).cbor,
};

/** JSON, where a list is read or written element by element. It is not a format of its own to users. */
export const JSON_ARRAY: FramedFormat = framed(
  JSON_FORMAT,
  "json-array",
  ["application/json"],
  [],
  async () => (await import("./framing/json-array.js")).jsonArray,
);

/** Keeps the names in the type, so that they need no second list. */
const tableOf = <Name extends string>(rows: readonly Format<Name>[]): readonly Format<Name>[] => rows;

/** In order of preference, where a client has none. */
export const FORMATS = tableOf([
  JSON_FORMAT,
  PROTOBUF_FORMAT,
  MSGPACK_FORMAT,
  CBOR,
  {
    name: "yaml",
    readsByShape: true,
    mediaTypes: ["application/yaml", "application/x-yaml", "text/yaml", "text/x-yaml"],
    fileEndings: [".yaml", ".yml"],
    spelling: "text",
    load: async () => (await import("./yaml/index.js")).yaml,
  },
  {
    name: "toml",
    mediaTypes: ["application/toml", "application/x-toml", "text/toml", "text/x-toml"],
    fileEndings: [".toml"],
    spelling: "text",
    load: async () => (await import("./toml/index.js")).toml,
  },
  {
    name: "xml",
    mediaTypes: ["application/xml", "text/xml"],
    fileEndings: [".xml"],
    spelling: "text",
    usesShape: true,
    load: async () => (await import("./xml/index.js")).xml,
  },
  { name: "avro", mediaTypes: ["application/avro", "avro/binary"], fileEndings: [], spelling: "native" },
  framed(
    JSON_FORMAT,
    "ndjson",
    ["application/x-ndjson", "application/jsonl", "application/ndjson"],
    [".ndjson", ".jsonl"],
    async () => (await import("./framing/ndjson.js")).ndjson,
  ),
  {
    name: "csv",
    mediaTypes: ["text/csv", "application/csv"],
    fileEndings: [".csv"],
    spelling: "text",
    usesShape: true,
    loadRecords: async () => (await import("./csv/index.js")).csv,
  },
  {
    name: "tsv",
    mediaTypes: ["text/tab-separated-values"],
    fileEndings: [".tsv", ".tab"],
    spelling: "text",
    usesShape: true,
    loadRecords: async () => (await import("./csv/index.js")).tsv,
  },
  framed(
    MSGPACK_FORMAT,
    "msgpack-seq",
    ["application/x-msgpack-seq"],
    [".msgpack-seq"],
    async () => (await import("./framing/msgpack-sequence.js")).msgpackSequence,
  ),
  framed(
    CBOR,
    "cbor-seq",
    ["application/cbor-seq"],
    [".cbor-seq", ".cborseq"],
    async () => (await import("./framing/cbor-sequence.js")).cborSequence,
  ),
  framed(
    PROTOBUF_FORMAT,
    "protobuf-delimited",
    PROTOBUF_FORMAT.mediaTypes.map((type) => `${type}; delimited=true`),
    [".ldpb"],
    async () => (await import("./framing/protobuf-delimited.js")).protobufDelimited,
  ),
  {
    name: "avro-container",
    keepsBranches: true,
    mediaTypes: ["application/vnd.apache.avro.container"],
    fileEndings: [".avro"],
    spelling: "native",
    usesShape: true,
    needsDefaults: true,
    isCompressed: true,
    loadRecords: async () => (await import("./avro/container.js")).avroContainer,
  },
  {
    name: "parquet",
    mediaTypes: ["application/vnd.apache.parquet"],
    fileEndings: [".parquet"],
    spelling: "native",
    usesShape: true,
    needsDefaults: true,
    isCompressed: true,
    loadRecords: async () => (await import("./parquet/index.js")).parquet,
  },
  {
    name: "arrow",
    mediaTypes: ["application/vnd.apache.arrow.stream"],
    fileEndings: [".arrows", ".arrow"],
    spelling: "native",
    usesShape: true,
    needsDefaults: true,
    isCompressed: true,
    loadRecords: async () => (await import("./arrow/index.js")).arrow,
  },
  {
    name: "thrift",
    mediaTypes: ["application/vnd.apache.thrift.binary", "application/x-thrift"],
    fileEndings: [],
    spelling: "native",
  },
  {
    name: "thrift-compact",
    mediaTypes: ["application/vnd.apache.thrift.compact"],
    fileEndings: [],
    spelling: "native",
    schemaKind: "thrift",
  },
  {
    name: "json5",
    mediaTypes: ["application/json5"],
    fileEndings: [".json5", ".jsonc"],
    spelling: "text",
    load: async () => (await import("./json5/index.js")).json5,
  },
  {
    name: "ini",
    mediaTypes: ["text/x-ini", "application/x-ini"],
    fileEndings: [".ini"],
    spelling: "text",
    usesShape: true,
    load: async () => (await import("./ini/index.js")).ini,
  },
  {
    name: "php",
    mediaTypes: ["application/vnd.php.serialized"],
    fileEndings: [],
    spelling: "native",
    readsByShape: true,
    load: async () => (await import("./php/index.js")).php,
  },
]);

export type FormatName = (typeof FORMATS)[number]["name"];
export type RequestFormatName = FormatName | "form";

export const URL_ENCODED = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data";

export const FORM_FORMAT: Format<"form"> = {
  name: "form",
  mediaTypes: [URL_ENCODED, MULTIPART],
  fileEndings: [],
  spelling: "text",
  usesShape: true,
  load: async () => (await import("./form/index.js")).form,
};

/** A form is only read, and only in a request. */
export const REQUEST_FORMATS: readonly Format[] = [...FORMATS, FORM_FORMAT];

export function isWritable(format: Format): boolean {
  return format !== FORM_FORMAT;
}

export const FORMAT_NAMES: readonly FormatName[] = FORMATS.map((format) => format.name);

export function formatNamed(name: string): Format {
  const format = REQUEST_FORMATS.find((candidate) => candidate.name === name.toLowerCase());
  if (format) return format;
  const hint = suggestion(FORMAT_NAMES, name) || ".";
  throw new PolywireError(
    "bad_parameter",
    `${quote(name)} is not a format${hint} Use ${FORMAT_NAMES.join(", ")}`,
  );
}

export function formatOfFile(path: string): Format<FormatName> | undefined {
  return FORMATS.find((format) => format.fileEndings.some((ending) => path.toLowerCase().endsWith(ending)));
}

/** For a stream of documents, the format of each. */
export function documentFormat(format: Format): Format {
  return format.records?.format ?? format;
}

export function isStream(format: Format): boolean {
  return format.records !== undefined || format.loadRecords !== undefined;
}

/** The kind of schema without which this format means nothing, if there is one. */
export function schemaKindOf(format: Format): string | undefined {
  if (format.records) return schemaKindOf(format.records.format);
  return format.load || format.loadRecords ? undefined : (format.schemaKind ?? format.name);
}

export const FRAMED_FORMATS: readonly FramedFormat[] = [
  JSON_ARRAY,
  ...FORMATS.filter((format): format is FramedFormat<FormatName> => format.records !== undefined),
];
