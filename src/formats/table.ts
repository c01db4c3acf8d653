import { PolywireError, quote } from "../value/errors.js";
import type { Codec } from "./codec.js";
import type { Framing } from "./framing/framing.js";

export interface Format {
  readonly name: string;
  /** The first is the usual one; the rest are aliases. */
  readonly mediaTypes: readonly string[];
  readonly fileEndings: readonly string[];
  readonly spelling: "text" | "native";
  /** Loads the codec on first use. A format without one is encoded by a schema of the same name. */
  readonly load?: () => Promise<Codec>;
}

/** In order of preference, where a client has none. */
export const FORMATS: readonly Format[] = [
  {
    name: "json",
    mediaTypes: ["application/json"],
    fileEndings: [".json"],
    spelling: "text",
    load: async () => (await import("./json/index.js")).json,
  },
  {
    name: "protobuf",
    mediaTypes: ["application/protobuf", "application/x-protobuf", "application/vnd.google.protobuf"],
    fileEndings: [".binpb", ".pb"],
    spelling: "native",
  },
  {
    name: "msgpack",
    mediaTypes: ["application/msgpack", "application/vnd.msgpack", "application/x-msgpack"],
    fileEndings: [".msgpack", ".mpk"],
    spelling: "native",
    load: async () => (await import("./msgpack/index.js")).msgpack,
  },
  {
    name: "cbor",
    mediaTypes: ["application/cbor"],
    fileEndings: [".cbor"],
    spelling: "native",
    load: async () => (await import("./cbor/index.js")).cbor,
  },
];

export const FORMAT_NAMES: readonly string[] = FORMATS.map((format) => format.name);

export function formatNamed(name: string): Format {
  const format = FORMATS.find((candidate) => candidate.name === name.toLowerCase());
  if (format) return format;
  throw new PolywireError("bad_parameter", `${quote(name)} is not a format. Use ${FORMAT_NAMES.join(", ")}`);
}

export function formatOfFile(path: string): Format | undefined {
  return FORMATS.find((format) => format.fileEndings.some((ending) => path.toLowerCase().endsWith(ending)));
}

export const JSON_FORMAT: Format = formatNamed("json");
export const PROTOBUF_FORMAT: Format = formatNamed("protobuf");

/** A run of records, each in another format. */
export interface StreamFormat extends Format {
  readonly records: { readonly format: Format; readonly load: () => Promise<Framing> };
}

function streamOf(
  format: string,
  name: string,
  mediaTypes: string[],
  load: () => Promise<Framing>,
): StreamFormat {
  const records = { format: formatNamed(format), load };
  return { name, mediaTypes, fileEndings: [], spelling: records.format.spelling, records };
}

export const STREAM_FORMATS: readonly StreamFormat[] = [
  streamOf(
    "json",
    "json-array",
    ["application/json"],
    async () => (await import("./framing/json-array.js")).jsonArray,
  ),
  streamOf(
    "json",
    "ndjson",
    ["application/x-ndjson", "application/jsonl", "application/ndjson"],
    async () => (await import("./framing/ndjson.js")).ndjson,
  ),
  streamOf(
    "protobuf",
    "protobuf-delimited",
    PROTOBUF_FORMAT.mediaTypes.map((type) => `${type}; delimited=true`),
    async () => (await import("./framing/protobuf-delimited.js")).protobufDelimited,
  ),
  streamOf(
    "msgpack",
    "msgpack-seq",
    ["application/x-msgpack-seq"],
    async () => (await import("./framing/msgpack-sequence.js")).msgpackSequence,
  ),
  streamOf(
    "cbor",
    "cbor-seq",
    ["application/cbor-seq"],
    async () => (await import("./framing/cbor-sequence.js")).cborSequence,
  ),
];
