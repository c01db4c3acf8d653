/**
 * grpc-gateway reads parameters with Go's strconv and time packages, which take more spellings than ProtoJSON.
 * This respells those. Any other text comes back as it is, to be read or refused as usual.
 */
import type { ProtobufField } from "../../schemas/protobuf/model.js";
import { spellingOf } from "../../schemas/protobuf/spellings.js";
import { formatNanos, NANOS_PER_SECOND } from "../../value/timestamp.js";

/** No number needs more, and long ones are slow to convert. */
const MAX_LENGTH = 400;

const DECIMAL_INTEGER = /^([+-]?)(\d+)$/;
const PREFIXED_INTEGER = /^([+-]?)(0x(?:_?[\da-f])+|0o?(?:_?[0-7])+|0b(?:_?[01])+|0|[1-9](?:_?\d)*)$/i;
const DECIMAL_FLOAT = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(e[+-]?\d+)?$/i;
const HEX_FLOAT = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?p([+-]?\d{1,4})$/i;
const DURATION_PART = /(?=\.?\d)(\d*)(?:\.(\d*))?(ns|us|µs|μs|ms|s|m|h)/gy;
const NANOS: Readonly<Record<string, number>> = {
  ns: 1,
  us: 1e3,
  µs: 1e3,
  μs: 1e3,
  ms: 1e6,
  s: 1e9,
  m: 6e10,
  h: 36e11,
};

/** With `anyBase`, a prefix gives the base as it does in Go's source: `0x1f`, `0b11`, and `010` for eight. */
function integer(text: string, anyBase: boolean): string {
  const [, sign, digits] = (anyBase ? PREFIXED_INTEGER : DECIMAL_INTEGER).exec(text) ?? [];
  if (digits === undefined) return text;
  const size = BigInt(anyBase ? digits.replaceAll("_", "").replace(/^0(?=\d)/, "0o") : digits);
  return String(sign === "-" ? -size : size);
}

/** A power of two has a finite decimal form, so a hexadecimal float is respelled exactly. */
function hexFloat([, sign, whole, fraction = "", exponent]: RegExpExecArray): string {
  const mantissa = BigInt(`0x${whole}${fraction}`);
  const power = BigInt(Number(exponent) - 4 * fraction.length);
  const size = power < 0n ? `${mantissa * 5n ** -power}e${power}` : String(mantissa << power);
  return sign === "-" ? `-${size}` : size;
}

function float(text: string): string {
  if (/^[+-]?inf(?:inity)?$/i.test(text)) return text[0] === "-" ? "-Infinity" : "Infinity";
  if (/^nan$/i.test(text)) return "NaN";
  const plain = text.replace(/^([+-]?0x)_/i, "$1").replace(/(?<=[\da-f])_(?=[\da-f])/gi, "");
  const hex = HEX_FLOAT.exec(plain);
  if (hex) return hexFloat(hex);
  const [, sign, whole, fraction, exponent = ""] =
    DECIMAL_FLOAT.exec(text.replace(/(?<=\d)_(?=\d)/g, "")) ?? [];
  if (whole === undefined) return text;
  return `${sign === "-" ? "-" : ""}${BigInt(whole || 0)}${fraction ? `.${fraction}` : ""}${exponent}`;
}

/** Go would drop what is finer than a nanosecond; here it is left to be refused. */
function duration(text: string): string {
  const unsigned = text.replace(/^[+-]/, "");
  if (unsigned === "0") return "0s";
  let [total, length] = [0n, 0];
  for (const [part, whole, fraction = "", unit] of unsigned.matchAll(DURATION_PART)) {
    const [scaled, scale] = [BigInt(whole + fraction) * BigInt(NANOS[unit]), 10n ** BigInt(fraction.length)];
    if (scaled % scale !== 0n) return text;
    total += scaled / scale;
    length += part.length;
  }
  if (length === 0 || length < unsigned.length) return text;
  const sign = text[0] === "-" ? "-" : "";
  return `${sign}${total / NANOS_PER_SECOND}${formatNanos(Number(total % NANOS_PER_SECOND))}s`;
}

/** Go also takes an hour of one digit, and a comma before the fraction. */
function timestamp(text: string): string {
  return text.replace(/T(\d):/, "T0$1:").replace(/(:\d\d),(?=\d)/, "$1.");
}

/** `isPathVariable` is for a top-level field in the path, which grpc-gateway reads with other functions. */
export function respellGoValue(
  { type, messageType }: Pick<ProtobufField, "type" | "messageType">,
  text: string,
  isPathVariable: boolean,
): string {
  if (type === "bytes") return text.replace(/[\r\n]/g, "");
  if (type === "string" || type === "bool" || text.length > MAX_LENGTH) return text;
  if (type === "float" || type === "double") return float(text);
  if (!messageType) return integer(text, isPathVariable);
  const unquoted = isPathVariable ? text.replace(/^"+|"+$/g, "") : text;
  const spelling = spellingOf(messageType);
  return spelling === "Duration" ? duration(unquoted) : spelling === "Timestamp" ? timestamp(unquoted) : text;
}
