import type { JsonInput } from "./json-input.js";
import { fallBack } from "./lane.js";
import type { Scratch } from "./scratch.js";

/** Both alphabets; -1 for any other byte. */
const SEXTETS = new Int8Array(256).fill(-1);
for (const ending of ["+/", "-_"]) {
  const alphabet = `ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789${ending}`;
  for (let index = 0; index < 64; index++) SEXTETS[alphabet.charCodeAt(index)] = index;
}

/** Appends the bytes of a string in base64. It decodes in place, since the bytes are shorter than their text. */
export function takeBase64(input: JsonInput, output: Scratch): void {
  const start = output.length;
  input.string(output);
  const { bytes } = output;
  let end = output.length;
  if (end > start && (end - start) % 4 === 0 && bytes[end - 1] === 0x3d)
    end -= bytes[end - 2] === 0x3d ? 2 : 1;
  const rest = (end - start) % 4;
  if (rest === 1) fallBack();
  for (let at = end; at < end + 3; at++) bytes[at] = 0x41;
  let to = start;
  for (let at = start; at < end; at += 4) {
    const upper = (SEXTETS[bytes[at]] << 18) | (SEXTETS[bytes[at + 1]] << 12);
    const group = upper | (SEXTETS[bytes[at + 2]] << 6) | SEXTETS[bytes[at + 3]];
    if (group < 0) fallBack();
    bytes[to++] = group >> 16;
    bytes[to++] = group >> 8;
    bytes[to++] = group;
  }
  output.length = rest === 0 ? to : to - 4 + rest;
}
