/** Finds why no body can match a schema. Where that depends on its author's code, some body is taken to match. */
import type { $ZodType } from "zod/v4/core";
import { type Path, pointer, quote } from "../../errors/index.js";
import { boundsOf, classOf, definitionOf, hasOurVersion, onlyChecks, partsOf } from "./parts.js";

interface Fault {
  readonly path: Path;
  readonly cause: string;
}

/** `z.lazy` may make new schemas without end. */
const MOST_STEPS = 100_000;
const MOST_DEPTH = 200;
const MOST_SHARED_DEPTH = 3;

const GIVEN_CLASSES: readonly unknown[] = [Object, Array, Uint8Array, Buffer];
const OWN_SCHEMAS = new Map<unknown, string>([
  [Date, "z.date()"],
  [File, "z.file()"],
  [Map, "z.map()"],
  [Set, "z.set()"],
]);

function classFault(schema: $ZodType): string | undefined {
  const wanted = classOf(schema);
  if (!wanted || GIVEN_CLASSES.includes(wanted)) return undefined;
  if (wanted[Symbol.hasInstance] !== Function.prototype[Symbol.hasInstance]) return undefined;
  const own = OWN_SCHEMAS.get(wanted);
  return `no body holds an instance of ${wanted.name || "this class"}${own ? `; use ${own}` : ""}`;
}

/** The one kind of value that a type takes from a body. */
const KINDS: Readonly<Record<string, string>> = {
  string: "text",
  number: "a number",
  boolean: "a boolean",
  null: "null",
  array: "a list",
  tuple: "a list",
  set: "a list",
  object: "an object",
  record: "an object",
  map: "an object",
};

function kindOf(schema: $ZodType): string | undefined {
  const def = definitionOf(schema);
  return "coerce" in def && def.coerce ? undefined : KINDS[def.type];
}

function conflictOf(one: $ZodType, other: $ZodType, depth: number): string | undefined {
  const [left, right] = [kindOf(one), kindOf(other)];
  if (left && right && left !== right) return `no value is both ${left} and ${right}`;
  const [first, second] = [definitionOf(one), definitionOf(other)];
  if (first.type !== "object" || second.type !== "object" || depth > MOST_SHARED_DEPTH) return undefined;
  for (const [name, field] of Object.entries(first.shape)) {
    const conflict = Object.hasOwn(second.shape, name) && conflictOf(field, second.shape[name], depth + 1);
    if (conflict) return `for ${quote(name)}, ${conflict}`;
  }
  return undefined;
}

const isData = (value: unknown): boolean => value !== undefined && typeof value !== "symbol";

/** What is wrong with a schema itself, whatever its parts are. */
function ownFault(schema: $ZodType): string | undefined {
  const def = definitionOf(schema);
  const { least, most } = boundsOf(schema);
  // A check that changes the value may lie between the two.
  if (least > most && onlyChecks(schema)) return `its minimum of ${least} is above its maximum of ${most}`;
  switch (def.type) {
    case "never":
      return "z.never() takes no value";
    case "symbol":
    case "function":
    case "promise":
      return `no body holds a ${def.type}`;
    case "undefined":
    case "void":
      // Some versions of zod take an absent key for undefined.
      return hasOurVersion(schema) ? "no body holds undefined; use .optional()" : undefined;
    case "literal":
    case "enum":
      return [...(schema._zod.values ?? [])].some(isData) || !hasOurVersion(schema)
        ? undefined
        : "it lists no value that a body can hold";
    case "custom":
      return classFault(schema);
    case "intersection":
      return conflictOf(def.left, def.right, 0);
    default:
      return undefined;
  }
}

type Part = readonly [schema: $ZodType, key?: string | number];

const isRequired = ([{ _zod }]: Part): boolean => _zod.optin === undefined;

/** The parts that must each match something in the body. */
function requiredParts(schema: $ZodType): Part[] {
  const def = definitionOf(schema);
  const hasMembers =
    boundsOf(schema).least > 0 && !def.checks?.some(({ _zod }) => _zod.def.check === "overwrite");
  switch (def.type) {
    case "object":
      return Object.entries(def.shape)
        .map(([name, field]): Part => [field, name])
        .filter(isRequired);
    case "tuple":
      return def.items.map((item, index): Part => [item, index]).filter(isRequired);
    case "array":
      return hasMembers ? [[def.element, 0]] : [];
    case "set":
      return hasMembers ? [[def.valueType, 0]] : [];
    case "map":
      return hasMembers ? [[def.keyType], [def.valueType, "*"]] : [];
    case "record": {
      const [key] = "partial" in def && def.partial ? [] : (def.keyType._zod.values ?? []);
      const isNamed = typeof key === "string" || typeof key === "number";
      // zod checks an absent value as undefined, which `z.undefined()` takes.
      const takesAbsent = /^(?:undefined|void|literal|union|lazy|pipe|readonly)$/.test(
        definitionOf(def.valueType).type,
      );
      return isNamed && !takesAbsent ? [[def.valueType, key] as const].filter(isRequired) : [];
    }
    case "pipe": {
      const passesOn =
        /^(?:any|unknown)$/.test(definitionOf(def.in).type) && onlyChecks(def.in) && !def.transform;
      return passesOn || definitionOf(def.out).type === "never" ? [[def.in], [def.out]] : [[def.in]];
    }
    case "intersection":
    case "optional":
    case "nonoptional":
    case "readonly":
    case "lazy":
      return partsOf(schema, ["innerType", "left", "right"]).map((part) => [part]);
    default:
      return [];
  }
}

function findFault(root: $ZodType): Fault | undefined {
  const [open, matchable] = [new Set<$ZodType>(), new Set<$ZodType>()];
  let steps = 0;

  function inParts(schema: $ZodType, path: Path): Fault | undefined {
    const def = definitionOf(schema);
    if (def.type === "union") {
      const faults = def.options.map((option) => search(option, path));
      return faults.every(Boolean) ? (faults[0] ?? { path, cause: "the union has no branches" }) : undefined;
    }
    for (const [part, key] of requiredParts(schema)) {
      const fault = search(part, key === undefined ? path : [...path, key]);
      if (fault) return fault;
    }
    return undefined;
  }

  function search(schema: $ZodType, path: Path): Fault | undefined {
    if (matchable.has(schema) || ++steps > MOST_STEPS || open.size > MOST_DEPTH) return undefined;
    const cause = open.has(schema) ? "the schema must hold itself, without end" : ownFault(schema);
    if (cause) return { path, cause };
    open.add(schema);
    const fault = inParts(schema, path);
    open.delete(schema);
    if (!fault) matchable.add(schema);
    return fault;
  }

  return search(root, []);
}

export function whyUnmatchable(root: $ZodType): string | undefined {
  // These are how a route says that it has no body.
  if (/^(?:void|undefined)$/.test(definitionOf(root).type)) return undefined;
  const fault = findFault(root);
  return fault && (fault.path.length > 0 ? `at ${pointer(fault.path)}, ${fault.cause}` : fault.cause);
}
