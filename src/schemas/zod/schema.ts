import { type $ZodRawIssue, type $ZodType, config, util } from "zod/v4/core";
import { type Fault, messageOf, type PathSegment, pointer } from "../../value/errors.js";
import { MAX_FAULTS } from "../../value/limits.js";
import { ANY, type Shape } from "../../value/shape.js";
import type { Value } from "../../value/value.js";
import { checkingSchema } from "../checking-schema.js";
import { Catalogue } from "../json-schema/catalogue.js";
import type { SchemaDocument } from "../json-schema/document.js";
import type { JsonSchema } from "../json-schema/index.js";
import { jsonSchemaShape } from "../json-schema/shape.js";
import { zodDocument } from "./document.js";
import { viewForZod } from "./view.js";

/** In a body with more values than this, zod stops at the first one of the wrong type. */
const MAX_VALUES_FOR_ALL_FAULTS = 10_000;

function faultsOf(raw: $ZodRawIssue): Fault[] {
  const issue = util.finalizeIssue(raw, undefined, config());
  const path = issue.path as PathSegment[];
  if (issue.code !== "unrecognized_keys") return [{ path: pointer(path), message: issue.message }];
  return issue.keys
    .slice(0, MAX_FAULTS + 1)
    .map((key) => ({ path: pointer([...path, key]), message: "unexpected property" }));
}

function findFaults(zod: $ZodType, value: Value): Fault[] {
  const { view, size, faults } = viewForZod(value, zod);
  if (faults.length > 0) return faults;
  try {
    // `safeParse` would drop the promise of an async refinement, and its rejection would end the process.
    const context = { async: true, abortEarly: size > MAX_VALUES_FOR_ALL_FAULTS };
    const result = zod._zod.run({ value: view, issues: [] }, context);
    if (!(result instanceof Promise)) return result.issues.slice(0, MAX_FAULTS + 1).flatMap(faultsOf);
    result.catch(() => undefined);
    return [{ path: "", message: "the schema has an asynchronous check, which cannot be run" }];
  } catch (error) {
    return [{ path: "", message: `a check in the schema threw: ${messageOf(error).slice(0, 200)}` }];
  }
}

function shapeOf(document: SchemaDocument): Shape {
  try {
    const catalogue = new Catalogue([], { onUnsupportedRule: () => undefined });
    return jsonSchemaShape(catalogue, catalogue.open(document));
  } catch {
    // Its author's metadata can be anything. It still validates without a shape.
    return ANY;
  }
}

/** It has a JSON Schema's members too, so that whatever describes one describes both. */
export function zodSchema(name: string, file: string, zod: $ZodType): JsonSchema {
  let described: SchemaDocument | undefined;
  const schema: JsonSchema = {
    ...checkingSchema(
      { name, kind: "zod", file },
      (value) => findFaults(zod, value),
      () => shapeOf(schema.document),
    ),
    get document() {
      described ??= zodDocument(name, file, zod);
      return described;
    },
    references: () => [],
  };
  return schema;
}
