import { type Issue, pointer } from "../../errors/index.js";
import type { Value } from "../../value/value.js";

/** The limit for all drafts of one sample together. A value, or 16 characters of text, is one step. */
const MAX_STEPS = 100_000;
const MAX_LEVELS = 64;
/** Past this many levels or values, only what is required is written. */
const OPTIONAL_LEVELS = 5;
const OPTIONAL_VALUES = 200;
/** After this many refusals in or under an optional member, it is left out. */
const MAX_REFUSALS = 8;

/** The schema asks for more than a sample may hold, or for something endless. */
export class SampleTooLarge extends Error {}

/** A place in the document. */
export interface SamplePath {
  readonly path: string;
  readonly level: number;
  /** The name of the nearest field, which hints at a fitting value. */
  readonly name: string;
  /** Its place in the nearest list, so that items differ. */
  readonly index: number;
}

export const ROOT: SamplePath = { path: "", level: 0, name: "", index: 0 };

/** Remembers where earlier drafts were refused, so that the next one chooses differently just there. */
export class Draft {
  private steps = MAX_STEPS;
  private values = 0;
  private readonly refusedAt = new Map<string, number>();
  private readonly refusedWithin = new Map<string, number>();

  spend(steps: number): void {
    this.steps -= steps;
    if (!(this.steps >= 0)) throw new SampleTooLarge();
  }

  /** The place of a member, or of an item if the key is a number. */
  enter(parent: SamplePath, key: string | number): SamplePath {
    const path = parent.path + pointer([key]);
    this.spend(1 + path.length / 16);
    this.values++;
    if (parent.level === MAX_LEVELS) throw new SampleTooLarge();
    return {
      ...parent,
      path,
      level: parent.level + 1,
      ...(typeof key === "number" ? { index: key } : { name: key }),
    };
  }

  /** Whether something optional is worth writing here. */
  wants({ path, level }: SamplePath): boolean {
    const hasRoom = level <= OPTIONAL_LEVELS && this.values <= OPTIONAL_VALUES;
    return hasRoom && (this.refusedWithin.get(path) ?? 0) < MAX_REFUSALS;
  }

  refusals({ path }: SamplePath): number {
    return this.refusedAt.get(path) ?? 0;
  }

  /** The first option, and the next after each refusal here. */
  choose<Option>(at: SamplePath, options: readonly Option[], skip = 0): Option | undefined {
    this.spend(options.length / 16);
    return options[(this.refusals(at) + skip) % options.length];
  }

  /** A branch of a union is also given up when what lies under it keeps failing. */
  chooseBranch<Option>(at: SamplePath, options: readonly Option[]): Option | undefined {
    const under = (this.refusedWithin.get(at.path) ?? 0) - this.refusals(at);
    return this.choose(at, options, Math.floor(under / (MAX_REFUSALS / 2)));
  }

  /** Charges for a value that is copied from the schema. */
  copy(value: Value): Value {
    this.spend(1 + (typeof value === "string" || value instanceof Uint8Array ? value.length / 16 : 0));
    if (Array.isArray(value) || value instanceof Map) for (const member of value) this.copy(member);
    return value;
  }

  /** Starts the next draft. */
  learn(issues: readonly Issue[]): void {
    this.values = 0;
    const paths = new Set(issues.map(({ path }) => path));
    const within = [...paths].flatMap((path) =>
      path.split("/").map((_, at, keys) => keys.slice(0, at + 1).join("/")),
    );
    for (const path of paths) this.refusedAt.set(path, (this.refusedAt.get(path) ?? 0) + 1);
    for (const path of new Set(within)) this.refusedWithin.set(path, (this.refusedWithin.get(path) ?? 0) + 1);
  }
}
