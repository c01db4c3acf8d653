import type { ComparisonBudget, Roles } from "../../comparison.js";
import type { SchemaLocation } from "../schema-index.js";
import type { Case } from "./cases.js";
import type { Side } from "./side.js";

/** What the rules for each keyword need of the comparison that they are part of. */
export interface Proof {
  readonly reader: Side;
  readonly writer: Side;
  readonly roles: Roles;
  readonly budget: ComparisonBudget;
  /** Why a value that meets all of the writer's `schemas` might not meet the reader's `target`. */
  problems(schemas: readonly SchemaLocation[], target: SchemaLocation): readonly string[];
  caseProblems(written: Case, target: SchemaLocation): readonly string[];
  /** Whether the writer's schema says the same as the reader's in these keywords. */
  agree(written: SchemaLocation, target: SchemaLocation, keywords: readonly string[]): boolean;
  /** A problem, with the place of the reader's schema before it. */
  at(target: SchemaLocation, problem: string): string;
  unproven(target: SchemaLocation, keyword: string): string;
}
