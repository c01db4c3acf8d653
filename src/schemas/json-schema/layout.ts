/** Reads a layout from a JSON Schema. A zod module is read through the one that describes it. */
import { type Layout, structLayout } from "../../value/layout.js";
import type { Value } from "../../value/value.js";
import { allowsOnlyIntegers } from "../patterns/syntax.js";
import type { LayoutOptions } from "../schema.js";
import { typesOf } from "./alternatives.js";
import { type Applicable, SchemaWalker, unconditional } from "./applicable.js";
import type { Keywords } from "./keywords.js";
import { accepts, type Node } from "./validation.js";

/** False keeps a value in its JSON form. zod's own types, which can mean only one thing, are named in it. */
export const NATIVE_KEYWORD = "x-native";

type TextType = "bytes" | "timestamp" | "int64";

const TEXT_FORMATS: ReadonlyMap<Value | undefined, TextType> = new Map([
  ["byte", "bytes"],
  ["date-time", "timestamp"],
  ["int64", "int64"],
]);

const QUESTIONS = {
  bytes: ["base64 text", "bytes"],
  timestamp: ["date-time text", "a timestamp"],
  int64: ["an int64 as text", "an integer"],
  keys: ["a map whose keys are digits", "integer keys"],
};

function askNativeTypes(about: keyof typeof QUESTIONS): Layout {
  const [what, native] = QUESTIONS[about];
  const conflict = `this is ${what}, and services differ in how they hold that. Add one of these lines to the route or its upstream:
  nativeTypes: true   # the service gets ${native}
  nativeTypes: false  # the service gets text`;
  return { conflict };
}

function textTypeOf(schema: Keywords): TextType | undefined {
  const encoding = schema.get("contentEncoding");
  const isBase64 = typeof encoding === "string" && encoding.toLowerCase() === "base64";
  return isBase64 ? "bytes" : TEXT_FORMATS.get(schema.get("format"));
}

function floatTypeOf(schema: Keywords): Layout["number"] {
  const format = schema.get("format");
  return format === "double" || format === "float" ? format : undefined;
}

const isMarked = (schemas: readonly Keywords[], mark: Value): boolean =>
  schemas.some((schema) => schema.get(NATIVE_KEYWORD) === mark);

function keyTypeOf(schemas: readonly Keywords[]): "integer" | "digits" | "text" | undefined {
  const names = unconditional(schemas.flatMap((schema) => schema.schema("propertyNames") ?? []));
  if (names.length === 0) return undefined;
  if (isMarked(names, false)) return "text";
  if (isMarked(names, "integer")) return "integer";
  return names.some((name) => allowsOnlyIntegers(name.text("pattern") ?? "")) ? "digits" : "text";
}

function namesNativeType(schema: Keywords, readsFormats: boolean): boolean {
  const keys = keyTypeOf([schema]);
  if (readsFormats && (textTypeOf(schema) || keys === "digits")) return true;
  const isInteger = [schema.get("type")].flat().includes("integer");
  return isInteger || keys === "integer" || Boolean(schema.get(NATIVE_KEYWORD) || floatTypeOf(schema));
}

function nativeTypesOf(schemas: readonly Keywords[], { nativeTypes, whenUnset }: LayoutOptions): Layout {
  const types = typesOf(schemas.map(({ place }) => place));
  const isTyped = types !== undefined;
  if (isMarked(schemas, "bigint")) return { isTyped, number: "bigint" };
  const own = (["timestamp", "bytes"] as const).find((type) => isMarked(schemas, type));
  if (own) return { isTyped, text: own };
  const readsFormats = nativeTypes ?? whenUnset !== undefined;
  const named = schemas.flatMap((schema) => textTypeOf(schema) ?? []);
  const [text, rival] = !readsFormats || types?.includes("string") === false ? [] : new Set(named);
  const keys = keyTypeOf(schemas);
  const question = nativeTypes === undefined && (text ?? (readsFormats && keys === "digits" && "keys"));
  if (question && whenUnset === "conflict") return askNativeTypes(question);
  if (rival && nativeTypes)
    return { conflict: `the schema makes this text both ${text} and ${rival}; set x-native to false` };
  const isInteger = types?.includes("integer") && !types.includes("number");
  const floats = schemas.map(floatTypeOf);
  const float = floats.includes("double") ? "double" : floats.includes("float") ? "float" : undefined;
  const hasIntegerKeys = keys === "integer" || (keys === "digits" && readsFormats);
  return {
    isTyped,
    text,
    number: isInteger ? "integer" : float,
    hasIntegerKeys,
    hasTextKeys: keys !== undefined && !hasIntegerKeys,
    takesEither: Boolean(question),
  };
}

