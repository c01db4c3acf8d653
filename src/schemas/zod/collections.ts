/** Lets `z.set` take a list and `z.map` an object. zod would merge items or keys that become one, so they are refused. */
import * as z from "zod";
import {
  type $ZodMapDef,
  type $ZodRawIssue,
  type $ZodRecordDef,
  type $ZodType,
  config,
  type ParsePayload,
  regexes,
  util,
} from "zod/v4/core";
import { IssueError, MAX_ISSUES, type PathSegment } from "../../errors/index.js";
import { admitKey } from "../../value/crowding.js";
import { equalityKey, shortened } from "../../value/equality.js";
import { MAX_DEPTH } from "../../value/limits.js";
import { errorMap } from "./issues.js";
import { readOutput } from "./output.js";
import { definitionOf } from "./parts.js";
import { keysAsSent } from "./view.js";

type Issues = $ZodRawIssue[];

const refusal = (at: PathSegment, input: unknown, message: string): $ZodRawIssue => ({
  code: "custom",
  path: [at],
  input,
  message,
});

/** The same for two outputs that would be written alike, as two Dates may be. */
function identityOf(output: unknown): unknown {
  try {
    return equalityKey(readOutput(output, 0, MAX_DEPTH));
  } catch (error) {
    // A later transform may yet make data of it.
    if (error instanceof IssueError) return output;
    throw error;
  }
}

/** The keys or items that have been read, as their schema has given them. */
class Distinct {
  readonly outputs = new Set<unknown>();
  private readonly identities = new Set<unknown>();

  /** False for one that is there already. */
  add(output: unknown): boolean {
    const identity = identityOf(output);
    if (this.identities.has(identity)) return false;
    this.identities.add(identity);
    admitKey(this.outputs, output);
    this.outputs.add(output);
    return true;
  }
}

function toSet(items: unknown[], { issues }: { issues: Issues }): Set<unknown> {
  const distinct = new Distinct();
  for (const [index, item] of items.entries()) {
    if (!distinct.add(item) && issues.length <= MAX_ISSUES)
      issues.push(refusal(index, item, "this repeats an earlier item, and a set holds each item once"));
  }
  return distinct.outputs;
}

/** The items are checked as a list, since the issues of a set's items have no path. */
export function setFromList(set: $ZodType): $ZodType {
  const def = definitionOf(set) as z.core.$ZodSetDef;
  const list = z.preprocess(
    (input) => (input instanceof Set ? [...input] : input),
    z.array(def.valueType, { error: def.error as z.core.$ZodErrorMap | undefined }),
  );
  const rest = util.clone(set, util.mergeDefs(def, { valueType: z.any() }));
  return z.pipe(z.pipe(list, z.transform(toSet)), rest as z.core.$ZodSet);
}

const judge = (schema: $ZodType, value: unknown): ParsePayload =>
  schema._zod.run({ value, issues: [] }, { async: false, error: errorMap }) as ParsePayload;

const REPEATED_KEY = "this key and an earlier one become the same key";
const INEXACT_KEY =
  "as a number, this key would change; write it in its shortest form, or use z.bigint() past 2^53";

/** What a property name may stand for, the likeliest first. */
function readingsOf(name: string, sent: unknown): unknown[] {
  if (typeof sent === "number" || typeof sent === "boolean" || sent === null) return [sent, name];
  if (name === "true" || name === "false") return [name, name === "true"];
  return regexes.number.test(name) ? [name, Number(name)] : [name];
}

/** The first reading that the key schema takes, or else the one whose refusal says most. */
function readKey(schema: $ZodType, readings: readonly unknown[]): { key: unknown; result: ParsePayload } {
  const tried = [];
  for (const key of readings) {
    const result = judge(schema, key);
    if (result.issues.length === 0) return { key, result };
    tried.push({ key, result });
  }
  return tried.find(({ result }) => result.issues[0].code !== "invalid_type") ?? tried[0];
}

function toMap(object: Record<string, unknown>, keyType: $ZodType, issues: Issues): Map<unknown, unknown> {
  const map = new Map<unknown, unknown>();
  const distinct = new Distinct();
  for (const [name, sent] of keysAsSent(object)) {
    if (issues.length > MAX_ISSUES) break;
    const { key, result } = readKey(keyType, readingsOf(name, sent));
    if (result.issues.length > 0) {
      const causes = result.issues.map((issue) => util.finalizeIssue(issue, { error: errorMap }, config()));
      issues.push({ code: "invalid_key", origin: "map", issues: causes, input: name, path: [name] });
    } else if (String(key) !== name) issues.push(refusal(name, name, INEXACT_KEY));
    else if (!distinct.add(result.value)) issues.push(refusal(name, name, REPEATED_KEY));
    else {
      admitKey(map, key);
      map.set(key, object[name]);
    }
  }
  return map;
}

export type Preprocessor = (input: unknown, payload: { issues: Issues }) => unknown;

export function mapFromObject({ keyType }: $ZodMapDef): Preprocessor {
  // zod knows what it has checked by its identity, and would otherwise take exponential time in a recursive union.
  const made = new WeakMap<object, Map<unknown, unknown>>();
  return (input, { issues }) => {
    if (!util.isPlainObject(input)) return input;
    const map = made.get(input) ?? toMap(input, keyType, issues);
    if (issues.length === 0) made.set(input, map);
    return map;
  };
}

/** Refuses the keys that `z.record` would round, merge, garble or drop. It finds their other faults itself. */
export function checkRecordKeys({ keyType }: $ZodRecordDef): Preprocessor {
  return (input, { issues }) => {
    const written = new Set<string>();
    for (const name of util.isPlainObject(input) ? Object.keys(input) : []) {
      if (issues.length > MAX_ISSUES) break;
      const { key, result } = readKey(keyType, regexes.number.test(name) ? [name, Number(name)] : [name]);
      const output = result.issues.length > 0 ? name : result.value;
      const spelled = typeof output === "object" ? "" : shortened(`=${String(output)}`);
      if (result.issues.length === 0 && String(key) !== name) issues.push(refusal(name, name, INEXACT_KEY));
      else if (typeof output === "object" || output === "__proto__")
        issues.push(refusal(name, name, "this key does not become a property name; z.map can hold it"));
      else if (written.has(spelled)) issues.push(refusal(name, name, REPEATED_KEY));
      written.add(spelled);
    }
    return input;
  };
}
