/** An option that can have no effect on a route is a mistake, and whatever it was meant to do would not happen. */
import type { Options } from "../formats/options.js";
import { documentFormat, type Format } from "../formats/table.js";

/** What the bodies of a route can be. */
export interface Reach {
  readonly reads: readonly Format[];
  readonly writes: readonly Format[];
  /** The languages of its schemas. Undefined where they are not known at load. */
  readonly kinds?: readonly string[];
}

const TABLES = ["csv", "tsv"];
const BINARY = ["msgpack", "cbor"];
const PROTOBUF = ["protobuf"];

/** An option applies if the route has any one of these. */
const NEEDS: { readonly [Option in keyof Options]?: readonly [keyof Reach | "uses", readonly string[]] } = {
  unknownFields: ["kinds", ["protobuf", "avro", "thrift", "zod", "json-schema"]],
  unknownEnums: ["kinds", PROTOBUF],
  int64: ["kinds", ["protobuf", "zod"]],
  emitDefaults: ["kinds", PROTOBUF],
  protoNames: ["kinds", PROTOBUF],
  enumNumbers: ["kinds", ["protobuf", "thrift"]],
  applySchema: ["kinds", ["zod", "json-schema"]],
  pretty: ["writes", ["json", "json5", "xml"]],
  nativeTypes: ["uses", BINARY],
  structs: ["uses", BINARY],
  padStructs: ["uses", BINARY],
  dialect: ["uses", ["msgpack"]],
  typedJson: ["uses", ["json"]],
  infer: ["reads", [...TABLES, "ini"]],
  escapeFormulas: ["uses", TABLES],
  delimiter: ["uses", TABLES],
  quote: ["uses", TABLES],
  nest: ["uses", TABLES],
  headerRow: ["reads", TABLES],
  yamlVersion: ["reads", ["yaml"]],
  iniDialect: ["uses", ["ini"]],
  columns: ["reads", ["parquet", "arrow"]],
  root: ["uses", ["xml"]],
  codec: ["writes", ["avro-container"]],
};

const anyOf = (names: readonly string[]): string => names.join(", ").replace(/, (?=[^,]*$)/, " or ");

/** Each option that is set in vain, with the reason. */
export function idleOptions(given: Partial<Options>, { reads, writes, kinds }: Reach): [string, string][] {
  const names = (formats: readonly Format[]): string[] =>
    formats.map((format) => documentFormat(format).name);
  const reach = { kinds, reads: names(reads), writes: names(writes), uses: names([...reads, ...writes]) };
  return Object.entries(NEEDS).flatMap(([option, [key, needed]]): [string, string][] => {
    const isIdle =
      given[option as keyof Options] !== undefined && reach[key]?.every((name) => !needed.includes(name));
    const lack = key === "kinds" ? `has no ${anyOf(needed)} schema` : `never ${key} ${anyOf(needed)}`;
    return isIdle ? [[option, `this route ${lack}`]] : [];
  });
}
