import assert from "node:assert/strict";
import { INSPECTABLE, inspect } from "../../../src/convert/inspect/index.js";
import { checkTiling } from "../../support/spans.js";
import { CODECS } from "../documents.js";
import { attempt, CONTEXT, type Target } from "../target.js";
import { generateMessage, schemaOf } from "./protobuf.js";

/** Spans tile any input, and the listing finds a fault in no document that a conversion reads. */
export const inspectTargets: Target[] = INSPECTABLE.filter(({ records }) => !records).map((format) => ({
  name: `inspect-${format.name}`,
  generate: (random) => generateMessage(random, format.name),
  check(input) {
    const [schema, bytes] = [schemaOf(input), input.subarray(1)];
    const sequence = INSPECTABLE.find(({ records }) => records?.format === format);
    checkTiling(inspect(bytes, format, CONTEXT));
    checkTiling(inspect(bytes, sequence, { ...CONTEXT, schema }));
    const inspection = inspect(bytes, format, { ...CONTEXT, schema });
    checkTiling(inspection);
    const { refusal } = attempt(() => (CODECS[format.name] ?? schema.wire).decode(bytes, CONTEXT));
    // A conversion to the same format leaves the content of an Any unread.
    if (!refusal && !inspection.spans.some(({ field }) => field === "typeUrl"))
      assert.equal(inspection.error, undefined);
    return !inspection.error;
  },
}));
