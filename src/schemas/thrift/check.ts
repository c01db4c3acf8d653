/** Checks a value against a Thrift type, and gives it in the one form that the writer takes and the reader gives. */

import { fromBase64 } from "../../bytes/buffers.js";
import { isUuid } from "../../bytes/packed.js";
import {
  type Issue,
  MAX_ISSUES,
  type PathSegment,
  pointer,
  quote,
  validationFailed,
} from "../../errors/index.js";
import { Budget } from "../../formats/budget.js";
import { KeyIdentities } from "../../formats/key-identity.js";
import { cached } from "../../util/memoize.js";
import { admitKey } from "../../value/crowding.js";
import { exactInteger, underflows } from "../../value/decimals.js";
import { equalityKey } from "../../value/equality.js";
import {
  describeValue,
  Float,
  float,
  integer,
  unlessSame,
  type Value,
  type ValueMap,
} from "../../value/value.js";
import { fieldNames } from "../dropped-fields.js";
import type { SchemaContext } from "../schema.js";
import { BITS, type EnumType, hasPairs, type MapType, type StructType, type ThriftType } from "./model.js";

const DIGITS = /^-?\d{1,20}$/;

function wholeNumber(value: Value, takesText: boolean): bigint | undefined {
  if (typeof value === "bigint" || Number.isInteger(value)) return BigInt(value as number);
  if (value instanceof Float) return exactInteger(value.literal ?? String(value.value));
  return takesText && typeof value === "string" && DIGITS.test(value) ? BigInt(value) : undefined;
}

const namesOf = cached((byName: StructType["byName"]) =>
  fieldNames([...byName.keys()].map((name) => [name])),
);

class Checker {
  readonly issues: Issue[] = [];
  private readonly path: PathSegment[] = [];
  private readonly budget: Budget;
  private readonly identities = new KeyIdentities();

  constructor(private readonly context: SchemaContext) {
    this.budget = new Budget(context.limits);
  }

  /** A key in JSON is text, whatever its type. */
  check(type: ThriftType, value: Value, isKey = false): Value {
    switch (type.kind) {
      case "bool":
        if (isKey && (value === "true" || value === "false")) return value === "true";
        return typeof value === "boolean" ? value : this.mismatch("a boolean", value);
      case "double":
        return this.double(value);
      case "string":
        return typeof value === "string" ? value : this.mismatch("text", value);
      case "binary":
        if (value instanceof Uint8Array) return value;
        return (
          (typeof value === "string" && fromBase64(value)) || this.mismatch("bytes, or base64 text", value)
        );
      case "uuid":
        return typeof value === "string" && isUuid(value)
          ? value.toLowerCase()
          : this.mismatch("a UUID", value);
      case "enum":
        return this.enumeration(type, value, isKey);
      case "list":
      case "set":
        return Array.isArray(value)
          ? this.items(type.item, value, type.kind === "set")
          : this.mismatch("a list", value);
      case "map":
        return this.map(type, value);
      case "struct":
        return value instanceof Map ? this.struct(type, value) : this.mismatch("a map of fields", value);
      default:
        return this.integer(BITS[type.kind], value, isKey || type.kind === "i64");
    }
  }

  private fail(message: string): null {
    if (this.issues.length <= MAX_ISSUES) this.issues.push({ path: pointer(this.path), message });
    return null;
  }

  private mismatch(expected: string, value: Value): null {
    return this.fail(
      `expected ${expected}, found ${typeof value === "string" ? quote(value) : describeValue(value)}`,
    );
  }

  private at<Result>(key: Value, step: () => Result): Result {
    this.budget.item();
    this.path.push(key instanceof Uint8Array ? Buffer.from(key).toString("base64") : String(key));
    const result = step();
    this.path.pop();
    return result;
  }

  private integer(bits: number, value: Value, takesText: boolean): Value {
    const unused = 32 - Math.min(bits, 32);
    if (typeof value === "number" && value === (value << unused) >> unused) return value;
    const whole = wholeNumber(value, takesText);
    if (whole === undefined) return this.mismatch("an integer", value);
    return BigInt.asIntN(bits, whole) === whole
      ? integer(whole)
      : this.fail(`${quote(String(whole))} is outside the range of an i${bits}`);
  }

