/** Proves that a reader's JSON Schema accepts all that a writer's allows, or says where the proof stops. */
import { pointer } from "../../../errors/index.js";
import { equalityKey } from "../../../value/equality.js";
import type { Value } from "../../../value/value.js";
import type { ComparisonBudget, Roles } from "../../comparison.js";
import type { CompiledJsonSchema } from "../compile.js";
import type { SchemaLocation } from "../schema-index.js";
import { showConstant } from "../value-keywords.js";
import { boundProblems, isEmpty } from "./bounds.js";
import { allowsType, type Case, casesOf, listedValues, type Typed } from "./cases.js";
import { areEquivalent } from "./equivalence.js";
import { listProblems } from "./lists.js";
import { logicProblems } from "./logic.js";
import { objectProblems } from "./objects.js";
import type { Proof } from "./proof.js";
import { assertionsOf, Side } from "./side.js";

/** More than a verdict lists, so that it can tell when there are more. */
const MAX_PROBLEMS = 64;

function distinct(problems: Iterable<string>): string[] {
  const found = new Set<string>();
  for (const problem of problems) if (found.add(problem).size === MAX_PROBLEMS) break;
  return [...found];
}

class SubsetChecker implements Proof {
  private readonly ids = new Map<Value, number>();
  private readonly verdicts = new Map<string, readonly string[]>();
  /** The claims that hold so far, oldest first. Each may rest on an earlier one that is still open. */
  private readonly held: string[] = [];

  constructor(
    readonly reader: Side,
    readonly writer: Side,
    readonly roles: Roles,
    readonly budget: ComparisonBudget,
  ) {}

  problems(schemas: readonly SchemaLocation[], target: SchemaLocation): readonly string[] {
    this.budget.spend();
    if (target.value !== false && assertionsOf(target).length === 0) return [];
    const claim = [target, ...schemas].map((place) => this.idOf(place)).join();
    const known = this.verdicts.get(claim);
    if (known) return known;
    // A recursive schema meets its own claim again, for a smaller value, and may assume it there.
    const position = this.held.push(claim) - 1;
    this.verdicts.set(claim, []);
    const cases = casesOf(this.writer, schemas, this.budget);
    const problems = distinct(cases.flatMap((one) => this.caseProblems(one, target)));
    if (problems.length === 0 || schemas.some((place) => areEquivalent(this, place, target))) return [];
    for (const provisional of this.held.splice(position)) this.verdicts.delete(provisional);
    // A boolean schema has no identity, so its problems would name the wrong place next time.
    if (target.value !== false) this.verdicts.set(claim, problems);
    return problems;
  }

  caseProblems(written: Case, target: SchemaLocation): readonly string[] {
    return this.budget.nested(() => {
      if ("value" in written) {
        return this.reader.accepts(target, written.value)
          ? []
          : [this.refusal(target, showConstant(written.value, "that it lists"))];
      }
      if (isEmpty(written)) return [];
      const problems = distinct(this.typedProblems(written, target));
      return problems.length > 0 && written.places.some((place) => areEquivalent(this, place, target))
        ? []
        : problems;
    });
  }

  agree(written: SchemaLocation, target: SchemaLocation, keywords: readonly string[]): boolean {
    return areEquivalent(this, written, target, keywords);
  }

  at({ document, path }: SchemaLocation, problem: string): string {
    return `${document === this.reader.root.document ? "" : document.uri}#${pointer(path)}: ${problem}`;
  }

  unproven(target: SchemaLocation, keyword: string): string {
    const { reader, writer } = this.roles;
    return this.at(target, `cannot prove that "${keyword}" in ${reader} accepts all that ${writer} allows`);
  }

  private *typedProblems(written: Typed, target: SchemaLocation): Iterable<string> {
    const { type } = written;
    this.budget.spend(written.places.length);
    if (target.value === false || !allowsType(target, type)) {
      yield this.refusal(target, `the type ${type}`);
    } else if (listedValues(target)) {
      yield this.at(target, `${this.roles.reader} lists its values, and ${this.roles.writer} does not`);
    } else {
      if (type === "object") yield* objectProblems(this, written, target);
      else if (type === "array") yield* listProblems(this, written, target);
      else yield* boundProblems(this, written, target);
      yield* logicProblems(this, written, target);
    }
  }

  private refusal(target: SchemaLocation, what: string): string {
    return this.at(target, `${this.roles.writer} allows ${what}, and ${this.roles.reader} does not`);
  }

  private idOf({ value }: SchemaLocation): number {
    const id = this.ids.get(value) ?? this.ids.size;
    this.ids.set(value, id);
    return id;
  }
}

function contentOf({ document, references }: CompiledJsonSchema): string {
  return equalityKey([document.root, ...references.map(({ uri, root }) => [uri, root])]);
}

export function jsonSchemaProblems(
  reader: CompiledJsonSchema,
  writer: CompiledJsonSchema,
  roles: Roles,
  budget: ComparisonBudget,
): readonly string[] {
  if (contentOf(reader) === contentOf(writer)) return [];
  const checker = new SubsetChecker(new Side(reader, budget), new Side(writer, budget), roles, budget);
  if (checker.reader.isDynamic || checker.writer.isDynamic) {
    return ["#: cannot prove that a change is compatible in a schema that uses $dynamicRef"];
  }
  return checker.problems([checker.writer.root], checker.reader.root);
}
