import type { AvroType, UnionType } from "../../formats/avro/types.js";
import { nameOf } from "../../formats/avro/types.js";
import { branchNamedBy, mayNeedName } from "../../formats/avro/unions.js";
import { AvroWriter } from "../../formats/avro/writer.js";
import type { Options } from "../../formats/options.js";
import { type Branch, type Layout, structLayout } from "../../value/layout.js";
import type { Value } from "../../value/value.js";

const CONTAINERS: Readonly<Record<string, string>> = { record: "object", map: "object", array: "array" };

function accepts(type: AvroType, value: Value): boolean {
  return new AvroWriter({ spelling: "native", branchNames: "accepted" }).write(type, value) === undefined;
}

/** Avro has native types of its own, so only `structs` counts. */
export function avroLayout(root: AvroType, { structs }: Options): Layout | undefined {
  if (structs === "map") return undefined;
  const form = structs;
  const known = new Map<AvroType, Layout | undefined>();

  function branchOf(type: AvroType): Branch[] {
    const container = CONTAINERS[type.kind];
    if (!container) return [];
    return [{ types: [container], layout: () => layoutOf(type), accepts: (value) => accepts(type, value) }];
  }

  /** The name stays a map's key, whatever the form of the record under it. */
  function underName(union: UnionType): Branch[] {
    const member = (key: string): Layout | undefined => {
      const branch = union.branches.find((each) => nameOf(each) === key);
      return branch && layoutOf(branch);
    };
    const accepts = (value: Value): boolean => branchNamedBy(union, value)?.isExact === true;
    const layout = { member };
    return union.branches.some((each) => mayNeedName(union, each))
      ? [{ types: ["object"], layout: () => layout, accepts }]
      : [];
  }

  function build(type: AvroType): Layout | undefined {
    if (type.kind === "union") return { branches: [...underName(type), ...type.branches.flatMap(branchOf)] };
    if (type.kind === "array") return { item: () => layoutOf(type.member) };
    if (type.kind === "map") return { member: () => layoutOf(type.member) };
    if (type.kind !== "record") return undefined;
    const fields = type.fields.map(({ name, aliases, source, type: member }) => ({
      name,
      aliases,
      index: source.get("x-index"),
      isNullable: accepts(member, null),
    }));
    return {
      ...structLayout(form, fields),
      keys: [...type.fieldsByKey.keys()],
      member(key) {
        const field = type.fieldsByKey.get(key);
        return field && layoutOf(field.type);
      },
    };
  }

  function layoutOf(type: AvroType): Layout | undefined {
    if (!known.has(type)) known.set(type, build(type));
    return known.get(type);
  }

  return layoutOf(root);
}
