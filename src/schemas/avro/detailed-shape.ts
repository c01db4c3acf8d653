/** An Avro schema's records and the unions that lead to them. Of its other types, only bytes need a layout. */
import { type AvroType, nameOf, soleBranch, type UnionType } from "../../formats/avro/types.js";
import { branchNamedBy, mayNeedName } from "../../formats/avro/unions.js";
import { AvroWriter } from "../../formats/avro/writer.js";
import { cached } from "../../util/memoize.js";
import { ANY, type OpenShape, type Shape } from "../../value/shape.js";
import type { Value } from "../../value/value.js";

const CONTAINERS: Readonly<Record<string, string>> = { record: "object", map: "object", array: "array" };

function accepts(type: AvroType, value: Value): boolean {
  return new AvroWriter({ spelling: "native", branchNames: "accepted" }).write(type, value) === undefined;
}

function branchesOf(union: UnionType): OpenShape["branches"] {
  const branches = union.branches
    .filter(({ kind }) => kind in CONTAINERS)
    .map((type) => ({
      types: [CONTAINERS[type.kind]],
      shape: () => detailedShape(type),
      accepts: (value: Value) => accepts(type, value),
    }));
  if (!union.branches.some((each) => mayNeedName(union, each))) return branches;
  // A branch's name stays a map's key, whatever the form of the record under it.
  const member = (key: string): Shape => shapeAt(union.branches.find((each) => nameOf(each) === key));
  const named: Shape = { kind: "any", member };
  const isNamed = (value: Value): boolean => branchNamedBy(union, value)?.isExact === true;
  return [{ types: ["object"], shape: () => named, accepts: isNamed }, ...branches];
}

const shapeAt = (type: AvroType | undefined): Shape => (type ? detailedShape(type) : ANY);

export const detailedShape: (type: AvroType) => Shape = cached((type): Shape => {
  const leaf = (type.kind === "union" && soleBranch(type)) || type;
  if ((leaf.kind === "bytes" || leaf.kind === "fixed") && !leaf.logical) return { kind: "bytes" };
  if (type.kind === "union") return { kind: "any", branches: branchesOf(type) };
  if (type.kind === "array") return { kind: "list", item: detailedShape(type.member) };
  if (type.kind === "map") return { kind: "map", value: detailedShape(type.member) };
  if (type.kind !== "record") return ANY;
  return {
    kind: "any",
    keys: [...type.fieldsByKey.keys()],
    member: (key) => shapeAt(type.fieldsByKey.get(key)?.type),
    recordFields: () =>
      type.fields.map((field) => ({
        ...field,
        index: field.source.get("x-index"),
        optional: field.default !== undefined,
        nullable: accepts(field.type, null),
      })),
  };
});
