/** What a sample of a message must hold. */
import { cached } from "../../../util/memoize.js";
import type { ValueMap } from "../../../value/value.js";
import { asNumber } from "../../sampling/leaves.js";
import { rulesUnder } from "../fields.js";
import type { Field, MessageType } from "../model.js";
import { hasRequiredBehavior } from "../rules/presence.js";
import { fieldRulesOf, isRequiredOneof, PROTOVALIDATE } from "../rules/sources.js";
import { spellingOf } from "../spellings.js";
import { listUnder } from "./scalars.js";

/** A set of fields of which at most one is set. */
interface Choice {
  readonly fields: readonly Field[];
  readonly required: boolean;
}

const MAX_LEVELS = 16;

export const rulesOf = cached(fieldRulesOf);

export function isRequired(field: Field): boolean {
  return (
    field.required || rulesOf(field).get("required") === true || (hasRequiredBehavior(field) && !field.oneof)
  );
}

export function nests({ messageType }: Field): boolean {
  return messageType !== undefined && spellingOf(messageType) === "fields";
}

/** Its oneofs, and those that its rules declare. */
export const choicesOf = cached((type: MessageType): Choice[] => [
  ...type.oneofs.map((oneof) => ({
    fields: oneof.fields,
    required:
      isRequiredOneof(oneof) || oneof.fields.some((field) => isRequired(field) || hasRequiredBehavior(field)),
  })),
  ...(listUnder(PROTOVALIDATE.message(type) as ValueMap, "oneof") as ValueMap[]).map((rule) => {
    const names = new Set(listUnder(rule, "fields"));
    return {
      fields: type.fields.filter(({ name }) => names.has(name)),
      required: rule.get("required") === true,
    };
  }),
]);

function mustHaveItems(field: Field): boolean {
  const [list, map] = ["repeated", "map"].map((kind) => rulesUnder(rulesOf(field), kind));
  return (asNumber(list.get("min_items") ?? map.get("min_pairs")) ?? 0) > 0;
}

const verdictsOf = cached((_type: MessageType): boolean[] => []);

/** Whether the field can be given a valid value that nests no more messages than this. */
function fitsIn(field: Field, levels: number): boolean {
  if (!nests(field)) return true;
  if (levels === 0) return false;
  const type = field.messageType as MessageType;
  const fits = (inner: Field): boolean => fitsIn(inner, levels - 1);
  const verdicts = verdictsOf(type);
  verdicts[levels] ??=
    type.fields.every((inner) => !(isRequired(inner) || mustHaveItems(inner)) || fits(inner)) &&
    choicesOf(type).every(({ fields, required }) => !required || fields.some(fits));
  return verdicts[levels];
}

/** The fewest levels of messages that a value of the field needs. It tells the way out of a recursive oneof. */
export function leastNesting(field: Field): number {
  let levels = 0;
  while (levels < MAX_LEVELS && !fitsIn(field, levels)) levels++;
  return levels;
}
