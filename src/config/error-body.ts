/** A route's `errorBody`: JSON in which some whole values stand for parts of a refusal. */
import * as z from "zod";
import { type Path, quote } from "../errors/index.js";
import { suggestion } from "../errors/suggest.js";

const PLACEHOLDERS = ["$title", "$status", "$detail", "$code", "$requestId", "$errors"] as const;
const MAX_DEPTH = 32;

export type Placeholder = (typeof PLACEHOLDERS)[number];

export function isPlaceholder(part: unknown): part is Placeholder {
  return PLACEHOLDERS.includes(part as Placeholder);
}

/** What a part that is no placeholder and no container is sent as. */
export function literalOf(part: unknown): unknown {
  return typeof part === "string" ? part.split("$$").join("$") : part;
}

function isContainer(part: unknown): part is object {
  if (typeof part !== "object" || part === null) return false;
  return Array.isArray(part) || [Object.prototype, null].includes(Object.getPrototypeOf(part));
}

function faultInText(text: string): string | undefined {
  const name = isPlaceholder(text) ? undefined : text.replaceAll("$$", " ").match(/\$[a-z]\w*/i)?.[0];
  if (name === undefined) return undefined;
  if (isPlaceholder(name)) return `${name} must be the whole value. Write $$ for a dollar sign`;
  const hint = suggestion([...PLACEHOLDERS], name) || ".";
  return `unknown placeholder ${quote(name)}${hint} Use ${PLACEHOLDERS.join(", ")}, or $$ for a dollar sign`;
}

function faultIn(part: unknown, depth: number): string | undefined {
  if (typeof part === "string") return faultInText(part);
  if (isContainer(part)) return depth < MAX_DEPTH ? undefined : `nested more than ${MAX_DEPTH} levels deep`;
  if (part === null || typeof part === "boolean" || Number.isFinite(part)) return undefined;
  return "expected a JSON value. Put a number that a double cannot hold in quotes";
}

function check(part: unknown, path: Path, context: z.RefinementCtx): void {
  const message = faultIn(part, path.length);
  if (message) context.addIssue({ code: "custom", path: [...path], message });
  else if (isContainer(part))
    for (const [key, inner] of Array.isArray(part) ? part.entries() : Object.entries(part))
      check(inner, [...path, key], context);
}

export const errorBodySchema = z
  .unknown()
  .superRefine((template, context) => {
    if (isContainer(template)) check(template, [], context);
    else
      context.addIssue({ code: "custom", message: "expected a map or a list, such as { error: $detail }" });
  })
  .meta({ type: ["object", "array"] });

/** A copy of the template with each placeholder's value in its place. */
export function fillErrorBody(part: unknown, values: Readonly<Record<Placeholder, unknown>>): unknown {
  if (isPlaceholder(part)) return values[part];
  if (Array.isArray(part)) return part.map((item) => fillErrorBody(item, values));
  if (!isContainer(part)) return literalOf(part);
  return Object.fromEntries(Object.entries(part).map(([key, inner]) => [key, fillErrorBody(inner, values)]));
}
