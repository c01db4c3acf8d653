import { fromBase64, toBase64 } from "../../bytes/buffers.js";
import { quote } from "../../errors/index.js";
import { fitsDouble, underflows } from "../../value/decimals.js";
import { formatTimestamp } from "../../value/timestamp.js";
import { describeValue, Float, hasIntegerType, Timestamp, type Value } from "../../value/value.js";
import { ROUNDED_DECIMAL } from "../spelling.js";
import { AvroOutput } from "./output.js";
import { type AvroType, type LeafType, type LogicalType, nameOf } from "./types.js";

export interface WriteRules {
  /**
   * Text spells bytes as base64, and its decimals stand for the nearest float. A schema's default spells
   * bytes as Latin-1, and takes no notice of logical types.
   */
  readonly spelling: "text" | "native" | "default";
  readonly ignoreUnknown?: boolean;
  /** Nobody chose the types, so an integer cannot be a count of time, and no decimal is rounded. */
  readonly isInferred?: boolean;
  readonly lossy?: boolean;
  /** Whether a union's value may name its branch, and then whether that reading comes first. Unset, the first fit wins. */
  readonly branchNames?: "accepted" | "preferred";
  /** Takes bytes and timestamps as the text that JSON would make of them. */
  readonly asText?: boolean;
}

/** The price of a value that will read back in another spelling. A union takes its cheapest branch. */
export const RESPELLED = 1;
/** The price of a rounded float or a dropped key, which outweighs any number of respellings. */
export const LOST = 2 ** 26;

const SYMBOLS_SHOWN = 10;

function expectation(type: AvroType): string {
  if (type.logical) return type.logical.expected;
  if (type.kind === "union") return type.branches.map((one) => one.logical?.name ?? nameOf(one)).join(" or ");
  if (type.kind === "fixed") return `${type.size} bytes`;
  if (type.kind !== "enum") return type.kind === "record" ? `the record ${type.name}` : type.kind;
  const more = type.symbols.length > SYMBOLS_SHOWN ? ", …" : "";
  return `one of ${type.symbols.slice(0, SYMBOLS_SHOWN).join(", ")}${more}`;
}

export function mismatch(type: AvroType, value: Value): string {
  const found = typeof value === "string" ? quote(value) : describeValue(value);
  return `expected ${expectation(type) || "no value at all"}, found ${found}`;
}

function inText(value: Value): Value {
  if (value instanceof Uint8Array) return toBase64(value);
  return value instanceof Timestamp ? (formatTimestamp(value) ?? value) : value;
}

/** Each method writes the value, or returns why it does not fit: unions try too often to throw. */
export class LeafWriter extends AvroOutput {
  protected cost = 0;

  constructor(protected readonly rules: WriteRules) {
    super();
  }

  protected leaf(type: LeafType, given: Value): string | undefined {
    const value = this.rules.asText ? inText(given) : given;
    const { logical } = type;
    if (!logical || this.rules.spelling === "default") return this.plain(type, value);
    const underlying = this.underlying(type, logical, value);
    return underlying === undefined ? mismatch(type, value) : this.plain(type, underlying);
  }

  private underlying(type: LeafType, logical: LogicalType, value: Value): Value | undefined {
    if ((type.kind === "int" || type.kind === "long") && hasIntegerType(value)) {
      // The count of days or ticks itself: the last thing that a union should take an integer for.
      this.cost += LOST - 1;
      return this.rules.isInferred || logical.read(value) === undefined ? undefined : value;
    }
    const underlying = logical.write(value);
    if (underlying !== undefined && typeof value === "string") {
      if (logical.shape.kind !== "text" || logical.read(underlying) !== value) this.cost += RESPELLED;
    } else if (logical.name === "decimal") this.cost += RESPELLED;
    return underlying;
  }

