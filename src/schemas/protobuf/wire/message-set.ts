/** A MessageSet frames each extension as an item: group 1, with its number in field 2 and its bytes in 3. */
import type { Writer } from "protobufjs";
import type { ProtobufField } from "../model.js";
import type { Cursor } from "./cursor.js";
import { END_GROUP, LENGTH, START_GROUP, VARINT } from "./scalars.js";

const ITEM = 1;
export const ITEM_TAG = (ITEM << 3) | START_GROUP;
const NUMBER_TAG = (2 << 3) | VARINT;
const PAYLOAD_TAG = (3 << 3) | LENGTH;

export interface Item {
  number?: number;
  /** The offset of the payload's length. */
  payloadAt?: number;
  /** Whether it holds anything beyond one number and one payload. */
  hasExtras: boolean;
}

export function fitsItem({ type, cardinality }: ProtobufField): boolean {
  return type === "message" && cardinality === "single";
}

/** Reads to the item's end. Its two parts come in either order, and the first of each counts. */
export function scanItem(cursor: Cursor, depth: number): Item {
  const item: Item = { hasExtras: false };
  for (let tag = cursor.nextTag(ITEM); tag !== 0; tag = cursor.nextTag(ITEM)) {
    if (tag === NUMBER_TAG && item.number === undefined) {
      item.number = cursor.scalar("uint32") as number;
      continue;
    }
    if (tag === PAYLOAD_TAG && item.payloadAt === undefined) item.payloadAt = cursor.reader.pos;
    else item.hasExtras = true;
    cursor.skip(tag, depth);
  }
  return item;
}

export function writeItem(writer: Writer, number: number, writePayload: () => void): void {
  writer.uint32(ITEM_TAG).uint32(NUMBER_TAG).uint32(number).uint32(PAYLOAD_TAG).fork();
  writePayload();
  writer.ldelim().uint32((ITEM << 3) | END_GROUP);
}
