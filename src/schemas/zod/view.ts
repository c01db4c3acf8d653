/** A value as zod sees it: plain JavaScript, spelled as JSON would be, with a bigint for an integer past 2^53. */
import { type Issue, MAX_ISSUES, type PathSegment, PolywireError, pointer } from "../../errors/index.js";
import { LongKeys } from "../../value/crowding.js";
import { FormFile } from "../../value/form-file.js";
import { describeValue, Float, type Value, type ValueMap } from "../../value/value.js";
import { leafAsJson, withTextKeys } from "../json-spelling.js";
import { noteUpload } from "./files.js";

/** zod keeps an issue for each failed check, so the number of values bounds its memory. */
export const MAX_VALUES = 2_000_000;

const NINE = 0x39;

/** What JSON cannot spell must not pass for an object, so a symbol stands for it. */
export const noJsonForm = new WeakMap<symbol, Value>();

/** The members of each object that does not show their order or the types of their keys. */
export const sentMaps = new WeakMap<object, ValueMap>();

/** An object's property names, each with the key that it spells, in the order of the body. */
export function keysAsSent(object: object): [name: string, key: Value][] {
  const sent = Array.from(sentMaps.get(object)?.keys() ?? [], (key): [string, Value] => [
    String(leafAsJson(key)),
    key,
  ]);
  const names = Object.keys(object);
  // A preprocessor may have edited the object in place.
  const isIntact = sent.length === names.length && sent.every(([name]) => Object.hasOwn(object, name));
  return isIntact ? sent : names.map((name) => [name, name]);
}

export interface View {
  readonly plain: unknown;
  readonly size: number;
  readonly hasBigInt: boolean;
  readonly issues: Issue[];
}

export function viewForZod(root: Value): View {
  const issues: Issue[] = [];
  const path: PathSegment[] = [];
  // Protobuf and Thrift count such keys only within one map.
  const longKeys = new LongKeys();
  let size = 0;
  let hasBigInt = false;

  function viewMember(member: Value, key: PathSegment): unknown {
    path.push(key);
    const viewed = view(member);
    path.pop();
    return viewed;
  }

  function viewLeaf(value: Value): unknown {
    if (value instanceof Float) return value.value;
    const spelled = leafAsJson(value);
    if (value instanceof FormFile) noteUpload(spelled as string, value);
    if (typeof spelled === "string") return spelled;
    const symbol = Symbol(describeValue(value));
    noJsonForm.set(symbol, value);
    return symbol;
  }

  function view(value: Value): unknown {
    if (++size > MAX_VALUES) {
      throw new PolywireError(
        "body_too_large",
        `A zod schema checks at most ${MAX_VALUES} values in one body`,
      );
    }
    if (typeof value === "bigint") hasBigInt = true;
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map(viewMember);
    if (!(value instanceof Map)) return viewLeaf(value);
    const object: Record<string, unknown> = {};
    const members = withTextKeys(value, path, issues);
    let hidesKeys = members !== value;
    for (const [key, member] of members) {
      longKeys.admit(key);
      // JavaScript lists keys such as "1" first.
      hidesKeys ||= key.charCodeAt(0) <= NINE;
      if (key !== "__proto__") object[key] = viewMember(member, key);
      else if (issues.length <= MAX_ISSUES)
        issues.push({ path: pointer([...path, key]), message: "zod cannot check a property with this name" });
    }
    if (hidesKeys) sentMaps.set(object, value);
    return object;
  }

  const plain = view(root);
  return { plain, size, hasBigInt, issues };
}