  private plain(type: LeafType, value: Value): string | undefined {
    switch (type.kind) {
      case "null":
        return value === null ? undefined : mismatch(type, value);
      case "boolean":
        if (typeof value !== "boolean") return mismatch(type, value);
        this.uint8(Number(value));
        return undefined;
      case "string":
        if (typeof value !== "string") return mismatch(type, value);
        this.string(value);
        return undefined;
      case "enum": {
        const index = typeof value === "string" ? type.indexes.get(value) : undefined;
        if (index === undefined) return mismatch(type, value);
        this.long(index);
        return undefined;
      }
      case "int":
      case "long":
        return this.whole(type, value);
      case "float":
      case "double":
        return this.real(type, value);
      default:
        return this.binary(type, value);
    }
  }

  private whole(type: LeafType, value: Value): string | undefined {
    let number = value;
    if (value instanceof Float && value.literal === undefined && Number.isSafeInteger(value.value)) {
      if (!Object.is(value.value, -0)) number = value.value;
      this.cost += RESPELLED;
    }
    if (!hasIntegerType(number)) return mismatch(type, value);
    const bits = type.kind === "int" ? 32 : 64;
    if (number < -(2 ** (bits - 1)) || number >= 2 ** (bits - 1)) {
      return `the integer is outside the ${bits} bits of an Avro ${type.kind}`;
    }
    this.long(number);
    return undefined;
  }

  private real(type: LeafType, value: Value): string | undefined {
    const { spelling, lossy } = this.rules;
    const given = value instanceof Float ? value.value : value;
    const isNamed = spelling === "default" && typeof given === "string" && /^(?:NaN|-?Infinity)$/.test(given);
    if (typeof given !== "number" && typeof given !== "bigint" && !isNamed) return mismatch(type, value);
    const single = type.kind === "float";
    const number = single ? Math.fround(Number(given)) : Number(given);
    if (!Number.isFinite(number) && (typeof given === "bigint" || Number.isFinite(given))) {
      return `the number is too large for an Avro ${type.kind}`;
    }
    const exact = typeof given === "bigint" ? BigInt(number) === given : Object.is(number, Number(given));
    if (!exact) {
      const rounds = lossy || spelling === "default" || (spelling === "text" && !hasIntegerType(value));
      if (!rounds) return `an Avro ${type.kind} cannot hold this number; lossy=true writes the nearest one`;
    }
    if (!lossy && spelling !== "default") {
      if (underflows(value as number | Float, number))
        return `the number is too small for an Avro ${type.kind}; lossy=true writes zero`;
      if (this.rules.isInferred && value instanceof Float && !fitsDouble(value)) return ROUNDED_DECIMAL;
    }
    // Digits past a double's are lost too, and a decimal branch would keep them.
    if (!exact) this.cost += 2 * LOST;
    else if (value instanceof Float && value.literal !== undefined) this.cost += LOST;
    else if (hasIntegerType(value)) this.cost += RESPELLED;
    this.float(number, single);
    return undefined;
  }

  private binary(type: LeafType, value: Value): string | undefined {
    const bytes = typeof value === "string" ? this.bytesSpelledBy(value) : value;
    if (!(bytes instanceof Uint8Array)) {
      return mismatch(type, value) + (this.rules.spelling === "text" ? "; bytes are sent as base64" : "");
    }
    if (type.kind !== "fixed") this.sized(bytes);
    else if (bytes.length === type.size) this.append(bytes);
    else return `expected ${type.size} bytes, found ${bytes.length}`;
    return undefined;
  }

  private bytesSpelledBy(text: string): Uint8Array | undefined {
    // Dearer than other spellings, since digits and many words happen to be base64.
    this.cost += 2 * RESPELLED;
    if (this.rules.spelling === "text") return fromBase64(text);
    const isLatin1 = this.rules.spelling === "default" && !/[\u0100-\uffff]/.test(text);
    return isLatin1 ? Buffer.from(text, "latin1") : undefined;
  }
}
