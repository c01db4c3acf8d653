/** Which bodies may pass unread on a route with `omit`. Text could hold the fields in any spelling, so it may not. */
import { asBuffer } from "../bytes/buffers.js";

const TEXT_TYPE = /^(?:text|multipart|message)\/|script|[/+]xml|json/;
const MEDIA_TYPE = /^(?:image|audio|video|font)\/|^application\/pdf$/;
export const NOTICE_BYTES = 512;

export function isMediaType(typeName: string): boolean {
  return MEDIA_TYPE.test(typeName) && !TEXT_TYPE.test(typeName);
}

/** Where the type does not say, control characters show that a body is not text. UTF-16 has zeros. */
function isBinary(typeName: string, start: Uint8Array): boolean {
  const isControl = (byte: number): boolean => byte > 0 && byte < 0x1e && (byte < 0x09 || byte > 0x0d);
  const sniffed = asBuffer(start.subarray(0, NOTICE_BYTES));
  const startsAsJson = /^[\s\0[\xbb\xbf\xef\xfe\xff]*\{/.test(sniffed.toString("latin1"));
  return isMediaType(typeName) || (!TEXT_TYPE.test(typeName) && !startsAsJson && sniffed.some(isControl));
}

/** A file may pass, and so may a short notice such as "Created". */
export function mayPassUnread(typeName: string, start: Uint8Array, isWhole: boolean): boolean {
  const isNotice = isWhole && start.length <= NOTICE_BYTES && !asBuffer(start).includes("{");
  return isNotice || isBinary(typeName, start);
}
