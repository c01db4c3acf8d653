import type { Terms } from "../comparison.js";
import { declarationsOf, type Member, type Protobuf, reservesName, reservesNumber } from "./declarations.js";
import { fieldChanges } from "./fields.js";

function membersOf(schema: Protobuf, fullName: string): readonly Member[] {
  return schema.pool.findMessage(fullName)?.fields ?? declarationsOf(schema).get(fullName)?.members ?? [];
}

/** Whether a field that comes back under its number and name is still the same field. */
function isRestored(
  past: Protobuf,
  candidate: Protobuf,
  owner: string,
  number: number,
  terms: Terms,
): boolean {
  const [before, after] = [past, candidate].map((schema) => {
    const fields = schema.pool.findMessage(owner)?.fields ?? [];
    terms.budget.spend(fields.length);
    return fields.find((field) => field.number === number);
  });
  if (!before || !after) return true;
  return (
    before.messageType?.fullName === after.messageType?.fullName &&
    [...fieldChanges(before, after, terms)].length === 0
  );
}

/** The fields and enum values of each type whose numbers `latest` does not use. */
function additionsTo(latest: Protobuf, candidate: Protobuf): { name: string; added: Member[] }[] {
  const imported = candidate.pool.messages.map(({ fullName }) => fullName);
  return [...new Set([...declarationsOf(candidate).keys(), ...imported])].flatMap((name) => {
    const taken = new Set(membersOf(latest, name).map(({ number }) => number));
    const added = membersOf(candidate, name).filter(({ number }) => !taken.has(number));
    return added.length > 0 ? [{ name, added }] : [];
  });
}

/** Finds the numbers that `candidate` adds to `latest`, although a past version reserved or used them. */
export function reuseFinder(
  latest: Protobuf,
  candidate: Protobuf,
  terms: Terms,
): (past: Protobuf) => Iterable<string> {
  const { budget, rules } = terms;
  const additions = additionsTo(latest, candidate);
  return function* (past): Iterable<string> {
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
          !(isBack && isRestored(past, candidate, owner.name, number, terms))
        ) {
          yield `${place}: reuses the number ${number}, which belonged to a different "${holders[0].name}"`;
        }
      }
    }
  };
}
