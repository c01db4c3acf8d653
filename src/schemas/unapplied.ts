import type { Options } from "../formats/options.js";
import type { Schema } from "./schema.js";

/** The warning for a zod module whose author is likely to expect more than a verdict, while `applySchema` is off. */
export function unappliedChanges(
  schema: Schema | undefined,
  { applySchema }: Partial<Options>,
): string | undefined {
  if (!schema?.changes || applySchema) return undefined;
  const effect =
    "which has no effect: a body that passes goes on as it came. Set applySchema to pass on zod's output";
  return `${schema.file}: ${schema.name} has ${schema.changes}, ${effect}`;
}
