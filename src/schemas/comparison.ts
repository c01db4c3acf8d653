import { countSteps } from "../util/inline-work.js";

/** The work that one verdict may take, over all the versions that it covers. */
const MAX_STEPS = 1_000_000;
const MAX_DEPTH = 200;

export class TooComplex extends Error {}

export class ComparisonBudget {
  private steps = 0;
  private depth = 0;

  spend(steps = 1): void {
    countSteps(steps);
    this.steps += steps;
    if (this.steps > MAX_STEPS) throw new TooComplex(`more than ${MAX_STEPS} steps`);
  }

  nested<Result>(work: () => Result): Result {
    this.spend();
    if (++this.depth > MAX_DEPTH) throw new TooComplex(`more than ${MAX_DEPTH} levels`);
    const result = work();
    this.depth--;
    return result;
  }
}

/** What messages call the schema that reads and the one that wrote. */
export interface Roles {
  readonly reader: string;
  readonly writer: string;
}

export interface Comparison {
  /** The new schema has to read old data. */
  readonly backward: boolean;
  /** The old schema has to read new data. */
  readonly forward: boolean;
  readonly rules: ProtobufRules;
  readonly budget: ComparisonBudget;
}

/** A change that a client would meet, at a JSON Pointer in which `*` is any item or key. */
export interface Change {
  readonly path: string;
  readonly message: string;
  /** False where it could not be judged. */
  readonly isBreak: boolean;
}

/** Pairs of types to compare, each once. Iteration reaches those added meanwhile, so nothing recurses. */
export class PairQueue<Type> {
  private readonly pairs: [Type, Type][] = [];
  private readonly seen = new Map<Type, Set<Type>>();

  add(left: Type, right: Type): void {
    const partners = this.seen.get(left) ?? new Set();
    if (partners.has(right)) return;
    this.seen.set(left, partners.add(right));
    this.pairs.push([left, right]);
  }

  [Symbol.iterator](): Iterator<[Type, Type]> {
    return this.pairs.values();
  }
}

/** Whom a change to a protobuf schema must not break: JSON and binary clients, binary ones alone, or as Confluent says. */
export const PROTOBUF_RULES = ["json", "wire", "confluent"] as const;
export type ProtobufRules = (typeof PROTOBUF_RULES)[number];

/** Compares two versions in a language in which compatibility means that one schema can read what the other wrote. */
export function* readingProblems<Version>(
  before: Version,
  after: Version,
  { backward, forward, budget }: Comparison,
  problems: (reader: Version, writer: Version, roles: Roles, budget: ComparisonBudget) => Iterable<string>,
): Iterable<string> {
  if (backward)
    yield* problems(after, before, { reader: "the new schema", writer: "the old schema" }, budget);
  if (forward) yield* problems(before, after, { reader: "the old schema", writer: "the new schema" }, budget);
}
