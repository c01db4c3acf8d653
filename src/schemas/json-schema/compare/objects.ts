import { quote } from "../../../errors/index.js";
import { schemaBelow } from "../active-keywords.js";
import { keyword, namesIn, schemasUnder } from "../alternatives.js";
import type { SchemaLocation } from "../schema-index.js";
import { boundProblems } from "./bounds.js";
import { requiredNames, type Typed } from "./cases.js";
import type { Proof } from "./proof.js";
import { assertionsOf, type Side } from "./side.js";

export const ALWAYS_APPLIED = ["$ref", "allOf"];
const CONDITIONAL = ["if", "then", "else", "dependentSchemas", "dependencies"];
export const MAYBE_APPLIED = [...ALWAYS_APPLIED, ...CONDITIONAL, "anyOf", "oneOf"];

const saysNothing = (place: SchemaLocation): boolean =>
  place.value !== false && assertionsOf(place).length === 0;

/** The schemas under `properties` and `patternProperties` that check a property. */
function declaredFor(proof: Proof, side: Side, place: SchemaLocation, name: string): SchemaLocation[] {
  const patterns = namesIn(place, "patternProperties");
  proof.budget.spend(1 + patterns.length);
  const matching = patterns.filter((source) => side.matches(source, name));
  return [
    schemaBelow(place, "properties", name),
    ...matching.map((source) => schemaBelow(place, "patternProperties", source)),
  ].filter((part) => part !== undefined);
}

/** What is sure to check a property that neither the writer's schema nor any that it applies declares. */
function restOf(proof: Proof, place: SchemaLocation, name?: string): SchemaLocation[] {
  const { writer } = proof;
  const additional = schemasUnder(place, "additionalProperties");
  const unevaluated = schemasUnder(place, "unevaluatedProperties");
  if (additional.length > 0 || unevaluated.length === 0) return additional;
  const applied = writer.closure(place, MAYBE_APPLIED).slice(1);
  const mayEvaluate = (one: SchemaLocation): boolean =>
    ["patternProperties", "additionalProperties", "unevaluatedProperties"].some(
      (key) => keyword(one, key) !== undefined,
    ) ||
    (name !== undefined && schemaBelow(one, "properties", name) !== undefined);
  return applied.some(mayEvaluate) ? [] : unevaluated;
}

/** The writer's schemas for a property. None means that the writer does not speak of it. */
export function writtenAs(proof: Proof, { places }: Typed, name: string): SchemaLocation[] {
  return places.flatMap((place) => {
    const declared = declaredFor(proof, proof.writer, place, name);
    return declared.length > 0 ? declared : restOf(proof, place, name).filter((rest) => !saysNothing(rest));
  });
}

function declaredNames({ writer, budget }: Proof, { places }: Typed): Set<string> {
  // A case holds its own branch of a union already, but none of the schemas that depend on a condition.
  const further = places.flatMap((place) =>
    keyword(place, "unevaluatedProperties") === undefined
      ? CONDITIONAL.flatMap((name) => schemasUnder(place, name))
      : [place],
  );
  const all = [...places, ...further.flatMap((place) => writer.closure(place, MAYBE_APPLIED))];
  const names = [...all.flatMap((place) => namesIn(place, "properties")), ...requiredNames(places)];
  budget.spend(all.length + names.length);
  return new Set(names);
}

/** The reader's schema for what it does not declare, and the schemas whose declarations count. */
function readerRest(
  { reader }: Proof,
  target: SchemaLocation,
): { rest?: SchemaLocation; declarers: SchemaLocation[] } {
  const additional = schemaBelow(target, "additionalProperties");
  const rest = additional ?? schemaBelow(target, "unevaluatedProperties");
  return { rest, declarers: rest && !additional ? reader.closure(target, ALWAYS_APPLIED) : [target] };
}

