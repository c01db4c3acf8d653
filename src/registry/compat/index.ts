import type { CompatibilityLevel, Compiled, ProtobufRules } from "../model.js";
import { avroProblems } from "./avro.js";
import { Budget, type Roles, type Terms, TooComplex } from "./comparison.js";
import { jsonSchemaProblems } from "./json-schema/index.js";
import { protobufChanges } from "./protobuf/index.js";
import { numberingOf, reuseFinder } from "./protobuf/reuse.js";

const MAX_CHANGES = 50;
const MAX_CHANGE_LENGTH = 500;
const [OLD, NEW] = ["the old schema", "the new schema"];

interface Earlier {
  readonly version: number;
  readonly compiled: Compiled;
  /** A remembered `numberingOf(compiled)`, which spares compiling it. */
  numbering?(): string;
}

function readingProblems(reader: Compiled, writer: Compiled, roles: Roles, budget: Budget): Iterable<string> {
  if (reader.type === "AVRO" && writer.type === "AVRO") {
    return avroProblems(reader.avro.type, writer.avro.type, roles, budget);
  }
  if (reader.type === "JSON" && writer.type === "JSON")
    return jsonSchemaProblems(reader, writer, roles, budget);
  return [];
}

function* changesBetween(before: Compiled, after: Compiled, terms: Terms): Iterable<string> {
  if (before.type !== after.type) {
    yield `the schema type changed from ${before.type} to ${after.type}`;
  } else if (before.type === "PROTOBUF" && after.type === "PROTOBUF") {
    yield* protobufChanges(before, after, terms);
  } else {
    if (terms.backward) yield* readingProblems(after, before, { reader: NEW, writer: OLD }, terms.budget);
    if (terms.forward) yield* readingProblems(before, after, { reader: OLD, writer: NEW }, terms.budget);
  }
}

/**
 * Why `candidate` may not follow `earlier`, which is oldest first; empty if it may. A change that breaks
 * several versions is named once, with the newest of them.
 */
export function breakingChanges(
  candidate: Compiled,
  earlier: readonly Earlier[],
  level: CompatibilityLevel,
  rules: ProtobufRules,
  nameVersion = (version: number): string => `version ${version}`,
): string[] {
  const latest = earlier.at(-1);
  if (level === "NONE" || !latest) return [];
  const terms: Terms = {
    backward: !level.startsWith("FORWARD"),
    forward: !level.startsWith("BACKWARD"),
    rules,
    budget: new Budget(),
  };

  const reuse =
    candidate.type === "PROTOBUF" && latest.compiled.type === "PROTOBUF"
      ? reuseFinder(latest.compiled, candidate, terms)
      : undefined;

  function* changesSince(one: Earlier): Iterable<string> {
    if (one === latest || level.endsWith("_TRANSITIVE"))
      yield* changesBetween(one.compiled, candidate, terms);
    // Stored payloads outlive the level, so a number stays taken however long ago it was given up.
    if (!reuse?.mayConcern(() => one.numbering?.() ?? numberingOf(one.compiled))) return;
    if (one.compiled.type === "PROTOBUF") yield* reuse.since(one.compiled);
  }

  const found = new Map<string, string>();
  for (const one of [...earlier].reverse()) {
    const name = nameVersion(one.version);
    try {
      for (const change of changesSince(one)) {
        if (found.has(change)) continue;
        if (found.size === MAX_CHANGES)
          return [...found.values(), `and more: only ${MAX_CHANGES} are listed`];
        const cut = change.length > MAX_CHANGE_LENGTH;
        const shown = cut ? `${change.slice(0, MAX_CHANGE_LENGTH).toWellFormed()}…` : change;
        found.set(change, `${shown} (breaks ${name})`);
      }
    } catch (error) {
      // The validator, which judges listed values, can run out of stack on a long chain of references.
      if (!(error instanceof TooComplex || error instanceof RangeError)) throw error;
      const cause = error instanceof TooComplex ? error.message : "too many levels";
      return [...found.values(), `cannot prove compatibility with ${name}: the comparison takes ${cause}`];
    }
  }
  return [...found.values()];
}
