import { runThrough } from "../../util/pausable.js";
import type { NamedText } from "../language.js";
import { link, readFile } from "./compile.js";
import type { Container, Reservations } from "./load/records.js";
import { writeSource } from "./print/source.js";

const byNumber = (a: { number: number }, b: { number: number }): number => a.number - b.number;
const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);

function sortReservations({ reservedNumbers, reservedNames }: Reservations): void {
  reservedNumbers.sort((a, b) => a.from - b.from);
  reservedNames.sort();
}

/** Messages keep their order, which framing counts on, and an enum its first value, which is its default. */
function sortMembers({ messages, enums }: Container): void {
  for (const enumeration of enums) {
    const { values } = enumeration;
    const rest = values.splice(1).sort(byNumber);
    for (const value of rest) values.push(value);
    sortReservations(enumeration);
  }
  messages.sort((a, b) => Number(a.mapEntry) - Number(b.mapEntry));
  for (const message of messages) {
    // A group declares a message where it stands.
    if (!message.fields.some(({ group }) => group)) message.fields.sort(byNumber);
    sortReservations(message);
    sortMembers(message);
  }
}

/** The file as source, with its imports, fields, enum values and options in order. */
export function normalizeProtobuf(text: string, references: readonly NamedText[]): string {
  const file = runThrough(readFile({ name: "schema", text }));
  file.imports.sort(byName);
  sortMembers(file);
  return writeSource(file, runThrough(link(file, references)));
}
