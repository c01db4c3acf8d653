import { once } from "../util/memoize.js";
import type { RegistryLanguage, SchemaLanguage } from "./language.js";

/** A language's code is loaded on first use. */
interface Row<Language = SchemaLanguage> {
  /** The `kind` of its schemas. */
  readonly kind: string;
  /** Its name in messages. */
  readonly title: string;
  /** Of files whose text the tools may show. */
  readonly textEndings: readonly string[];
  /** Of binary files, and of code, which may hold more than schemas. */
  readonly otherEndings?: readonly string[];
  load(): Promise<Language>;
}

interface RegistryRow extends Row<RegistryLanguage> {
  /** Its `schemaType` in the registry. A file that is registered has the first of `textEndings`. */
  readonly type: string;
  /** The Content-Type of such a file. */
  readonly mediaType: string;
}

/** In the order in which they load. */
export const LANGUAGES: readonly (Row | RegistryRow)[] = [
  {
    kind: "protobuf",
    title: "protobuf",
    textEndings: [".proto"],
    otherEndings: [".binpb", ".pb", ".desc", ".protoset", ".fds"],
    type: "PROTOBUF",
    mediaType: "text/x-protobuf",
    load: async () => (await import("./protobuf/index.js")).protobuf,
  },
  {
    kind: "avro",
    title: "Avro",
    textEndings: [".avsc"],
    type: "AVRO",
    mediaType: "application/vnd.apache.avro+json",
    load: async () => (await import("./avro/index.js")).avro,
  },
  {
    kind: "thrift",
    title: "Thrift",
    textEndings: [".thrift"],
    load: async () => (await import("./thrift/index.js")).thrift,
  },
  {
    kind: "json-schema",
    title: "JSON Schema",
    textEndings: [".json", ".yaml", ".yml"],
    type: "JSON",
    mediaType: "application/schema+json",
    load: async () => (await import("./json-schema/index.js")).jsonSchema,
  },
  {
    kind: "zod",
    title: "zod",
    textEndings: [],
    otherEndings: [".js", ".mjs", ".cjs", ".ts", ".mts", ".cts"],
    load: async () => (await import("./zod/index.js")).zod,
  },
];

export const REGISTRY_LANGUAGES: readonly RegistryRow[] = LANGUAGES.filter((row) => "type" in row);

/** Confluent's API assumes it where a request names no type. */
export const DEFAULT_SCHEMA_TYPE = "AVRO";

export function languageOfKind(kind: string): Row {
  return LANGUAGES.find((row) => row.kind === kind) as Row;
}

export function languageOfType(type: string): RegistryRow {
  return REGISTRY_LANGUAGES.find((row) => row.type === type) as RegistryRow;
}

/** Every language, for code that cannot wait for one. */
export interface Languages {
  ofKind(kind: string): SchemaLanguage;
  ofType(type: string): RegistryLanguage;
}

export const loadLanguages = once(async (): Promise<Languages> => {
  const loaded = new Map<Row, SchemaLanguage>();
  for (const row of LANGUAGES) loaded.set(row, await row.load());
  return {
    ofKind: (kind) => loaded.get(languageOfKind(kind)) as SchemaLanguage,
    ofType: (type) => loaded.get(languageOfType(type)) as RegistryLanguage,
  };
});
