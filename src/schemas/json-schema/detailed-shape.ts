/** A JSON Schema's shape under a focus. It follows the compiled schema, since a value must be matched to its branch. */
import { cached } from "../../util/memoize.js";
import {
  ANY,
  type DeclaredTypes,
  type OpenShape,
  type Shape,
  type ShapeFocus,
  type TextFormat,
} from "../../value/shape.js";
import type { Value } from "../../value/value.js";
import { allowsOnlyIntegers } from "../patterns/syntax.js";
import { typesOf } from "./alternatives.js";
import { type Applicable, SchemaWalker, unconditional } from "./applicable.js";
import { accepts, type Keywords, type Node } from "./validation.js";

/** `x-native: false` keeps a value in its JSON form. zod's own types, which can mean only one thing, are named in it. */
export const NATIVE_KEYWORD = "x-native";

const TEXT_FORMATS: ReadonlyMap<Value | undefined, TextFormat> = new Map([
  ["byte", "bytes"],
  ["date-time", "timestamp"],
  ["int64", "int64"],
]);

function textTypeOf(schema: Keywords): TextFormat | undefined {
  const encoding = schema.get("contentEncoding");
  const isBase64 = typeof encoding === "string" && encoding.toLowerCase() === "base64";
  return isBase64 ? "bytes" : TEXT_FORMATS.get(schema.get("format"));
}

const floatTypeOf = (schemas: readonly Keywords[]): DeclaredTypes["number"] =>
  (["double", "float"] as const).find((format) => schemas.some((schema) => schema.get("format") === format));

const isMarked = (schemas: readonly Keywords[], mark: Value): boolean =>
  schemas.some((schema) => schema.get(NATIVE_KEYWORD) === mark);

const NATIVE_TYPES = ["bigint", "timestamp", "bytes"] as const;
const OWN_MARKS: readonly Value[] = [...NATIVE_TYPES, "integer", true];

const markOf = (schemas: readonly Keywords[]): Value | undefined =>
  schemas.map((schema) => schema.get(NATIVE_KEYWORD)).find((mark) => mark && !OWN_MARKS.includes(mark));

function keyTypeOf(schemas: readonly Keywords[]): DeclaredTypes["keyType"] {
  const names = unconditional(schemas.flatMap((schema) => schema.schema("propertyNames") ?? []));
  if (names.length === 0) return undefined;
  if (isMarked(names, false)) return "text";
  if (isMarked(names, "integer")) return "integer";
  if (markOf(names)) return "marked";
  return names.some((name) => allowsOnlyIntegers(name.text("pattern") ?? "")) ? "digits" : "text";
}

const TYPE_KEYWORDS = ["type", "enum", "const", "propertyNames"];

function isInFocus(schema: Keywords, { places, formattedText, structs, obstacles }: ShapeFocus): boolean {
  if (places === "bigints") return isMarked([schema], "bigint");
  const has = (keyword: string): boolean => schema.get(keyword) !== undefined;
  const keys = keyTypeOf([schema]);
  return (
    (obstacles && has("$dynamicRef")) ||
    (formattedText && (textTypeOf(schema) !== undefined || keys === "digits")) ||
    (structs !== undefined && has("properties")) ||
    (places === "typed" && TYPE_KEYWORDS.some(has)) ||
    keys === "integer" ||
    keys === "marked" ||
    [schema.get("type")].flat().includes("integer") ||
    Boolean(schema.get(NATIVE_KEYWORD) || floatTypeOf([schema]))
  );
}

function declaredTypes(schemas: readonly Keywords[]): DeclaredTypes {
  const types = typesOf(schemas.map(({ place }) => place));
  const formats = new Set(schemas.flatMap((schema) => textTypeOf(schema) ?? []));
  return {
    types,
    accepts: (value) => schemas.every((schema) => accepts(schema.nodeAt(), value)),
    isLiteral: schemas.some(
      (schema) => schema.get("enum") !== undefined || schema.get("const") !== undefined,
    ),
    mark: markOf(schemas),
    native: NATIVE_TYPES.find((type) => isMarked(schemas, type)),
    formats: types?.includes("string") === false ? [] : [...formats],
    number: types?.includes("integer") && !types.includes("number") ? "integer" : floatTypeOf(schemas),
    keyType: keyTypeOf(schemas),
  };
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

const DYNAMIC_REF = "nativeTypes and structs cannot follow $dynamicRef; use $ref, or set nativeTypes: false";

const shapeAt = (place: Applicable | undefined): Shape => (place ? shapeOf(place) : ANY);

const shapeOf = cached((place: Applicable): Shape => {
  const { schemas, keys, hasKeyPatterns, tupleLength } = place;
  const obstacle = schemas.some((schema) => schema.get("$dynamicRef") !== undefined)
    ? DYNAMIC_REF
    : undefined;
  const shape = { kind: "any", obstacle, keepsJsonForm: isMarked(schemas, false) } as const;
  const branches = place.branches()?.map((branch) => ({ ...branch, shape: () => shapeOf(branch.next()) }));
  if (branches) return { ...shape, branches };
  const recordFields: OpenShape["recordFields"] = () =>
    keys.map((name) => {
      const nodes = place.memberNodes(name);
      const optional = !schemas.some((schema) => [schema.get("required")].flat().includes(name));
      return { name, index: indexOf(nodes), optional, nullable: nodes.every((node) => accepts(node, null)) };
    });
  return {
    ...shape,
    declared: declaredTypes(schemas),
    keys,
    hasKeyPatterns,
    tupleLength,
    member: (key) => shapeAt(place.member(key)),
    item: (index) => shapeAt(place.item(index)),
    recordFields: isRecord(place) ? recordFields : undefined,
  };
});

export function detailedShape(root: Node, focus: ShapeFocus): Shape {
  return shapeAt(new SchemaWalker((schema) => isInFocus(schema, focus)).start([root]));
}
