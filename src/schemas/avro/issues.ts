/** Lists every fault in a value, where the encoder stops at the first. */
import { type Issue, MAX_ISSUES, type Path, type PathSegment, pointer } from "../../errors/index.js";
import type { WriteRules } from "../../formats/avro/leaf-writer.js";
import { type AvroType, type RecordType, soleBranch } from "../../formats/avro/types.js";
import { branchNamedBy } from "../../formats/avro/unions.js";
import {
  AvroWriter,
  keyOf,
  keyText,
  MISSING_FIELD,
  repeatedField,
  textKeyed,
  unknownField,
} from "../../formats/avro/writer.js";
import type { Value, ValueMap } from "../../value/value.js";

/** Below this depth, a value yields only its first fault. */
const MAX_LISTED_DEPTH = 100;

export function findIssues(root: AvroType, body: Value, rules: WriteRules): Issue[] {
  const issues: Issue[] = [];
  const path: PathSegment[] = [];
  const writer = new AvroWriter(rules);

  function report(issue: Issue<Path>): void {
    if (issues.length <= MAX_ISSUES)
      issues.push({ path: pointer([...path, ...issue.path]), message: issue.message });
  }

  function descend(key: PathSegment, type: AvroType, value: Value): void {
    if (issues.length > MAX_ISSUES) return;
    path.push(key);
    check(type, value);
    path.pop();
  }

  function checkRecord(type: RecordType, map: ValueMap): void {
    for (const field of type.fields) {
      const key = keyOf(field, map);
      const member = map.get(key);
      if (member !== undefined) descend(key, field.type, member);
      else if (!field.default) report({ path: [key], message: MISSING_FIELD });
    }
    for (const key of map.keys()) {
      const field = typeof key === "string" ? type.fieldsByKey.get(key) : undefined;
      if (field ? keyOf(field, map) === key : rules.ignoreUnknown) continue;
      report({ path: [keyText(key)], message: field ? repeatedField(field) : unknownField(type) });
    }
  }

  function checkWhole(type: AvroType, value: Value): void {
    const issue = writer.write(type, value);
    if (issue) report(issue);
  }

  function check(type: AvroType, value: Value): void {
    const sole =
      type.kind === "union" && value !== null && !branchNamedBy(type, value) ? soleBranch(type) : undefined;
    if (path.length >= MAX_LISTED_DEPTH) checkWhole(type, value);
    else if (sole) check(sole, value);
    else if (type.kind === "record" && value instanceof Map) checkRecord(type, value);
    else if (type.kind === "array" && Array.isArray(value)) {
      for (const [index, item] of value.entries()) descend(index, type.member, item);
    } else if (type.kind === "map" && value instanceof Map) {
      const map = textKeyed(value);
      if (!(map instanceof Map)) report(map);
      else for (const [key, member] of map) descend(key, type.member, member);
    } else checkWhole(type, value);
  }

  check(root, body);
  return issues;
}
