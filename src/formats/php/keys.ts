import { integer } from "../../value/value.js";

export const fitsPhpInteger = (value: bigint): boolean => BigInt.asIntN(64, value) === value;

/** In an array, PHP takes the key `"5"` for the integer 5. */
export function arrayKeyOf(text: string): string | number | bigint {
  return /^(?:0|-?[1-9]\d{0,18})$/.test(text) && fitsPhpInteger(BigInt(text)) ? integer(BigInt(text)) : text;
}

export const isClassName = (name: string): boolean =>
  /^[\w\\\u0080-\u{10ffff}]{1,1024}$/u.test(name) && !/^[\d\\]/.test(name);
