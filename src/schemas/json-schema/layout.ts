/** Reads `nativeTypes` and `structs` from a JSON Schema. A zod module is read through the one that describes it. */
import type { Options } from "../../formats/options.js";
import { type Layout, structLayout } from "../../value/layout.js";
import type { Value } from "../../value/value.js";
import { allowsOnlyIntegers } from "../patterns/syntax.js";
import { typesOf } from "./alternatives.js";
import { type Applicable, SchemaWalker, unconditional } from "./applicable.js";
import type { Keywords } from "./keywords.js";
import { accepts, type Node } from "./validation.js";

const TEXT_FORMATS: ReadonlyMap<Value | undefined, Layout["text"]> = new Map([
  ["byte", "bytes"],
  ["date-time", "timestamp"],
  ["int64", "int64"],
]);

function textTypeOf(schema: Keywords): Layout["text"] {
  const encoding = schema.get("contentEncoding");
  const isBase64 = typeof encoding === "string" && encoding.toLowerCase() === "base64";
  return isBase64 ? "bytes" : TEXT_FORMATS.get(schema.get("format"));
}

function floatTypeOf(schema: Keywords): Layout["number"] {
  const format = schema.get("format");
  return format === "double" || format === "float" ? format : undefined;
}

const optsOut = (schema: Keywords): boolean => schema.get("x-native") === false;

function hasIntegerKeys(schemas: readonly Keywords[]): boolean {
  const names = unconditional(schemas.flatMap((schema) => schema.schema("propertyNames") ?? []));
  return !names.some(optsOut) && names.some((name) => allowsOnlyIntegers(name.text("pattern") ?? ""));
}

function namesNativeType(schema: Keywords): boolean {
  const isInteger = [schema.get("type")].flat().includes("integer");
  return Boolean(textTypeOf(schema) ?? floatTypeOf(schema)) || isInteger || hasIntegerKeys([schema]);
}

function nativeTypesOf(schemas: readonly Keywords[]): Layout {
  const types = typesOf(schemas.map(({ place }) => place));
  const named = schemas.flatMap((schema) => textTypeOf(schema) ?? []);
  const [text, rival] = types?.includes("string") === false ? [] : new Set(named);
  if (rival)
    return { conflict: `the schema makes this text both ${text} and ${rival}; set x-native to false` };
  const isInteger = types?.includes("integer") && !types.includes("number");
  const floats = schemas.map(floatTypeOf);
  const float = floats.includes("double") ? "double" : floats.includes("float") ? "float" : undefined;
  return { text, number: isInteger ? "integer" : float, hasIntegerKeys: hasIntegerKeys(schemas) };
}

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

export function jsonSchemaLayout(root: Node, { nativeTypes, structs }: Options): Layout | undefined {
  const walker = new SchemaWalker(
    (schema) =>
      schema.get("$dynamicRef") !== undefined ||
      (nativeTypes && namesNativeType(schema)) ||
      (structs !== "map" && schema.get("properties") !== undefined),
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
    if (schemas.some((schema) => schema.get("$dynamicRef") !== undefined)) {
      return { conflict: "nativeTypes and structs cannot follow $dynamicRef; use $ref" };
    }
    const isTyped = mayType && !schemas.some(optsOut);
    const branches = place.branches();
    if (branches) {
      return {
        branches: branches.map((branch) => ({ ...branch, layout: () => layoutOf(branch.next(), isTyped) })),
      };
    }
    return {
      ...(isTyped ? nativeTypesOf(schemas) : nativeTypes && { text: "text" }),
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

  return layoutOf(walker.start([root]), nativeTypes);
}
