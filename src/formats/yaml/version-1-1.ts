/** The plain scalars that YAML 1.1 reads differently from 1.2. */
import { MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { integer, type Value } from "../../value/value.js";
import { tooManyDigits } from "../budget.js";
import { readPlain } from "./scalars.js";

const BOOLEAN = /^(?:([yY]|[Yy]es|YES|[Oo]n|ON)|[nN]|[Nn]o|NO|[Oo]ff|OFF)$/;
const NUMBER = /^([-+]?)(?=[\d.])([\dA-Fa-fx_:]*)(\.[\d_]*(?:[eE][-+]\d+)?)?$/;
const WHOLE = /^(?:0b[01]+|0x[\da-fA-F]+|0[0-7]*|[1-9]\d*)$/;
const BASE_60 = /^\d+(?::[0-5]?\d)+$/;

/** `0644` is 420 in 1.1 and 644 in 1.2, and `089` is text in 1.1. `007` is 7 in both, but seldom meant so. */
export function hasDoubtfulZero(plain: string): boolean {
  return /^[-+]?0\d+$/.test(plain);
}

/** Whether some reader may take it for a boolean, a number or a date. Under 1.1 that leaves dates, which we read as text. */
export function isUndecided(plain: string, version: string | undefined): boolean {
  if (version && !(version === "1.1" && /^\d{4}-\d/.test(plain))) return false;
  return BOOLEAN.test(plain) || /^[-+]?\.?\d[\w+.: -]*(?<!:)$/.test(plain);
}

export function readPlain11(text: string): Value {
  const word = text.length <= 3 ? BOOLEAN.exec(text) : null;
  if (word) return word[1] !== undefined;
  const [, sign, written, fraction] = NUMBER.exec(text) ?? [];
  if (written === undefined) return /^[-+]?0o/.test(text) ? text : readPlain(text);
  if (text.length > MAX_NUMBER_DIGITS) throw tooManyDigits();
  const digits = written.replaceAll("_", "");
  const inBase60 = BASE_60.test(digits) && (fraction !== undefined || digits[0] !== "0");
  const whole = inBase60
    ? String(digits.split(":").reduce((sum, part) => sum * 60n + BigInt(part), 0n))
    : digits;
  if (fraction !== undefined) {
    const number = readPlain(sign + whole + fraction.replaceAll("_", ""));
    return typeof number === "string" ? text : number;
  }
  if (!WHOLE.test(whole)) return text;
  const size = BigInt(whole.replace(/^0(?=\d)/, "0o"));
  return integer(sign === "-" ? -size : size);
}
