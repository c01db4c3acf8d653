/** Generates a sample, validates it, and generates again any field that failed. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { type Issue, PolywireError, quote } from "../errors/index.js";
import { DEFAULT_OPTIONS } from "../formats/options.js";
import type { Value } from "../value/value.js";
import { Draft, ROOT, SampleTooLarge } from "./sampling/draft.js";
import { Sampler } from "./sampling/sampler.js";
import type { Schema, SchemaContext } from "./schema.js";
import { languageOfKind } from "./table.js";

const MAX_DRAFTS = 32;

function noSample({ name }: Schema, cause: string, errors?: readonly Issue[]): PolywireError {
  return new PolywireError("unrepresentable", `No valid sample of ${quote(name)} was found: ${cause}`, {
    errors,
  });
}

export async function sampleOf(schema: Schema, given: SchemaContext): Promise<Value> {
  // A sample is for a client to send, so it is zod's input.
  const context = {
    ...given,
    options: { ...given.options, applySchema: given.options.applySchema ?? false },
  };
  const view = { isRequest: true, options: DEFAULT_OPTIONS, validate: true, isSample: true };
  const description = (await languageOfKind(schema.kind).load()).describe(schema, view);
  const draft = new Draft();
  const sampler = new Sampler(draft);
  for (let drafts = 1; ; drafts++) {
    try {
      return schema.toValue(schema.fromValue(sampler.value([description], ROOT), context), context);
    } catch (error) {
      if (error instanceof SampleTooLarge) throw noSample(schema, "it would be too large or too deep");
      if (!(error instanceof PolywireError)) throw error;
      if (drafts === MAX_DRAFTS || error.errors.length === 0)
        throw noSample(schema, error.message, error.errors);
      draft.learn(error.errors);
    }
    await nextTurn();
  }
}
