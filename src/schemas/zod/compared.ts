/** A zod schema as JSON Schema for a comparison, with a mark for each rule that JSON Schema cannot state. */
import { randomUUID } from "node:crypto";
import type { $ZodType, JSONSchema } from "zod/v4/core";
import { isClosed, type Node, type View } from "../description.js";
import { describeJsonSchema } from "../json-schema/describe.js";
import { SchemaIndex } from "../json-schema/schema-index.js";
import type { Schema } from "../schema.js";
import { asDocument, describe, type Side } from "./document.js";
import { classOf, definitionOf, partsOf, SAME_VALUE, schemasIn } from "./parts.js";

/** Holds texts of the form `kind: content`. Equal texts stand for the same rule. */
export const OPAQUE = "x-opaque";
/** The one kind that only narrows a schema. */
export const REFINEMENT = "a refinement";

const BUILT_IN = new Set(
  `function return const let if else for of in typeof instanceof new true false null undefined Array BigInt Boolean
  Date JSON Map Math Number Object Set String URL Uint8Array Buffer isNaN parseInt parseFloat`.split(/\s+/),
);

/** Whether a function's text is all there is to it. In doubt it is not. */
function isSelfContained(source: string): boolean {
  const text = source.replace(/"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'/g, '""');
  const namesIn = (part: string): string[] =>
    part.match(/(?<![\p{L}\d_$]|[^.]\.)[\p{L}_$][\p{L}\d_$]*/gu) ?? [];
  const declarations = text.match(/\([\w$\s,{}[\]]*\)\s*=>|\b[\w$]+\s*=>|\b(?:const|let)\s+[\w$]+/g) ?? [];
  const own = new Set(declarations.flatMap(namesIn));
  return namesIn(text.replace(/([{,]\s*)[\w$]+\s*:/g, "$1")).every(
    (name) => own.has(name) || BUILT_IN.has(name),
  );
}

const spell = (value: unknown): string =>
  JSON.stringify(value, (_, part) =>
    typeof part === "bigint" || part instanceof RegExp ? String(part) : part,
  );

function marksOf(schema: $ZodType, side: Side, modules: string): string[] {
  const codeOf = (code: unknown): string =>
    isSelfContained(String(code)) ? `${code}` : `${code} ${modules}`;
  const def = definitionOf(schema);
  const all = [schema, ...(def.checks ?? [])].map(({ _zod }) => ({
    run: "check" in _zod ? _zod.check : undefined,
    ...(_zod.def as object),
  })) as Record<string, unknown>[];
  const marks: string[] = [];
  const add = (kind: string, ...content: unknown[]): number =>
    marks.push(`${kind}: ${def.type} ${spell(content)}`);
  for (const [at, rule] of all.entries()) {
    const { check, fn, run, tx, transform, pattern, format, value, inclusive } = rule;
    if (def.type === "custom" && at === 0 && classOf(schema)) add("a class", classOf(schema)?.name);
    else if (check === "custom") add(REFINEMENT, codeOf(fn ?? run));
    else if (fn && !pattern) add(REFINEMENT, codeOf(fn));
    else if (check && /^(?:bigint|date|file)$/.test(def.type))
      add("a bound", check, value, inclusive, format, rule.minimum, rule.maximum, rule.size, rule.mime);
    else if (check === "property") add(REFINEMENT, rule.property, modules);
    // The checks that follow it see what it has made.
    if (tx)
      add(
        "a transform",
        codeOf(tx),
        all.slice(0, at).map((each) => each.check),
      );
    if (transform) add("a transform", codeOf(transform));
    if (pattern instanceof RegExp && pattern.flags) add("a pattern with flags", pattern);
    if (rule.hostname ?? rule.protocol ?? rule.alg)
      add("a format's option", rule.hostname, rule.protocol, rule.alg);
    if (rule.coerce && side === "input") add("a coercion");
  }
  if (def.type === "catch" && side === "input") add("a fallback");
  if (def.type === "pipe") {
    // The description has only one end of a pipe, and for a request it skips a first step that is a transform.
    const hidden = side === "input" && definitionOf(def.in).type !== "transform" ? def.out : def.in;
    const inner = schemasIn(hidden).filter((each) => definitionOf(each).type !== "pipe");
    add(
      "a transform",
      describe(hidden, "input", "both"),
      inner.flatMap((each) => marksOf(each, "input", modules)),
    );
  }
  return marks;
}

/** An object that shares its value with another one cannot be closed by itself. */
function intersected(root: $ZodType): Set<$ZodType> {
  const found = new Set(schemasIn(root).filter((each) => definitionOf(each).type === "intersection"));
  for (const schema of found) for (const part of partsOf(schema, SAME_VALUE)) found.add(part);
  return found;
}

/** `modules` is a digest of the files that the schema's functions could depend on. */
export function describeForComparison({ name, file, source }: Schema, view: View, modules: string): Node {
  const zod = source as $ZodType;
  const { isRequest, isVerbatim, validate, options } = view;
  const side = !isRequest && validate && options.applySchema !== false ? "output" : "input";
  const shared = intersected(zod);
  function amend(schema: $ZodType, described: JSONSchema.BaseSchema): void {
    const def = definitionOf(schema);
    const marks = [...((described[OPAQUE] ?? []) as string[]), ...marksOf(schema, side, modules)];
    if (def.type === "object" && !def.catchall && isClosed(view)) {
      if (shared.has(schema)) marks.push(`a part of an intersection: ${Object.keys(def.shape).sort()}`);
      else described.additionalProperties = false;
    }
    if (def.type === "intersection" && isClosed(view))
      marks.push(`an intersection: ${spell(describe(schema, side, "both"))}`);
    if (marks.length > 0) described[OPAQUE] = [...new Set(marks)];
  }
  try {
    const described = describe(zod, side, isRequest || isVerbatim ? "both" : options.int64, amend);
    const index = new SchemaIndex({ onUnsupportedRule: () => undefined }, {});
    return describeJsonSchema(index.open(asDocument(name, file, described)));
  } catch {
    // Describing a schema runs its author's code. This mark equals no other.
    return { [OPAQUE]: [`a schema that cannot be described: ${randomUUID()}`] };
  }
}
