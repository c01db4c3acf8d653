import type { $ZodType, $ZodTypes } from "zod/v4/core";
import { fromBase64 } from "../../value/base64.js";
import { type Fault, type PathSegment, PolywireError, pointer } from "../../value/errors.js";
import { MAX_FAULTS } from "../../value/limits.js";
import { parseTimestamp } from "../../value/timestamp.js";
import { describeValue, Float, Timestamp, type Value } from "../../value/value.js";
import { spellLeaf, withTextKeys } from "../json-spelling.js";

/** The schemas that may judge one place in a value, with wrappers and unions taken apart. */
type Judges = readonly $ZodTypes[];

const unwrapped = new WeakMap<$ZodType, Judges>();

function partsOf(schema: $ZodTypes): readonly $ZodType[] | undefined {
  const { def } = schema._zod;
  if ("innerType" in def) return [def.innerType];
  if (def.type === "union") return def.options;
  if (def.type === "intersection") return [def.left, def.right];
  if (def.type === "pipe") return [def.in];
  return def.type === "lazy" ? [def.getter()] : undefined;
}

function judgesOf(schema: $ZodType | null | undefined): Judges {
  if (!schema) return [];
  const judges = unwrapped.get(schema) ??
    partsOf(schema as $ZodTypes)?.flatMap(judgesOf) ?? [schema as $ZodTypes];
  unwrapped.set(schema, judges);
  return judges;
}

function memberJudges(judges: Judges, key: PathSegment): Judges {
  return judges.flatMap(({ _zod: { def } }) => {
    if (typeof key === "number") {
      if (def.type === "tuple") return judgesOf(def.items[key] ?? def.rest);
      return def.type === "array" ? judgesOf(def.element) : [];
    }
    if (def.type === "object") return judgesOf(Object.hasOwn(def.shape, key) ? def.shape[key] : def.catchall);
    return def.type === "record" ? judgesOf(def.valueType) : [];
  });
}

/** False for a branch of a union that the map's discriminator rules out. */
function mayJudge({ _zod: { def } }: $ZodTypes, members: Map<string, Value>): boolean {
  if (def.type !== "object") return true;
  return Object.entries(def.shape).every(([key, { _zod: field }]) => {
    const member = members.get(key);
    return typeof member !== "string" || (field.values?.has(member) ?? true);
  });
}

/** A refined `z.instanceof` is a copy, and only the original remembers its class. */
function isForBytes({ _zod: { bag, parent } }: $ZodType): boolean {
  return bag.Class === Uint8Array || bag.Class === Buffer || (parent !== undefined && isForBytes(parent));
}

function wants(judges: Judges, type: "bigint" | "number" | "string" | "date" | "bytes"): boolean {
  return judges.some((judge) => {
    const { def } = judge._zod;
    if (def.type === "literal") return def.values.some((literal) => typeof literal === type);
    if (def.type === "custom") return type === "bytes" && isForBytes(judge);
    return def.type === type;
  });
}

function toDate({ seconds, nanos }: Timestamp): Date {
  return new Date(Number(seconds) * 1000 + Math.floor(nanos / 1e6));
}

function viewLeaf(value: Value, judges: Judges): unknown {
  if (value instanceof Float) return value.value;
  if (typeof value === "bigint")
    return wants(judges, "number") && !wants(judges, "bigint") ? Number(value) : value;
  if (typeof value === "number") {
    return Number.isInteger(value) && wants(judges, "bigint") && !wants(judges, "number")
      ? BigInt(value)
      : value;
  }
  if (wants(judges, "date")) {
    const instant = typeof value === "string" && !wants(judges, "string") ? parseTimestamp(value) : value;
    if (instant instanceof Timestamp) return toDate(instant);
  }
  if (wants(judges, "bytes")) {
    const bytes = typeof value === "string" && !wants(judges, "string") ? fromBase64(value) : value;
    // A copy, so that a refinement cannot write to the body.
    if (bytes instanceof Uint8Array) return Buffer.from(bytes);
  }
  const spelled = spellLeaf(value);
  // What JSON cannot spell must not pass for an object.
  return typeof spelled === "object" && spelled !== null ? Symbol(describeValue(spelled)) : spelled;
}

/** zod keeps an issue for each failed check, so the number of values bounds its memory. */
const MAX_VALUES = 2_000_000;

/** A copy of a value in plain JavaScript, with a bigint, a Date or bytes where the schema asks for one. */
export function viewForZod(root: Value, schema: $ZodType): { view: unknown; size: number; faults: Fault[] } {
  const faults: Fault[] = [];
  const path: PathSegment[] = [];
  let size = 0;

  function viewMember(member: Value, key: PathSegment, judges: Judges): unknown {
    path.push(key);
    if (key === "__proto__" && faults.length <= MAX_FAULTS) {
      faults.push({ path: pointer(path), message: "zod cannot check a property with this name" });
    }
    const viewed = view(member, memberJudges(judges, key));
    path.pop();
    return viewed;
  }

  function view(value: Value, judges: Judges): unknown {
    if (++size > MAX_VALUES) {
      throw new PolywireError(
        "body_too_large",
        `A zod schema checks at most ${MAX_VALUES} values in one body`,
      );
    }
    if (Array.isArray(value)) return value.map((member, index) => viewMember(member, index, judges));
    if (!(value instanceof Map)) return viewLeaf(value, judges);
    const members = withTextKeys(value, path, faults);
    const remaining = judges.length > 1 ? judges.filter((judge) => mayJudge(judge, members)) : judges;
    // With a prototype, an absent `constructor` would seem to be there.
    const object: Record<string, unknown> = Object.create(null);
    for (const [key, member] of members) object[key] = viewMember(member, key, remaining);
    return object;
  }

  return { view: view(root, judgesOf(schema)), size, faults };
}