  private double(value: Value): Value {
    if (value instanceof Float && !this.context.options.lossy && underflows(value, value.value))
      return this.fail("the number is too small for a double; lossy=true writes zero");
    if (value instanceof Float || typeof value === "number")
      return float(value instanceof Float ? value.value : value);
    if (value === "NaN" || value === "Infinity" || value === "-Infinity") return Number(value);
    if (typeof value !== "bigint") return this.mismatch("a number", value);
    const nearest = Number(value);
    if (Number.isFinite(nearest) && (this.context.options.lossy || BigInt(nearest) === value))
      return float(nearest);
    return this.fail("a double cannot hold this integer; lossy=true writes the nearest one");
  }

  private enumeration({ name, numbers, names }: EnumType, value: Value, isKey: boolean): Value {
    const named = typeof value === "string" ? numbers.get(value) : undefined;
    if (named === undefined && wholeNumber(value, isKey) === undefined)
      return this.mismatch(`a value of ${name}`, value);
    const number = named ?? (this.integer(32, value, isKey) as number | null);
    if (number === null) return null;
    if (!names.has(number) && this.context.validate) return this.fail(`${name} has no value ${number}`);
    return this.context.options.enumNumbers ? number : (names.get(number) ?? number);
  }

  /** Returns a function that says whether it has been given an equal value before. */
  private repeats(): (value: Value) => boolean {
    const seen = new Set<string | number>();
    return (value) => {
      if (value === null || this.issues.length > 0) return false;
      // As text, numbers get a hash that a sender cannot foresee.
      const identity = typeof value === "object" ? this.identities.of(value) : equalityKey(value);
      return seen.size === seen.add(identity).size;
    };
  }

  private items(item: ThriftType, list: readonly Value[], isSet: boolean): Value[] {
    const isRepeat = isSet ? this.repeats() : undefined;
    return list.map((given, index) =>
      this.at(index, () => {
        const value = this.check(item, given);
        return isRepeat?.(value) ? this.fail("a set cannot hold a value twice") : value;
      }),
    );
  }

  private map(type: MapType, given: Value): Value {
    const isPairs = Array.isArray(given) && given.every((pair) => Array.isArray(pair) && pair.length === 2);
    if (!isPairs && !(given instanceof Map))
      return this.mismatch(hasPairs(type) ? "a list of [key, value] pairs" : "a map", given);
    const isRepeat = this.repeats();
    const checkKey = (key: Value): Value => {
      const checked = this.check(type.key, key, !isPairs);
      return isRepeat(checked) ? this.fail("the map has this key twice") : checked;
    };
    const pairs = Array.from(given as Iterable<[Value, Value]>, ([key, value], index): [Value, Value] =>
      isPairs
        ? this.at(index, () => [
            this.at(0, () => checkKey(key)),
            this.at(1, () => this.check(type.value, value)),
          ])
        : this.at(key, () => [checkKey(key), this.check(type.value, value)]),
    );
    if (hasPairs(type)) return pairs;
    const map: ValueMap = new Map();
    for (const [key, value] of pairs) {
      admitKey(map, key);
      map.set(key, value);
    }
    return map;
  }

  private struct({ name, byName, isUnion }: StructType, given: ValueMap): ValueMap {
    const { options, validate, unknownKeys } = this.context;
    const struct: ValueMap = new Map();
    for (const field of byName.values()) {
      const value = given.get(field.name) ?? field.defaultValue?.();
      if (value !== undefined)
        struct.set(
          field.name,
          this.at(field.name, () => this.check(field.type, value)),
        );
      else if (field.isRequired) this.at(field.name, () => this.fail("the field is required"));
    }
    for (const key of given.keys()) {
      if (byName.has(key as string)) continue;
      if (options.unknownFields === "reject")
        this.at(key, () => this.fail(`${name} has no such field; unknownFields=ignore drops it`));
      else unknownKeys?.push({ path: [...this.path, String(key)], fields: namesOf(byName) });
    }
    // A service that is ahead of its schema may have set a field that was skipped.
    if (isUnion && (struct.size > 1 || (struct.size === 0 && validate)))
      this.fail(`the union ${name} takes exactly one field, and has ${struct.size}`);
    return unlessSame(struct, given);
  }
}

export function checkValue(name: string, type: ThriftType, value: Value, context: SchemaContext): Value {
  const checker = new Checker(context);
  const checked = checker.check(type, value);
  if (checker.issues.length > 0) throw validationFailed(name, checker.issues);
  return checked;
}
