/** Timestamps in MessagePack (extension -1) and CBOR (tags 0 and 1). */
import { QUOTE } from "../../../formats/json/syntax.js";
import { JsonInput } from "../json-input.js";
import { JsonOutput } from "../json-output.js";
import { fallBack } from "../lane.js";
import type { Scratch } from "../scratch.js";
import { instant, takeTimestamp, writeTimestamp } from "../timestamps.js";
import type { BinaryOutput } from "./binary-output.js";

/** A MessagePack head with the extension's type, for the forms of 32 and 64 bits. */
const [SHORT_FORM, PACKED_FORM] = [0xd6ff, 0xd7ff];
/** The head, length and type of the form of 96 bits. */
const LONG_FORM = 0xc70cff;
export const [TEXT_TAG, EPOCH_TAG] = [0xc0, 0xc1];
const TWO_TO_32 = 2 ** 32;
const LONGEST_TEXT = 64;

const written = new JsonOutput();
const quoted = new JsonInput();

function writeExtension(output: Scratch, seconds: number, nanos: number): void {
  output.reserve(15);
  const { view, length } = output;
  const high = Math.floor(seconds / TWO_TO_32);
  if (high === 0 && nanos === 0) {
    view.setUint16(length, SHORT_FORM);
    output.length += 6;
  } else if (high >= 0 && high < 4) {
    view.setUint16(length, PACKED_FORM);
    view.setUint32(length + 2, nanos * 4 + high);
    output.length += 10;
  } else {
    view.setUint32(length, LONG_FORM << 8);
    view.setUint32(length + 3, nanos);
    view.setInt32(length + 7, high);
    output.length += 15;
  }
  view.setUint32(output.length - 4, seconds);
}

export function writeNativeTimestamp(output: BinaryOutput, seconds: number, nanos: number): void {
  if (output.format.name === "msgpack") writeExtension(output, seconds, nanos);
  else if (nanos === 0) {
    output.byte(EPOCH_TAG);
    output.safeInteger(seconds);
  } else {
    output.byte(TEXT_TAG);
    const start = output.length;
    output.byte(0);
    written.length = 0;
    writeTimestamp(written, seconds, nanos);
    output.append(written, 0, written.length);
    output.closeString(start, output.format.text);
  }
}

/** Puts the extension at `start` in `instant`, and returns where it ends. Any other item goes to the general path. */
export function readExtension({ view, length }: Scratch, start: number): number {
  const form = view.getUint16(start);
  const isLong = view.getUint32(start) >>> 8 === LONG_FORM;
  const end = start + (form === SHORT_FORM ? 6 : form === PACKED_FORM ? 10 : isLong ? 15 : fallBack());
  if (end > length) fallBack();
  const upper = form === SHORT_FORM ? 0 : view.getInt32(end - 8);
  instant.nanos = isLong ? view.getUint32(start + 3) : upper >>> 2;
  instant.seconds = (isLong ? upper : upper & 3) * TWO_TO_32 + view.getUint32(end - 4);
  return end;
}

/** Puts the text of CBOR's tag 0 in `instant`. */
export function readDateText(input: Scratch, start: number, end: number): void {
  if (end - start > LONGEST_TEXT) fallBack();
  quoted.length = 0;
  quoted.at = 0;
  quoted.byte(QUOTE);
  quoted.append(input, start, end);
  quoted.byte(QUOTE);
  takeTimestamp(quoted);
  if (quoted.at !== quoted.length) fallBack();
}
