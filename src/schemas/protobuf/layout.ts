import type { Options } from "../../formats/options.js";
import { type Layout, structLayout } from "../../value/layout.js";
import { outputName } from "./fields.js";
import type { Field, MessageType } from "./model.js";
import { isNullValue, spellingOf } from "./spellings.js";

/** Protobuf has native types of its own, so only `structs` counts. Well-known types keep their spellings. */
export function protobufLayouts(options: Options): {
  message(type: MessageType): Layout | undefined;
  field(field: Field): Layout | undefined;
} {
  const { structs } = options;
  const known = new Map<MessageType | Field, Layout | undefined>();

  function build(type: MessageType): Layout | undefined {
    if (structs === "map" || spellingOf(type) !== "fields") return undefined;
    const byName = new Map(
      type.fields.flatMap((each) => [[each.name, each] as const, [each.jsonName, each]]),
    );
    const declared = type.fields.map((each) => ({
      name: outputName(each, options),
      aliases: [each.name, each.jsonName],
      index: structs === "numbered" ? each.number : undefined,
      isNullable: each.cardinality === "single" && isNullValue(each),
    }));
    return {
      ...structLayout(structs, declared),
      keys: [...byName.keys()],
      member(key) {
        const found = byName.get(key);
        return found && field(found);
      },
    };
  }

  function message(type: MessageType): Layout | undefined {
    if (!known.has(type)) known.set(type, build(type));
    return known.get(type);
  }

  function field(each: Field): Layout | undefined {
    const element = each.messageType && message(each.messageType);
    if (!element || each.cardinality === "single") return element;
    if (!known.has(each))
      known.set(each, { [each.cardinality === "list" ? "item" : "member"]: () => element });
    return known.get(each);
  }

  return { message, field };
}
