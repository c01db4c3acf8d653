/** Values as the protobuf language spells them. */
import { shortestFloat32 } from "../../../value/decimals.js";
import type { ProtobufField, Scalar } from "../model.js";

const ESCAPES: Readonly<Record<string, string>> = {
  "\n": "n",
  "\r": "r",
  "\t": "t",
  '"': '"',
  "'": "'",
  "\\": "\\",
};

function escapeCharacter(character: string): string {
  return `\\${ESCAPES[character] ?? character.charCodeAt(0).toString(8).padStart(3, "0")}`;
}

export function quoteString(text: string): string {
  return `"${text.replaceAll(/["\\]|[^ -~\u0080-\uffff]/g, escapeCharacter)}"`;
}

export function formatConstant({ type, enumType }: ProtobufField, value: Scalar): string {
  if (typeof value === "string") return quoteString(value);
  if (value instanceof Uint8Array)
    return `"${Buffer.from(value)
      .toString("latin1")
      .replaceAll(/["'\\]|[^ -~]/g, escapeCharacter)}"`;
  if (typeof value !== "number") return String(value);
  if (enumType) return enumType.values.find(({ number }) => number === value)?.name ?? String(value);
  if (Object.is(value, -0)) return "-0.0";
  if (!Number.isFinite(value)) return String(value).toLowerCase().replace("inity", "");
  const number = type === "float" ? shortestFloat32(value) : value;
  // Without an exponent it would read as an integer that is out of range.
  return Math.abs(number) >= 2 ** 63 ? number.toExponential() : String(number);
}
