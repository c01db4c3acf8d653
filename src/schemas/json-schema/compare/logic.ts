import { isNumeric } from "../../../value/numbers.js";
import type { Value } from "../../../value/value.js";
import { schemaBelow } from "../active-keywords.js";
import { keyword, namesIn, schemasUnder } from "../alternatives.js";
import type { SchemaLocation } from "../schema-index.js";
import { allowsType, type Case, casesOf, listedValues, requiredNames, type Typed } from "./cases.js";
import { writtenAs } from "./objects.js";
import type { Proof } from "./proof.js";

/** How many properties deep to look for one that tells two schemas apart. */
const DISCRIMINATOR_DEPTH = 2;

function hasType(value: Value, type: Typed["type"]): boolean {
  if (typeof value === "string") return type === "string";
  if (Array.isArray(value)) return type === "array";
  if (value instanceof Map) return type === "object";
  return (type === "integer" || type === "number") && isNumeric(value);
}

function propertyExcludes(proof: Proof, written: Typed, place: SchemaLocation, depth: number): boolean {
  const demanded = namesIn(place, "required");
  const names = new Set([...requiredNames(written.places), ...demanded]);
  proof.budget.spend(names.size);
  if (demanded.some((name) => writtenAs(proof, written, name).some(({ value }) => value === false)))
    return true;
  return [...names].some((name) => {
    const wanted = schemaBelow(place, "properties", name);
    if (!wanted || depth === 0) return false;
    const cases = casesOf(proof.writer, writtenAs(proof, written, name), proof.budget);
    return cases.every((one) => excludes(proof, one, wanted, depth - 1));
  });
}

/** Whether it is certain that no value of the case meets the reader's schema. */
function excludes(proof: Proof, written: Case, target: SchemaLocation, depth = DISCRIMINATOR_DEPTH): boolean {
  proof.budget.spend();
  if ("value" in written) return !proof.reader.accepts(target, written.value);
  const rulesOut = (place: SchemaLocation): boolean => {
    proof.budget.spend(1 + (listedValues(place)?.length ?? 0));
    return (
      !allowsType(place, written.type) ||
      listedValues(place)?.every((value) => !hasType(value, written.type)) ||
      (written.type === "object" && propertyExcludes(proof, written, place, depth))
    );
  };
  return proof.reader.alternatives([target]).every((places) => places.some(rulesOut));
}

function unionProblems(
  proof: Proof,
  written: Typed,
  target: SchemaLocation,
  name: string,
): readonly string[] {
  const branches = schemasUnder(target, name);
  if (branches.length === 0) return [];
  const possible = branches.filter((branch) => !excludes(proof, written, branch));
  if (possible.length === 1) return proof.caseProblems(written, possible[0]);
  if (name === "anyOf" && possible.some((branch) => proof.caseProblems(written, branch).length === 0))
    return [];
  if (possible.length > 0) return [proof.unproven(target, name)];
  const { reader, writer } = proof.roles;
  return [
    proof.at(
      target,
      `${writer} allows a kind of ${written.type} that fits no branch of "${name}" in ${reader}`,
    ),
  ];
}

function conditionHolds(
  proof: Proof,
  written: Typed,
  target: SchemaLocation,
  condition: SchemaLocation,
): boolean {
  const meets = (place: SchemaLocation): boolean => proof.caseProblems(written, place).length === 0;
  const follows = (name: string): boolean =>
    schemasUnder(target, name).every((wanted) => {
      if (meets(wanted)) return true;
      const equivalents = written.places.filter((place) => proof.agree(place, target, ["if"]));
      const own = equivalents.flatMap((place) => schemasUnder(place, name));
      return own.length > 0 && proof.problems(own, wanted).length === 0;
    });
  return (follows("then") || excludes(proof, written, condition)) && (follows("else") || meets(condition));
}

/** The keywords that check the same value by other schemas. */
export function* logicProblems(proof: Proof, written: Typed, target: SchemaLocation): Iterable<string> {
  const isNew = (...keywords: string[]): boolean =>
    keyword(target, keywords[0]) !== undefined &&
    !written.places.some((place) => proof.agree(place, target, keywords));
  for (const part of ["$ref", "allOf"].flatMap((name) => schemasUnder(target, name))) {
    yield* proof.caseProblems(written, part);
  }
  for (const name of ["anyOf", "oneOf"]) {
    const problems = unionProblems(proof, written, target, name);
    if (problems.length > 0 && isNew(name)) yield* problems;
  }
  for (const banned of schemasUnder(target, "not")) {
    if (isNew("not") && !excludes(proof, written, banned)) yield proof.unproven(target, "not");
  }
  for (const condition of schemasUnder(target, "if")) {
    if (isNew("if", "then", "else") && !conditionHolds(proof, written, target, condition)) {
      yield proof.unproven(target, "if");
    }
  }
}
