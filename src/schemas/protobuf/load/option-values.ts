/** Typed options as plain values, in one form whichever way they were written or encoded. */
import { float, integer, type Value } from "../../../value/value.js";
import { isSet, zeroElement } from "../fields.js";
import type { CustomOptions, ProtobufField, Scalar } from "../model.js";
import type { Fail } from "../wire/raw-message.js";
import type { ItemTypes, OptionItem, OptionTree } from "./options.js";

const zeroOf = (field: ProtobufField): OptionItem =>
  field.messageType ? new Map() : (zeroElement(field) as Scalar);

function scalarValue({ type, enumType, fullName }: ProtobufField, item: Scalar, fail: Fail): Value {
  if (typeof item === "bigint") return integer(item);
  if (typeof item !== "number") return item;
  if (!enumType) return type === "float" || type === "double" ? float(item) : item;
  const name = enumType.values.find(({ number }) => number === item)?.name;
  return name ?? fail(`${fullName} is set to ${item}, which ${enumType.fullName} does not define`);
}

export function customOptions(root: OptionTree, itemTypes: ItemTypes, fail: Fail): CustomOptions {
  const itemValue = (field: ProtobufField, item: OptionItem): Value =>
    item instanceof Map ? new Map(members(item)) : scalarValue(field, item, fail);

  const fieldValue = (field: ProtobufField, items: OptionItem[]): Value => {
    if (field.cardinality === "single") return itemValue(field, items[0]);
    if (field.cardinality === "list") return items.map((item) => itemValue(field, item));
    const parts = itemTypes.get(field)?.fields ?? [];
    const entries = (items as OptionTree[]).map((entry) =>
      parts.map((part) => itemValue(part, entry.get(part)?.[0] ?? zeroOf(part))),
    );
    return new Map(entries as [Value, Value][]);
  };

  // A field without presence that holds its zero is not encoded, so it counts as unset in source too.
  const members = (tree: OptionTree): [string, Value][] =>
    [...tree]
      .filter(([field, [first]]) => field.cardinality !== "single" || isSet(field, first as Scalar))
      .sort(([left], [right]) => left.number - right.number)
      .map(([field, items]) => [field.name, fieldValue(field, items)]);

  return new Map(
    members(root).flatMap(([name, value]) =>
      name.startsWith("[") ? [[name.slice(1, -1), value] as const] : [],
    ),
  );
}
