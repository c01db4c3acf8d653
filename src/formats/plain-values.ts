/** Between the value model and the plain JavaScript that handlers and zod work with. */

import { IssueError } from "../errors/index.js";
import { admitKey, LongKeys } from "../value/crowding.js";
import { shortestFloat32 } from "../value/decimals.js";
import { prependKey, withPaths } from "../value/paths.js";
import { ANY, type Shape, shapeUnder } from "../value/shape.js";
import {
  describeValue,
  Float,
  Float32,
  float,
  integer,
  Tagged,
  Timestamp,
  type Value,
  type ValueMap,
} from "../value/value.js";

const NANOS_PER_MILLI = 1_000_000;

/** A Date that remembers what lies below its millisecond. */
export class PreciseDate extends Date {
  constructor(
    milliseconds: number,
    /** 0 to 999,999. */
    readonly extraNanos: number,
  ) {
    super(milliseconds);
    if (!Number.isInteger(extraNanos) || extraNanos < 0 || extraNanos >= NANOS_PER_MILLI) {
      throw new RangeError("extraNanos is a whole number from 0 to 999999");
    }
  }
}

/** Which of the keys that can poison a careless merge are refused. */
export interface KeyGuards {
  readonly proto: boolean;
  readonly constructorPrototype: boolean;
}

export function toDate({ seconds, nanos }: Timestamp): Date {
  const milliseconds = Number(seconds) * 1000 + Math.floor(nanos / NANOS_PER_MILLI);
  const extra = nanos % NANOS_PER_MILLI;
  const date = extra === 0 ? new Date(milliseconds) : new PreciseDate(milliseconds, extra);
  if (Number.isNaN(date.getTime())) throw new IssueError("the timestamp is outside the range of a Date");
  return date;
}

function fromDate(date: Date): Timestamp {
  const milliseconds = date.getTime();
  if (Number.isNaN(milliseconds)) throw new IssueError("the Date is invalid");
  const seconds = Math.floor(milliseconds / 1000);
  const extra = date instanceof PreciseDate ? date.extraNanos : 0;
  return new Timestamp(BigInt(seconds), (milliseconds - seconds * 1000) * NANOS_PER_MILLI + extra);
}

function isPrototypePoisoning(key: Value, member: Value, guards: KeyGuards): boolean {
  if (key === "__proto__") return guards.proto;
  return (
    key === "constructor" && guards.constructorPrototype && member instanceof Map && member.has("prototype")
  );
}

/** An integer to which `rootShape` gives 64 bits is a bigint even when it is small. */
export function toPlain(root: Value, guards: KeyGuards, rootShape: Shape = ANY): unknown {
  // A format that a schema encodes has not counted these.
  const longKeys = new LongKeys();

  function container(value: Value[] | ValueMap, shape: Shape): unknown {
    const members = new Map<unknown, unknown>();
    const items: unknown[] = [];
    let hasTextKeys = true;
    for (const [key, member] of value.entries()) {
      try {
        if (Array.isArray(value)) {
          items.push(plain(member, shape.kind === "list" ? shape.item : ANY));
          continue;
        }
        if (isPrototypePoisoning(key, member, guards))
          throw new IssueError("this key could change an object's prototype");
        const name = plain(key, ANY);
        longKeys.admit(name);
        if (members.has(name) || Object.is(name, -0))
          throw new IssueError("a Map cannot tell this key from another number");
        hasTextKeys &&= typeof name === "string";
        members.set(name, plain(member, shape === ANY ? ANY : shapeUnder(shape, String(key))));
      } catch (error) {
        throw prependKey(key, error);
      }
    }
    if (Array.isArray(value)) return items;
    // This defines properties and assigns none, so `__proto__` is a key like any other.
    return hasTextKeys ? Object.fromEntries(members) : members;
  }

  function plain(value: Value, shape: Shape): unknown {
    if (shape.kind === "integer" && shape.bits === 64 && Number.isInteger(value))
      return BigInt(value as number);
    if (typeof value !== "object" || value === null) return value;
    // A copy, since a view would keep the whole body alive and show its neighbours through `buffer`.
    if (value instanceof Uint8Array) return new Uint8Array(value);
    if (value instanceof Timestamp) return toDate(value);
    if (value instanceof Tagged) throw new IssueError(`${describeValue(value)} has no form in JavaScript`);
    if (!(value instanceof Float)) return container(value, shape);
    if (!Number.isFinite(value.value)) throw new IssueError("the number is too large for a float");
    return value instanceof Float32 ? shortestFloat32(value.value) : value.value;
  }

  return withPaths(() => plain(root, rootShape));
}

export function fromPlain(root: unknown, depthLimit: number): Value {
  return withPaths(() => readPlain(root, 0, depthLimit));
}

/** Reads a value that lies `rootDepth` levels deep. The limit also stops a cycle. Throws `IssueError`. */
export function readPlain(
  root: unknown,
  rootDepth: number,
  depthLimit: number,
  symbols?: WeakMap<symbol, Value>,
): Value {
  function child(key: Value, member: unknown, depth: number): Value {
    try {
      return read(member, depth + 1);
    } catch (error) {
      throw prependKey(key, error);
    }
  }

  function container(given: object, depth: number): Value {
    if (depth >= depthLimit)
      throw new IssueError(`it is nested more than ${depthLimit} levels deep, or holds itself`);
    if (Array.isArray(given) || given instanceof Set)
      return Array.from(given, (item, index) => child(index, item, depth));
    const kind = Object.prototype.toString.call(given).slice(8, -1);
    if (kind !== "Object" && !(given instanceof Map))
      throw new IssueError(`an object of kind ${kind} is not data`);
    const map: ValueMap = new Map();
    for (const [name, member] of given instanceof Map ? given : Object.entries(given)) {
      if (member === undefined) continue;
      const key = read(name, depth + 1);
      admitKey(map, key);
      if (map.has(key)) throw prependKey(key, new IssueError("two keys are the same integer"));
      map.set(key, child(key, member, depth));
    }
    return map;
  }

  function read(given: unknown, depth: number, mayAsk = true): Value {
    if (given === null || typeof given === "boolean") return given;
    if (typeof given === "bigint") return integer(given);
    if (typeof given === "number")
      return Number.isSafeInteger(given) && !Object.is(given, -0) ? given : float(given);
    if (typeof given === "string") {
      if (!given.isWellFormed()) throw new IssueError("the text holds a lone surrogate");
      return given;
    }
    if (typeof given === "symbol" && symbols?.has(given)) return symbols.get(given) as Value;
    if (typeof given !== "object") throw new IssueError(`a value of type ${typeof given} is not data`);
    if (given instanceof Uint8Array) return given;
    if (given instanceof Date) return fromDate(given);
    // Models hide their private fields this way.
    if (mayAsk && "toJSON" in given && typeof given.toJSON === "function")
      return read(given.toJSON(), depth, false);
    return container(given, depth);
  }

  return read(root, rootDepth);
}
