import type { CompiledText, RegistryLanguage } from "../schemas/language.js";

export const COMPATIBILITY_LEVELS = [
  "NONE",
  "BACKWARD",
  "BACKWARD_TRANSITIVE",
  "FORWARD",
  "FORWARD_TRANSITIVE",
  "FULL",
  "FULL_TRANSITIVE",
] as const;
export type CompatibilityLevel = (typeof COMPATIBILITY_LEVELS)[number];

export interface Compiled extends CompiledText {
  /** The `schemaType` of Confluent's API. */
  readonly type: string;
  readonly language: RegistryLanguage;
}

export interface Registered {
  readonly id: number;
  readonly type: string;
  readonly text: string;
  readonly fingerprint: string;
  /** Another registry's GUID, or empty if that registry has none. Read it through `guidOf`. */
  readonly guid?: string;
  /** The rule set, as JSON text. */
  readonly ruleSet?: string;
  /** Compiled on first use, and the same object for as long as it, or a schema of it, is in use. */
  compiled(): Compiled;
}

/** Unless another registry gave it one, a name-based UUID (version 8), so that every replica gives a schema the same. */
export function guidOf({ guid, fingerprint }: Pick<Registered, "guid" | "fingerprint">): string {
  return guid ?? fingerprint.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
}

export interface Rule {
  readonly name?: unknown;
  readonly type?: unknown;
  readonly disabled?: unknown;
}

/** The rules of every kind in a schema's rule set. */
export function rulesOf({ ruleSet = "{}" }: Registered): Rule[] {
  return Object.values(JSON.parse(ruleSet)).filter(Array.isArray).flat().map(Object);
}

export interface SubjectVersion extends Registered {
  readonly subject: string;
  readonly version: number;
}

/** What conversions and routes need of the registry. It answers from memory. */
export interface Catalog {
  /** The subjects with a version that is not deleted. */
  subjects(): readonly string[];
  /** The subject's versions that are not deleted, oldest first. */
  versions(subject: string): readonly SubjectVersion[];
  /**
   * Also finds a soft-deleted schema, since payloads that were written with it may still arrive.
   * A remote registry counts ids for each context, so here and below `near` is a subject of the context to look in.
   */
  byId(id: number, near?: string): SubjectVersion | undefined;
  byGuid(guid: string, near?: string): SubjectVersion | undefined;
  /** The subjects in which a version that is not deleted has this id. */
  subjectsWithId(id: number, near?: string): readonly string[];
}
