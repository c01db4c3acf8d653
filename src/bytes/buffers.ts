export const NO_BYTES: Uint8Array = new Uint8Array(0);

/** A view of the same memory, not a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** The same bytes, copied if they are part of a larger buffer, all of which they would keep alive. */
export function standalone(bytes: Uint8Array): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
}

export function toBase64(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("base64");
}

/** Reads standard or URL-safe base64, padded or not. Node's own decoder skips what it cannot read. */
export function fromBase64(text: string): Uint8Array | undefined {
  const padding = text.endsWith("==") ? 2 : text.endsWith("=") ? 1 : 0;
  const digits = text.slice(0, text.length - padding);
  if (/[^\w+/-]/.test(digits) || digits.length % 4 === 1) return undefined;
  return padding > 0 && text.length % 4 !== 0 ? undefined : Buffer.from(digits, "base64");
}
