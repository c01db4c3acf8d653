const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));
const BASE64_CHUNK = 3 * 4096;

export const hexOfByte = (byte) => HEX[byte];

export const toHex = (bytes) => Array.from(bytes, hexOfByte).join(" ");

export const toText = (bytes) => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);

export function toBase64(bytes) {
  let text = "";
  for (let start = 0; start < bytes.length; start += BASE64_CHUNK) {
    // Spreading would go through the iterator, which is much slower.
    text += btoa(String.fromCharCode.apply(null, bytes.subarray(start, start + BASE64_CHUNK)));
  }
  return text;
}

function fromText(text) {
  if (!text.isWellFormed()) throw new Error("The text has a lone surrogate, which UTF-8 cannot hold.");
  return new TextEncoder().encode(text);
}

/** Takes the usual dumps: `0a 1b`, `0a:1b`, `0x0a, 0x1b` and `\x0a\x1b`. */
function fromHex(text) {
  const stray = /[^\da-f]/i.exec(text.replace(/\b0x|\\x|[\s,:]/gi, ""));
  if (stray) throw new Error(`“${stray[0]}” is not a hex digit.`);
  const groups = text.replace(/\b0x|\\x|[\s,:]/gi, " ").split(" ");
  // Joining `a b` into one byte would be a guess.
  if (groups.some((group) => group.length % 2 === 1)) throw new Error("Hex needs two digits for each byte.");
  const digits = groups.join("");
  const bytes = new Uint8Array(digits.length / 2);
  for (let at = 0; at < bytes.length; at++) bytes[at] = Number.parseInt(digits.slice(2 * at, 2 * at + 2), 16);
  return bytes;
}

function fromBase64(text) {
  let binary;
  try {
    binary = atob(text.replaceAll("-", "+").replaceAll("_", "/"));
  } catch (cause) {
    throw new Error("This is not base64.", { cause });
  }
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

export const READERS = { text: fromText, hex: fromHex, base64: fromBase64 };
