import { type Issue, IssueError, type Path, type PathSegment, quote } from "../../errors/index.js";
import { describeValue, type Value, type ValueMap } from "../../value/value.js";
import { withTextKeys } from "../spelling.js";
import { LeafWriter, LOST, mismatch, RESPELLED } from "./leaf-writer.js";
import {
  type AvroField,
  type AvroType,
  nameOf,
  type RecordType,
  soleBranch,
  type UnionType,
} from "./types.js";
import { type BranchName, branchNamedBy, hasSeveralNamed, isNamed } from "./unions.js";

const here = (message: string): Issue<Path> => ({ path: [], message });
const inside = (key: PathSegment, { path, message }: Issue<Path>): Issue<Path> => ({
  path: [key, ...path],
  message,
});

export const MISSING_FIELD = "this field is required";
export const unknownField = (record: RecordType): string => `${record.name} has no such field`;
export const repeatedField = (field: AvroField): string => `the field ${quote(field.name)} is given twice`;

/** The key under which a map gives a field: its name, or else one of its aliases. */
export function keyOf(field: AvroField, map: ValueMap): string {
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

/** A union's branch. With `isWrapped`, the value is under the branch's name. */
interface Choice {
  readonly index: number;
  readonly isWrapped?: boolean;
}

type Verdict = Choice | Issue<Path>;

/** The price of a key that a record lacks. */
const DROPPED = 4 * LOST;
const NAMES_SHOWN = 10;

function ambiguity(names: readonly string[]): string {
  const listed = names.slice(0, NAMES_SHOWN).join(", ") + (names.length > NAMES_SHOWN ? ", …" : "");
  return `the value fits several types equally: ${listed}. Name one, as in {"${names[0]}": …}`;
}

/** A value to Avro's binary encoding. After a mismatch, what was written means nothing. */
export class AvroWriter extends LeafWriter {
  /** A key has been skipped, if only by a branch that was then not taken. */
  mayHaveDropped = false;
  /** What each union made of each list or map. Nested unions would otherwise take exponential time. */
  private verdicts: Map<UnionType, Map<Value, Verdict>> | undefined;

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
      } else if (this.rules.ignoreUnknown) {
        this.cost += DROPPED;
        this.mayHaveDropped = true;
      } else return inside(keyText(key), here(unknownField(type)));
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

  /** What each branch would change in the bare value. Infinity where it does not fit. */
  costsOf(type: UnionType, value: Value): number[] {
    return type.branches.map((branch) => {
      [this.cost, this.length] = [0, 0];
      return this.write(branch, value) ? Number.POSITIVE_INFINITY : this.cost;
    });
  }

  private branch(type: UnionType, { index, isWrapped }: Choice, value: Value): Issue<Path> | undefined {
    this.long(index);
    if (!isWrapped) return this.write(type.branches[index], value);
    const [[key, member]] = value as ValueMap;
    const issue = this.write(type.branches[index], member);
    return issue && inside(key as string, issue);
  }

  private union(type: UnionType, value: Value): Issue<Path> | undefined {
    const named = this.rules.branchNames && branchNamedBy(type, value);
    const sole = value === null || named ? undefined : soleBranch(type);
    if (sole) {
      this.long(type.branches.indexOf(sole));
      return this.write(sole, value);
    }
    const known = value instanceof Map || Array.isArray(value) ? this.verdictsOf(type) : undefined;
    const earlier = known?.get(value);
    if (earlier && "index" in earlier) return this.branch(type, earlier, value);
    const verdict =
      earlier ?? (named && this.writeNamedBranch(type, named, value)) ?? this.writeBestBranch(type, value);
    known?.set(value, verdict);
    return "index" in verdict ? undefined : verdict;
  }

  private verdictsOf(type: UnionType): Map<Value, Verdict> {
    this.verdicts ??= new Map();
    const known = this.verdicts.get(type) ?? new Map<Value, Verdict>();
    this.verdicts.set(type, known);
    return known;
  }

  /** A map may both name a branch and be the value of one. The name wins only in unions whose values can need names. */
  private writeNamedBranch(type: UnionType, { index, isExact }: BranchName, value: Value): Verdict {
    const { length: start, cost } = this;
    const choice = { index, isWrapped: true };
    const restart = (): void => {
      [this.length, this.cost] = [start, cost];
    };
    const issue = this.branch(type, choice, value);
    if (!issue && isExact && (this.rules.branchNames === "preferred" || hasSeveralNamed(type))) return choice;
    restart();
    const bare = this.writeBestBranch(type, value);
    if ("index" in bare && (issue || this.cost - cost < DROPPED)) return bare;
    restart();
    // A bare record's own faults say more, unless the key can only be a name.
    if (issue) return isExact || "index" in bare ? issue : bare;
    return this.branch(type, choice, value) ?? choice;
  }

  /** Returns the first of the branches that change the value least, or else the mismatch that lies deepest. */
  private writeBestBranch(type: UnionType, value: Value): Verdict {
    const { length: start, cost } = this;
    let best: number | undefined;
    /** The named types that fit as well as the best, if that is one. */
    let equals: AvroType[] = [];
    let lowest = Number.POSITIVE_INFINITY;
    let deepest: Issue<Path> | undefined;
    let end = start;
    for (const [index, branch] of type.branches.entries()) {
      const mayTie = equals.length > 0 && isNamed(branch);
      if ((branch.kind === "null") !== (value === null) || (lowest === 0 && !mayTie)) continue;
      this.cost = 0;
      // Each try goes after the best so far, and replaces it if it is better.
      this.long(index);
      const issue = this.write(branch, value);
      if (!issue && this.cost < lowest) {
        if (end > start) this.bytes.copyWithin(start, end, this.length);
        end = start + this.length - end;
        best = index;
        lowest = this.cost;
        equals = this.rules.branchNames && isNamed(branch) ? [branch] : [];
      } else if (!issue && mayTie && this.cost === lowest) equals.push(branch);
      this.length = end;
      if (issue && issue.path.length > (deepest?.path.length ?? 0)) deepest = issue;
    }
    this.cost = cost + lowest;
    if (equals.length > 1) return here(ambiguity(equals.map(nameOf)));
    return best === undefined ? (deepest ?? here(mismatch(type, value))) : { index: best };
  }
}
