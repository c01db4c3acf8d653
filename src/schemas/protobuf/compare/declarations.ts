import { cached } from "../../../util/memoize.js";
import type { Comparison, ComparisonBudget } from "../../comparison.js";
import type { CompiledProto } from "../load/pool.js";
import { type Container, qualify, type Reservations } from "../load/records.js";

/** A field or an enum value. */
export interface Member {
  readonly name: string;
  readonly number: number;
}

export interface Declared extends Reservations {
  readonly kind: "message" | "enum";
  readonly members: readonly Member[];
}

/** The messages and enums of the file itself, by full name. Linked types do not keep their reservations. */
export const declarationsOf = cached((schema: CompiledProto): ReadonlyMap<string, Declared> => {
  const found = new Map<string, Declared>();
  function visit({ messages, enums }: Container, scope: string): void {
    for (const one of enums)
      found.set(qualify(scope, one.name), { ...one, kind: "enum", members: one.values });
    for (const one of messages.filter(({ mapEntry }) => !mapEntry)) {
      found.set(qualify(scope, one.name), { ...one, kind: "message", members: one.fields });
      visit(one, qualify(scope, one.name));
    }
  }
  visit(schema.file, schema.file.package);
  return found;
});

export function reservesNumber(
  { reservedNumbers }: Reservations,
  number: number,
  budget: ComparisonBudget,
): boolean {
  budget.spend(reservedNumbers.length);
  return reservedNumbers.some(({ from, to }) => number >= from && number <= to);
}

export function reservesName(
  { reservedNames }: Reservations,
  name: string,
  budget: ComparisonBudget,
): boolean {
  budget.spend(reservedNames.length);
  return reservedNames.includes(name);
}

/** A member that is gone. `owner` is undefined for an imported type, whose own subject checks removals. */
export function* removalChanges(
  place: string,
  { name, number }: Member,
  owner: Reservations | undefined,
  { rules, backward, budget }: Comparison,
): Iterable<string> {
  if (rules === "wire" || !backward || !owner) return;
  if (reservesNumber(owner, number, budget) && reservesName(owner, name, budget)) return;
  yield `${place}: was removed, and JSON clients may still send it; once none does, reserve ${number} and "${name}"`;
}
