/** FieldMask, between its text and its list of paths. It is short and rare, so it goes through strings. */
import { formatFieldMask, LONGEST_MASK, parseFieldMask } from "../../../schemas/protobuf/field-mask.js";
import type { ProtobufField } from "../../../schemas/protobuf/model.js";
import { fallBack } from "../lane.js";
import { input, output, wire } from "./workspace.js";

const PATH_TAG = 0x0a;

/** Text that is the same in latin1, in UTF-8 and in a JSON string. */
const plain = (text: string | undefined): string =>
  text === undefined || /[^\w.,*-]/.test(text) ? fallBack() : text;

export function readFieldMask(holder: ProtobufField | undefined): void {
  const start = wire.length;
  input.string(wire);
  if (wire.length - start > LONGEST_MASK) fallBack();
  const paths =
    parseFieldMask(plain(wire.bytes.toString("latin1", start, wire.length)), holder) ?? fallBack();
  wire.length = start;
  for (const path of paths) {
    wire.byte(PATH_TAG);
    wire.writeVarint(path.length);
    wire.reserve(path.length);
    wire.length += wire.bytes.write(path, wire.length, "latin1");
  }
}

export function writeFieldMask(end: number, holder: ProtobufField | undefined): void {
  if (end - wire.at > LONGEST_MASK) fallBack();
  const paths: string[] = [];
  while (wire.at < end) {
    const pathEnd = wire.tag() === PATH_TAG ? wire.end(end) : fallBack();
    paths.push(wire.bytes.toString("latin1", wire.at, pathEnd));
    wire.at = pathEnd;
  }
  output.ascii(`"${plain(formatFieldMask(paths, holder))}"`);
}
