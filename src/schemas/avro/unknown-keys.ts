/** Finds the keys that the writer skips under `unknownFields: ignore`. It tries every branch, so it keeps no paths. */
import type { Path } from "../../errors/index.js";
import type { WriteRules } from "../../formats/avro/leaf-writer.js";
import { type AvroType, type RecordType, soleBranch, type UnionType } from "../../formats/avro/types.js";
import { branchNamedBy } from "../../formats/avro/unions.js";
import { AvroWriter, keyText } from "../../formats/avro/writer.js";
import { cached } from "../../util/memoize.js";
import type { Value } from "../../value/value.js";
import { fieldNames, type UnknownKey } from "../dropped-fields.js";

const namesOf = cached(({ fields }: RecordType) =>
  fieldNames(fields.map(({ name, aliases }) => [name, ...aliases])),
);

/** Adds the skipped keys to `found`. The writer must have accepted `body`. */
export function addUnknownKeys(root: AvroType, body: Value, rules: WriteRules, found: UnknownKey[]): void {
  const writer = new AvroWriter(rules);

  function searchUnion(type: UnionType, value: Value, path: Path): void {
    const named = branchNamedBy(type, value);
    const [[key, member] = []] = named ? (value as Map<string, Value>) : [];
    const branch = named && type.branches[named.index];
    if (branch && !writer.write(branch, member as Value))
      search(branch, member as Value, [...path, key as string]);
    else {
      const costs = soleBranch(type) ? [] : writer.costsOf(type, value);
      search(soleBranch(type) ?? type.branches[costs.indexOf(Math.min(...costs))], value, path);
    }
  }

  function search(type: AvroType, value: Value, path: Path): void {
    if (!Array.isArray(value) && !(value instanceof Map)) return;
    if (type.kind === "union") searchUnion(type, value, path);
    if (type.kind !== "record" && type.kind !== "array" && type.kind !== "map") return;
    for (const [key, member] of value.entries()) {
      const inner = type.kind === "record" ? type.fieldsByKey.get(key as string)?.type : type.member;
      if (inner) search(inner, member, [...path, keyText(key)]);
      else found.push({ path: [...path, keyText(key)], fields: namesOf(type as RecordType) });
    }
  }

  search(root, body, []);
}
