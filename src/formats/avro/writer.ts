import { type Issue, IssueError, type Path, type PathSegment, quote } from "../../errors/index.js";
import { describeValue, type Value, type ValueMap } from "../../value/value.js";
import { withTextKeys } from "../spelling.js";
import { LeafWriter, LOST, mismatch, RESPELLED } from "./leaf-writer.js";
import { type AvroType, type Field, type RecordType, soleBranch, type UnionType } from "./types.js";

const here = (message: string): Issue<Path> => ({ path: [], message });
const inside = (key: PathSegment, { path, message }: Issue<Path>): Issue<Path> => ({
  path: [key, ...path],
  message,
});

export const MISSING_FIELD = "this field is required";
export const unknownField = (record: RecordType): string => `${record.name} has no such field`;
export const repeatedField = (field: Field): string => `the field ${quote(field.name)} is given twice`;

/** The key under which a map gives a field: its name, or else one of its aliases. */
export function keyOf(field: Field, map: ValueMap): string {
  return map.has(field.name) ? field.name : (field.aliases.find((alias) => map.has(alias)) ?? field.name);
}

/** An Avro map's keys are text. */
export function textKeyed(map: ValueMap): Map<string, Value> | Issue<Path> {
  try {
    return withTextKeys(map, { name: "Avro", lossy: false });
  } catch (error) {
    if (error instanceof IssueError) return { path: error.path, message: error.message };
    throw error;
  }
}

export const keyText = (key: Value): string =>
  typeof key === "object" && key !== null ? `(${describeValue(key)})` : String(key);

/** A value to Avro's binary encoding. After a mismatch, what was written means nothing. */
export class AvroWriter extends LeafWriter {
  /** What each union made of each list or map. Nested unions would otherwise take exponential time. */
  private verdicts: Map<UnionType, Map<Value, number | Issue<Path>>> | undefined;

  write(type: AvroType, value: Value): Issue<Path> | undefined {
    switch (type.kind) {
      case "union":
        return this.union(type, value);
      case "record":
        return value instanceof Map ? this.record(type, value) : here(mismatch(type, value));
      case "array":
        return Array.isArray(value) ? this.items(type.member, value) : here(mismatch(type, value));
      case "map":
        return value instanceof Map ? this.entries(type.member, value) : here(mismatch(type, value));
      default: {
        const message = this.leaf(type, value);
        return message === undefined ? undefined : here(message);
      }
    }
  }

  private record(type: RecordType, map: ValueMap): Issue<Path> | undefined {
    let taken = 0;
    for (const field of type.fields) {
      const key = field.aliases.length === 0 ? field.name : keyOf(field, map);
      const member = map.get(key);
      if (member === undefined) {
        if (!field.default) return inside(key, here(MISSING_FIELD));
        this.append(field.default);
      } else {
        const issue = this.write(field.type, member);
        if (issue) return inside(key, issue);
        taken++;
      }
      if (member === undefined || key !== field.name) this.cost += RESPELLED;
    }
    return taken === map.size ? undefined : this.leftOver(type, map);
  }

  private leftOver(type: RecordType, map: ValueMap): Issue<Path> | undefined {
    for (const key of map.keys()) {
      const field = typeof key === "string" ? type.fieldsByKey.get(key) : undefined;
      if (field) {
        if (keyOf(field, map) !== key) return inside(keyText(key), here(repeatedField(field)));
      } else if (this.rules.ignoreUnknown) this.cost += 4 * LOST;
      else return inside(keyText(key), here(unknownField(type)));
    }
    return undefined;
  }

  private items(type: AvroType, list: Value[]): Issue<Path> | undefined {
    if (list.length > 0) this.long(list.length);
    for (let index = 0; index < list.length; index++) {
      const issue = this.write(type, list[index]);
      if (issue) return inside(index, issue);
    }
    this.long(0);
    return undefined;
  }

  private entries(type: AvroType, given: ValueMap): Issue<Path> | undefined {
    const map = textKeyed(given);
    if (!(map instanceof Map)) return map;
    if (map.size > 0) this.long(map.size);
    for (const [key, member] of map) {
      this.string(key);
      const issue = this.write(type, member);
      if (issue) return inside(key, issue);
    }
    this.long(0);
    return undefined;
  }

  private branch(type: UnionType, index: number, value: Value): Issue<Path> | undefined {
    this.long(index);
    return this.write(type.branches[index], value);
  }

  private union(type: UnionType, value: Value): Issue<Path> | undefined {
    const sole = value === null ? undefined : soleBranch(type);
    if (sole) return this.branch(type, type.branches.indexOf(sole), value);
    const known = value instanceof Map || Array.isArray(value) ? this.verdictsOf(type) : undefined;
    const earlier = known?.get(value);
    if (typeof earlier === "number") return this.branch(type, earlier, value);
    const verdict = earlier ?? this.writeBestBranch(type, value);
    known?.set(value, verdict);
    return typeof verdict === "number" ? undefined : verdict;
  }

  private verdictsOf(type: UnionType): Map<Value, number | Issue<Path>> {
    this.verdicts ??= new Map();
    const known = this.verdicts.get(type) ?? new Map<Value, number | Issue<Path>>();
    this.verdicts.set(type, known);
    return known;
  }

  /** Returns the first of the branches that change the value least, or else the mismatch that lies deepest. */
  private writeBestBranch(type: UnionType, value: Value): number | Issue<Path> {
    const { length: start, cost } = this;
    let best: number | undefined;
    let lowest = Number.POSITIVE_INFINITY;
    let deepest: Issue<Path> | undefined;
    let end = start;
    for (let index = 0; index < type.branches.length && lowest > 0; index++) {
      if ((type.branches[index].kind === "null") !== (value === null)) continue;
      this.cost = 0;
      // Each try goes after the best so far, and replaces it if it is better.
      const issue = this.branch(type, index, value);
      if (!issue && this.cost < lowest) {
        if (end > start) this.bytes.copyWithin(start, end, this.length);
        end = start + this.length - end;
        best = index;
        lowest = this.cost;
      }
      this.length = end;
      if (issue && issue.path.length > (deepest?.path.length ?? 0)) deepest = issue;
    }
    this.cost = cost + lowest;
    return best ?? deepest ?? here(mismatch(type, value));
  }
}
