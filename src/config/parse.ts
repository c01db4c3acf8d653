import type * as z from "zod";
import { type PathSegment, quote, SourceError } from "../errors/index.js";
import { suggestion } from "../errors/suggest.js";
import type { FileSnapshot } from "../formats/source/file-snapshot.js";
import { type Config, configSchema } from "./schema.js";

/** Where a setting was written: a file and line, a flag, or a variable. */
export type Locate = (path: readonly PathSegment[]) => { readonly file: string; readonly line?: number };

export interface LocatedConfig {
  readonly config: Config;
  /** Builds the error for a fault in the setting at `path`. */
  readonly errorAt: (path: readonly PathSegment[], reason: string) => SourceError;
  /** The config file, if there is one. */
  readonly file?: string;
  /** What has been read of the files that it names. A load that is given this sees them as they were. */
  readonly files?: FileSnapshot;
  /** Reads it again, under the same flags and variables. */
  readonly reread?: () => Promise<LocatedConfig>;
}

function spell(path: readonly PathSegment[]): string {
  return path.map((key, at) => (typeof key === "number" ? `[${key}]` : at > 0 ? `.${key}` : key)).join("");
}

/** A setting may take several forms. Report the one with the fewest errors, which is probably the one intended. */
function unfold(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  if (issue.code !== "invalid_union" || issue.errors.length === 0) return [issue];
  const weigh = (issues: z.core.$ZodIssue[]): number =>
    issues.reduce((sum, inner) => sum + (inner.code === "unrecognized_keys" ? inner.keys.length : 1), 0);
  const [closest] = issue.errors.toSorted((a, b) => weigh(a) - weigh(b));
  return closest.flatMap((inner) => unfold({ ...inner, path: [...issue.path, ...inner.path] }));
}

function faultFor(issue: z.core.$ZodIssue, errorAt: LocatedConfig["errorAt"]): SourceError {
  const path = issue.path as PathSegment[];
  if (issue.code !== "unrecognized_keys") return errorAt(path, issue.message);
  return errorAt([...path, issue.keys[0]], issue.message);
}

/** Undefined leaves the message to zod. */
function messageFor(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "unrecognized_keys") {
    const known = Object.keys((issue.inst as z.core.$ZodObject)._zod.def.shape);
    return `unknown key ${issue.keys.map(quote).join(", ")}${suggestion(known, issue.keys[0])}`;
  }
  if (issue.code !== "invalid_value" || typeof issue.input !== "string") return undefined;
  const choices = issue.values.map(String);
  const hint = suggestion(choices, issue.input);
  return hint ? `unknown value ${quote(issue.input)}${hint} Use ${choices.join(", ")}` : undefined;
}

export function parseConfig(input: unknown, locate: Locate = () => ({ file: "config" })): LocatedConfig {
  const errorAt: LocatedConfig["errorAt"] = (path, reason) => {
    const { file, line } = locate(path);
    return new SourceError(file, line, path.length > 0 ? `${spell(path)}: ${reason}` : reason);
  };
  const parsed = configSchema.safeParse(input, { error: messageFor });
  if (parsed.success) return { config: parsed.data, errorAt };
  // A misspelt key also shows up as a missing one, and the misspelling is the cause.
  const isUnknownKey = (issue: z.core.$ZodIssue): number => Number(issue.code === "unrecognized_keys");
  const issues = parsed.error.issues.flatMap(unfold).toSorted((a, b) => isUnknownKey(b) - isUnknownKey(a));
  const [first, ...others] = issues.map((issue) => faultFor(issue, errorAt));
  first.message = [first, ...others].map((error) => error.message).join("\n");
  throw first;
}
