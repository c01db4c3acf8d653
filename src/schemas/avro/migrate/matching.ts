/** Which types and fields of two Avro schemas pair up. A writer's aliases count too, for the way back. */
import type { AvroType, RecordType } from "../../../formats/avro/types.js";
import { PROMOTIONS, shortNameOf } from "../../../formats/avro/types.js";
import { cached } from "../../../util/memoize.js";

function sameKind(from: AvroType, to: AvroType): boolean {
  if (from.kind !== to.kind) return false;
  if (!("name" in from && "name" in to)) return true;
  if ("size" in from && "size" in to && from.size !== to.size) return false;
  return (
    shortNameOf(from.name) === shortNameOf(to.name) ||
    to.aliases.includes(from.name) ||
    from.aliases.includes(to.name)
  );
}

/** The index of the type that takes a `from`, or -1. A type of the same kind goes before a promotion. */
export function matchAmong(from: AvroType, candidates: readonly AvroType[]): number {
  const tests = [
    (to: AvroType): boolean => "name" in from && "name" in to && from.name === to.name && sameKind(from, to),
    (to: AvroType): boolean => sameKind(from, to),
    (to: AvroType): boolean => PROMOTIONS[from.kind]?.includes(to.kind) === true,
  ];
  return tests.reduce((found, test) => (found < 0 ? candidates.findIndex(test) : found), -1);
}

interface Pairing {
  /** For each of the reader's fields, the index of the writer's. */
  readonly sources: readonly (number | undefined)[];
  /** The indexes of the writer's fields that nothing reads. */
  readonly dropped: readonly number[];
}

export const pairFields = cached((from: RecordType) =>
  cached((to: RecordType): Pairing => {
    const unpaired = new Map(from.fields.map((field, index) => [field, index]));
    const claim = (key: string, exact: boolean): number | undefined => {
      const field = from.fieldsByKey.get(key);
      if (!field || (exact && field.name !== key)) return undefined;
      const index = unpaired.get(field);
      unpaired.delete(field);
      return index;
    };
    const byName = to.fields.map(({ name }) => claim(name, true));
    const sources = to.fields.map(({ name, aliases }, at) =>
      [...aliases, name].reduce((index, key) => index ?? claim(key, false), byName[at]),
    );
    return { sources, dropped: [...unpaired.values()] };
  }),
);
