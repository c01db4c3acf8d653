import * as z from "zod";
import { type Fault, PolywireError } from "../../value/errors.js";
import type { Value } from "../../value/value.js";
import { checkingSchema } from "../checking-schema.js";
import { spellAsJson } from "../json-spelling.js";
import type { CompileOptions, Schema } from "../schema.js";
import { Catalogue } from "./catalogue.js";
import { Compiler } from "./compiler.js";
import type { SchemaDocument } from "./document.js";
import { type Node, Run } from "./run.js";
import { jsonSchemaShape } from "./shape.js";

export interface JsonSchema extends Schema<Value> {
  readonly document: SchemaDocument;
  /** The other documents that its `$ref`s may point into. */
  references(): SchemaDocument[];
}

function findFaults(node: Node, value: Value): Fault[] {
  const faults: Fault[] = [];
  try {
    const spelled = spellAsJson(value, faults);
    if (faults.length > 0) return faults;
    const run = new Run(spelled, faults);
    if (!node.check(spelled, run, undefined) && faults.length === 0) run.fail("not allowed by the schema");
    return faults;
  } catch (error) {
    // The depth of the body times the length of a chain of references can exceed the call stack.
    if (!(error instanceof RangeError)) throw error;
    throw new PolywireError("too_deep", "The body is nested too deeply for its schema to check", {
      cause: error,
    });
  }
}

/** zod's own types cannot express exact numbers, `__proto__` or `unevaluated…`, so the rules are one check. */
function toZod(node: Node): z.ZodType<Value> {
  return z.custom<Value>().check(({ value, issues }) => {
    for (const fault of findFaults(node, value)) {
      issues.push({ code: "custom", input: value, message: fault.message, params: fault });
    }
  });
}

/**
 * Compiles each of `documents`, or throws a `SourceError`. They can refer to each other and to
 * `references`, of which only the parts in use are compiled. Nothing is read from disk or network.
 */
export function compileJsonSchemas(
  documents: readonly SchemaDocument[],
  options: CompileOptions,
  references: readonly SchemaDocument[] = [],
): JsonSchema[] {
  const catalogue = new Catalogue(references, options);
  const roots = documents.map((document) => catalogue.open(document));
  const nodes = new Compiler(catalogue, options).compile(roots);
  return documents.map((document, index) => {
    const zod = toZod(nodes[index]);
    const schema = checkingSchema(
      { name: document.name, kind: "json-schema", file: document.file },
      (value) => {
        const issues = (zod.safeParse(value).error?.issues ?? []) as z.core.$ZodIssueCustom[];
        return issues.map((issue) => issue.params as Fault);
      },
      () => jsonSchemaShape(catalogue, roots[index]),
    );
    return {
      ...schema,
      document,
      references: () => [...documents, ...references].filter((other) => other !== document),
    };
  });
}
