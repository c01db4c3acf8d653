/** What makes two registered schemas the same one. */
import { createHash } from "node:crypto";
import { canonicalJson } from "../schemas/json-text.js";
import type { Content } from "./entries.js";

type Context = Pick<Content, "type" | "references" | "metadata" | "ruleSet">;

/** The members that hold anything. Clients differ in whether they send the empty ones. */
function filledMembers(json = "{}"): [string, unknown][] {
  const isEmpty = (value: unknown): boolean =>
    value === null || (typeof value === "object" && Object.keys(value).length === 0);
  return Object.entries(JSON.parse(json)).filter(([, value]) => !isEmpty(value));
}

/** Metadata or a rule set, unless it is empty. */
export function unlessEmpty(json: string | undefined): string | undefined {
  return filledMembers(json).length > 0 ? json : undefined;
}

/** Stores hold these, so the result for a schema with no metadata and no rules must never change. */
export function fingerprintOf(
  canonicalText: string,
  { type, references, metadata, ruleSet }: Context,
): string {
  const targets = references.map(({ name, subject, version }) => JSON.stringify([name, subject, version]));
  const extras = (metadata ?? ruleSet) === undefined ? [] : [metadata, ruleSet];
  const spelled = extras.map((json) =>
    canonicalJson(JSON.stringify(Object.fromEntries(filledMembers(json)))),
  );
  return createHash("sha256")
    .update(JSON.stringify([type, canonicalText, targets.sort(), ...spelled]))
    .digest("hex");
}
