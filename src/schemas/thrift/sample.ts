import type { Value } from "../../value/value.js";
import type { Draft, SamplePath } from "../sampling/draft.js";
import { anyNumber, sampleCount, sampleText } from "../sampling/leaves.js";
import { textsInFormat } from "../sampling/words.js";
import type { Field, StructType, ThriftType } from "./model.js";

function chosenFields(
  { byName, isUnion }: StructType,
  draft: Draft,
  at: SamplePath,
  open: readonly ThriftType[],
): Field[] {
  const fields = [...byName.values()];
  const recurs = ({ type }: Field): boolean => open.includes(type);
  if (!isUnion)
    return fields.filter(
      (field) => field.isRequired || (!recurs(field) && draft.wants(draft.enter(at, field.name))),
    );
  const branch = draft.chooseBranch(
    at,
    fields.toSorted((a, b) => Number(a.type.kind === "struct") - Number(b.type.kind === "struct")),
  );
  return branch ? [branch] : [];
}

/** `open` holds the structs that the value is inside of. */
export function sampleThrift(
  type: ThriftType,
  draft: Draft,
  at: SamplePath,
  open: readonly ThriftType[] = [],
): Value {
  const inside = (inner: ThriftType, key: string | number, within = open): Value =>
    sampleThrift(inner, draft, draft.enter(at, key), within);
  const onceUnless = (inner: ThriftType): number[] =>
    Array(sampleCount(draft, at, !open.includes(inner), 0, 1)).fill(0);
  switch (type.kind) {
    case "struct":
      return new Map(
        chosenFields(type, draft, at, [...open, type]).map(({ name, type: inner }) => [
          name,
          inside(inner, name, [...open, type]),
        ]),
      );
    case "list":
    case "set":
      return onceUnless(type.item).map((index) => inside(type.item, index));
    case "map":
      return onceUnless(type.value).map((index) => [inside(type.key, index), inside(type.value, index)]);
    case "enum":
      return draft.choose(at, [...type.numbers.keys()]) ?? null;
    case "bool":
      return true;
    case "string":
      return sampleText(draft, at);
    case "binary":
      return Buffer.from("polywire");
    case "uuid":
      return textsInFormat("uuid")[0];
    case "i8":
      return 7;
    default:
      return anyNumber(draft, at, type.kind !== "double");
  }
}
