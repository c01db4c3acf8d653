import { countSteps } from "../../../util/inline-work.js";
import type { Comparison } from "../../comparison.js";
import type { HistoryCheck } from "../../language.js";
import type { CompiledProto } from "../load/pool.js";
import { declarationsOf, type Member, reservesName, reservesNumber } from "./declarations.js";
import { fieldChanges } from "./fields.js";

function membersOf(schema: CompiledProto, fullName: string): readonly Member[] {
  return schema.pool.findMessage(fullName)?.fields ?? declarationsOf(schema).get(fullName)?.members ?? [];
}

/** Whether a field that comes back under its number and name is still the same field. */
function isRestored(
  past: CompiledProto,
  candidate: CompiledProto,
  owner: string,
  number: number,
  comparison: Comparison,
): boolean {
  const [before, after] = [past, candidate].map((schema) => {
    const fields = schema.pool.findMessage(owner)?.fields ?? [];
    comparison.budget.spend(fields.length);
    return fields.find((field) => field.number === number);
  });
  if (!before || !after) return true;
  return (
    before.messageType?.fullName === after.messageType?.fullName &&
    [...fieldChanges(before, after, comparison)].length === 0
  );
}

function typeNames(schema: CompiledProto): string[] {
  const imported = schema.pool.messages.map(({ fullName }) => fullName);
  return [...new Set([...declarationsOf(schema).keys(), ...imported])];
}

/** For each type: its name, the ranges of numbers that it uses or reserves, and the names that it reserves. */
type Numbering = [string, [number, number][], readonly string[]][];

/** A `Numbering` as JSON, which is small enough to keep for every version. */
export function numberingOf(schema: CompiledProto): string {
  const numbering: Numbering = typeNames(schema).map((name) => {
    const { reservedNumbers = [], reservedNames = [] } = declarationsOf(schema).get(name) ?? {};
    const ranges = reservedNumbers.map(({ from, to }): [number, number] => [from, to]);
    for (const { number } of membersOf(schema, name)) {
      const last = ranges.at(-1);
      if (last?.[1] === number - 1) last[1] = number;
      else ranges.push([number, number]);
    }
    return [name, ranges, reservedNames];
  });
  return JSON.stringify(numbering);
}

/** The fields and enum values of each type whose numbers `latest` does not use. */
function additionsTo(latest: CompiledProto, candidate: CompiledProto): { name: string; added: Member[] }[] {
  return typeNames(candidate).flatMap((name) => {
    const taken = new Set(membersOf(latest, name).map(({ number }) => number));
    const added = membersOf(candidate, name).filter(({ number }) => !taken.has(number));
    return added.length > 0 ? [{ name, added }] : [];
  });
}

/** Finds the numbers that `candidate` adds to `latest`, although a past version reserved or used them. */
export function reuseFinder(
  latest: CompiledProto,
  candidate: CompiledProto,
  comparison: Comparison,
): HistoryCheck<CompiledProto> {
  const { budget, rules } = comparison;
  const additions = rules === "confluent" ? [] : additionsTo(latest, candidate);
  const addedTo = new Map(additions.map(({ name, added }) => [name, added]));

  function mayConcern(numbering: () => string): boolean {
    if (additions.length === 0) return false;
    const text = numbering();
    countSteps(text.length >> 3);
    return (JSON.parse(text) as Numbering).some(([owner, ranges, names]) =>
      addedTo.get(owner)?.some(({ name, number }) => {
        budget.spend(ranges.length + names.length);
        return names.includes(name) || ranges.some(([from, to]) => number >= from && number <= to);
      }),
    );
  }

  function* since(past: CompiledProto): Iterable<string> {
    for (const owner of additions) {
      const reserved = declarationsOf(past).get(owner.name);
      const members = membersOf(past, owner.name);
      for (const { name, number } of owner.added) {
        budget.spend(members.length + 1);
        const place = `${owner.name}.${name}`;
        const holders = members.filter((member) => member.number === number);
        const isBack = holders.some((member) => member.name === name);
        if (reserved && reservesNumber(reserved, number, budget)) {
          yield `${place}: reuses the number ${number}, which was reserved`;
        } else if (reserved && rules === "json" && reservesName(reserved, name, budget)) {
          yield `${place}: reuses a name that was reserved`;
        } else if (
          holders.length > 0 &&
          !(isBack && isRestored(past, candidate, owner.name, number, comparison))
        ) {
          yield `${place}: reuses the number ${number}, which belonged to a different "${holders[0].name}"`;
        }
      }
    }
  }

  return { mayConcern, since };
}