function* namedProblems(proof: Proof, written: Typed, target: SchemaLocation): Iterable<string> {
  const { rest, declarers } = readerRest(proof, target);
  const known = declaredNames(proof, written);
  for (const name of new Set([...known, ...namesIn(target, "properties")])) {
    const schemas = writtenAs(proof, written, name);
    // A new optional property: the writer never spoke of it, so it is taken not to send it.
    if (schemas.length === 0 && !known.has(name)) continue;
    for (const wanted of declaredFor(proof, proof.reader, target, name))
      yield* proof.problems(schemas, wanted);
    if (!rest || declarers.some((one) => declaredFor(proof, proof.reader, one, name).length > 0)) continue;
    const problems = proof.problems(schemas, rest);
    if (rest.value !== false || problems.length === 0) yield* problems;
    else
      yield proof.at(
        target,
        `${proof.roles.writer} allows the property ${quote(name)}, and ${proof.roles.reader} does not`,
      );
  }
}

/** Properties that the writer does not name. Patterns are told apart by their text alone. */
function* unnamedProblems(proof: Proof, { places }: Typed, target: SchemaLocation): Iterable<string> {
  const { roles } = proof;
  const patterns = namesIn(target, "patternProperties");
  /** Each of the writer's schemas limits all such properties, so one that proves the point will do. */
  function problemsOf(
    wanted: SchemaLocation,
    kindsIn: (place: SchemaLocation) => SchemaLocation[][],
  ): readonly string[] {
    const attempts = places.map((place) =>
      kindsIn(place).flatMap((schemas) => proof.problems(schemas, wanted)),
    );
    return attempts.find((one) => one.length === 0) ?? attempts[0] ?? proof.problems([], wanted);
  }
  const kindsBut = (place: SchemaLocation, excluded: readonly string[]): SchemaLocation[][] => [
    restOf(proof, place),
    ...namesIn(place, "patternProperties")
      .filter((source) => !excluded.includes(source))
      .map((source) => [schemaBelow(place, "patternProperties", source) ?? []].flat()),
  ];
  for (const source of patterns) {
    const wanted = schemaBelow(target, "patternProperties", source);
    if (!wanted) continue;
    yield* problemsOf(wanted, (place) => {
      const same = schemaBelow(place, "patternProperties", source);
      return same ? [[same]] : kindsBut(place, []);
    });
  }
  const { rest } = readerRest(proof, target);
  const problems = rest ? problemsOf(rest, (place) => kindsBut(place, patterns)) : [];
  if (rest?.value !== false || problems.length === 0) yield* problems;
  else yield proof.at(target, `${roles.writer} allows additional properties, and ${roles.reader} does not`);
}

function* dependencyProblems(
  proof: Proof,
  written: Typed,
  target: SchemaLocation,
  name: string,
): Iterable<string> {
  if (
    keyword(target, name) === undefined ||
    written.places.some((place) => proof.agree(place, target, [name]))
  )
    return;
  const required = requiredNames(written.places);
  for (const trigger of namesIn(target, name)) {
    const wanted = schemaBelow(target, name, trigger);
    if (!wanted || writtenAs(proof, written, trigger).some(({ value }) => value === false)) continue;
    const own = written.places.flatMap((place) => schemaBelow(place, name, trigger)?.value ?? []);
    const holds = Array.isArray(wanted.value)
      ? wanted.value.every((other) => required.has(String(other)) || own.includes(other))
      : proof.caseProblems(written, wanted).length === 0;
    if (!holds) yield proof.unproven(target, name);
  }
}

export function* objectProblems(proof: Proof, written: Typed, target: SchemaLocation): Iterable<string> {
  const { reader, writer } = proof.roles;
  yield* boundProblems(proof, written, target);
  const required = requiredNames(written.places);
  for (const name of namesIn(target, "required").filter((one) => !required.has(one))) {
    yield proof.at(target, `${reader} requires the property ${quote(name)}, and ${writer} does not`);
  }
  yield* namedProblems(proof, written, target);
  yield* unnamedProblems(proof, written, target);
  for (const wanted of schemasUnder(target, "propertyNames")) {
    const places = written.places.flatMap((place) => schemasUnder(place, "propertyNames"));
    const holds =
      proof.problems(places, wanted).length === 0 ||
      proof.caseProblems({ type: "string", places }, wanted).length === 0;
    if (!holds) yield proof.unproven(target, "propertyNames");
  }
  for (const name of ["dependencies", "dependentRequired", "dependentSchemas"]) {
    yield* dependencyProblems(proof, written, target, name);
  }
}
