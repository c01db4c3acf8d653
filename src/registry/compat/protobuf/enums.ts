import type { Reservations } from "../../../schemas/protobuf/load/records.js";
import type { Terms } from "../comparison.js";
import { type Member, removalChanges } from "./declarations.js";

export function* enumChanges(
  fullName: string,
  before: readonly Member[],
  after: readonly Member[],
  reserved: Reservations | undefined,
  terms: Terms,
): Iterable<string> {
  terms.budget.spend(before.length + after.length);
  const numbers = new Map(after.map(({ name, number }) => [name, number]));
  // Of several aliases, the first is the one that JSON is written with.
  const names = new Map([...after].reverse().map(({ name, number }) => [number, name]));
  const oldNames = new Set(before.map(({ name }) => name));
  for (const value of before) {
    const place = `${fullName}.${value.name}`;
    const [number, name] = [numbers.get(value.name), names.get(value.number)];
    if (number !== undefined && number !== value.number) {
      yield `${place}: its number changed from ${value.number} to ${number}`;
    } else if (name === undefined) {
      yield* removalChanges(place, value, reserved, terms);
    } else if (terms.rules === "json" && (number === undefined || (terms.forward && !oldNames.has(name)))) {
      yield `${place}: enum value ${value.number} was renamed from "${value.name}" to "${name}"`;
    }
  }
}
