/** The rules on the names and numbers inside one message or enum. */
import { quote } from "../../../errors/index.js";
import {
  camelCase,
  type Declaration,
  type EnumRecord,
  type FieldRecord,
  type FileRecord,
  MAX_FIELD_NUMBER,
  type MessageRecord,
  type NumberRange,
  type Reservations,
} from "./records.js";
import { failAt } from "./symbols.js";

const MAX_INT32 = 2 ** 31 - 1;

type Numbered = Declaration & { readonly number: number };

/** Returns the ranges in order, for `covers`. */
function checkRanges(
  file: FileRecord,
  owner: Declaration,
  ranges: NumberRange[],
  least: number,
): NumberRange[] {
  const sorted = ranges.toSorted((left, right) => left.from - right.from);
  for (const [index, { from, to, line }] of sorted.entries()) {
    const fail = failAt(file, line ?? owner.line);
    if (from < least || to > MAX_INT32 || from > to) fail(`${from} to ${to} is not a valid range`);
    if (index > 0 && from <= sorted[index - 1].to) fail(`the range that starts at ${from} overlaps another`);
  }
  return sorted;
}

function covers(sorted: readonly NumberRange[], number: number): boolean {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle].to < number) low = middle + 1;
    else high = middle;
  }
  return low < sorted.length && sorted[low].from <= number;
}

function checkMembers(
  file: FileRecord,
  owner: Reservations,
  members: readonly Numbered[],
  ranges: NumberRange[],
  aliases: boolean,
): void {
  const reservedNames = new Set(owner.reservedNames);
  const holders = new Map<number, string>();
  for (const { name, number, line } of members) {
    const fail = failAt(file, line);
    if (reservedNames.has(name)) fail(`the name ${name} is reserved`);
    if (covers(ranges, number)) fail(`${name} has the number ${number}, which is reserved`);
    if (holders.has(number) && !aliases)
      fail(`${name} has the number ${number}, which ${holders.get(number)} already has`);
    holders.set(number, name);
  }
}

export function checkFieldNumber(file: FileRecord, { name, number, line }: FieldRecord): void {
  const fail = failAt(file, line);
  if (number < 1 || number > MAX_FIELD_NUMBER)
    fail(`the number of ${name} is out of range: use 1 to ${MAX_FIELD_NUMBER}`);
  if (number >= 19000 && number <= 19999)
    fail(`${name} has the number ${number}; 19000 to 19999 are reserved by protobuf`);
}

export function checkMessage(file: FileRecord, message: MessageRecord): void {
  const ranges = checkRanges(file, message, [...message.reservedNumbers, ...message.extensionRanges], 1);
  checkMembers(file, message, message.fields, ranges, false);
  if (file.syntax === "proto3" && message.extensionRanges.length > 0) {
    failAt(file, message.extensionRanges[0].line)("extension ranges are not allowed in proto3");
  }
  // protoc only warns of this in proto2, but one of the two values would be lost in JSON.
  const holders = new Map<string, string>();
  for (const { name, line, jsonName = camelCase(name) } of message.fields) {
    const fail = failAt(file, line);
    if (holders.has(jsonName))
      fail(`${name} and ${holders.get(jsonName)} have the same JSON name, ${quote(jsonName)}`);
    if (jsonName.startsWith("[") && jsonName.endsWith("]"))
      fail(`the JSON name of ${name} looks like an extension`);
    holders.set(jsonName, name);
  }
}

export function checkEnum(file: FileRecord, record: EnumRecord, closed: boolean, aliases: boolean): void {
  const [first] = record.values;
  if (!first) failAt(file, record.line)(`the enum ${record.name} has no values`);
  if (!closed && first.number !== 0)
    failAt(file, first.line)(`the first value of the open enum ${record.name} must be 0`);
  for (const { name, number, line } of record.values) {
    if (number !== (number | 0))
      failAt(file, line)(`the number of ${name} is out of range for a 32-bit integer`);
  }
  checkMembers(
    file,
    record,
    record.values,
    checkRanges(file, record, record.reservedNumbers, -MAX_INT32 - 1),
    aliases,
  );
}