const IN_JSON_FORM: Layout = { isTyped: true, text: "text", hasTextKeys: true };
const TYPE_KEYWORDS = ["type", "enum", "const", "propertyNames"];

/** A field's own `x-index` comes before one in a schema that it refers to. */
function indexOf(nodes: readonly Node[]): Value | undefined {
  const indexesIn = (schemas: readonly (Keywords | undefined)[]): Value[] =>
    [...new Set(schemas.map((schema) => schema?.get("x-index")))].filter((index) => index !== undefined);
  const own = indexesIn(nodes.map((node) => node.keywords));
  const branches = unconditional(nodes).flatMap((schema) =>
    ["anyOf", "oneOf"].flatMap((keyword) => schema.schemaList(keyword) ?? []),
  );
  const indexes = own.length > 0 ? own : indexesIn(unconditional([...nodes, ...branches]));
  // Several are no position, and are refused as that.
  return indexes.length > 1 ? indexes : indexes[0];
}

/** An object is a record if it lists properties, even none, and otherwise a map whose keys are data. */
function isRecord({ schemas, keys, hasKeyPatterns }: Applicable): boolean {
  if (keys.length > 0) return true;
  const hasData = hasKeyPatterns || schemas.some((schema) => schema.get("additionalProperties"));
  return !hasData && schemas.some((schema) => schema.get("properties"));
}

export function jsonSchemaLayout(root: Node, options: LayoutOptions): Layout | undefined {
  const { nativeTypes, whenUnset, structs, places } = options;
  const readsFormats = nativeTypes ?? whenUnset !== undefined;
  const needsEveryPlace = structs !== "map" || (nativeTypes ?? whenUnset === "conflict");
  const walker = new SchemaWalker((schema) =>
    places === "bigints"
      ? isMarked([schema], "bigint")
      : (needsEveryPlace && schema.get("$dynamicRef") !== undefined) ||
        namesNativeType(schema, readsFormats) ||
        (structs !== "map" && schema.get("properties") !== undefined) ||
        (places === "typed" && TYPE_KEYWORDS.some((keyword) => schema.get(keyword) !== undefined)),
  );
  const [typed, untyped] = [new Map<Applicable, Layout>(), new Map<Applicable, Layout>()];

  function structOf(place: Applicable): Layout {
    if (structs === "map" || !isRecord(place)) return {};
    const fields = place.keys.map((name) => {
      const nodes = place.memberNodes(name);
      return { name, index: indexOf(nodes), isNullable: nodes.every((node) => accepts(node, null)) };
    });
    return structLayout(structs, fields);
  }

  function build(place: Applicable, mayType: boolean): Layout {
    const { schemas, keys, hasKeyPatterns, tupleLength } = place;
    if (needsEveryPlace && schemas.some((schema) => schema.get("$dynamicRef") !== undefined)) {
      return {
        conflict: "nativeTypes and structs cannot follow $dynamicRef; use $ref, or set nativeTypes: false",
      };
    }
    const isTyped = mayType && !isMarked(schemas, false);
    const branches = place.branches();
    if (branches) {
      return {
        branches: branches.map((branch) => ({ ...branch, layout: () => layoutOf(branch.next(), isTyped) })),
      };
    }
    return {
      ...(isTyped ? nativeTypesOf(schemas, options) : IN_JSON_FORM),
      ...structOf(place),
      keys,
      hasKeyPatterns,
      tupleLength,
      member: (key) => layoutOf(place.member(key), isTyped),
      item: (index) => layoutOf(place.item(index), isTyped),
    };
  }

  function layoutOf(place: Applicable | undefined, mayType: boolean): Layout | undefined {
    if (!place) return undefined;
    const known = mayType ? typed : untyped;
    const layout = known.get(place) ?? build(place, mayType);
    known.set(place, layout);
    return layout;
  }

  return layoutOf(walker.start([root]), true);
}
