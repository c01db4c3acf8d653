import type { Comparison } from "../../comparison.js";
import type { Reservations } from "../load/records.js";
import { type Member, removalChanges } from "./declarations.js";

export function* enumChanges(
  fullName: string,
  before: readonly Member[],
  after: readonly Member[],
  reserved: Reservations | undefined,
  comparison: Comparison,
): Iterable<string> {
  comparison.budget.spend(before.length + after.length);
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
      yield* removalChanges(place, value, reserved, comparison);
    } else if (
      comparison.rules === "json" &&
      (number === undefined || (comparison.forward && !oldNames.has(name)))
    ) {
      yield `${place}: enum value ${value.number} was renamed from "${value.name}" to "${name}"`;
    }
  }
}
