import avro from "avsc";
import fc from "fast-check";
import { expect, test } from "vitest";
import { changesIn } from "../support/compatibility.js";

const leaf = fc.oneof(
  fc.constantFrom("null", "boolean", "int", "long", "float", "double", "string", "bytes"),
  fc.record({ type: fc.constant("fixed"), size: fc.constantFrom(1, 2) }),
  fc
    .tuple(fc.subarray(["B", "C"]), fc.constantFrom({}, { default: "A" }))
    .map(([more, rest]) => ({ type: "enum", symbols: ["A", ...more], ...rest })),
);
const kindOf = (type) => type.type ?? type;
const plain = fc.oneof(
  { weight: 3, arbitrary: leaf },
  leaf.map((items) => ({ type: "array", items })),
  leaf.map((values) => ({ type: "map", values })),
);
const fieldType = fc.oneof(plain, fc.uniqueArray(plain, { minLength: 1, maxLength: 4, selector: kindOf }));
const field = fc.oneof(
  fieldType.map((type) => ({ type })),
  fc.constant({ type: ["null", "int"], default: null }),
  fc.constant({ type: ["null", "R"] }),
);

/** Names each enum and fixed after its place, so that both schemas agree on the names. */
function named(type, place) {
  if (Array.isArray(type)) return type.map((branch) => named(branch, place));
  if (type.items) return { ...type, items: named(type.items, `${place}_item`) };
  if (type.values) return { ...type, values: named(type.values, `${place}_value`) };
  return type.type ? { ...type, name: `${place}_${type.type}` } : type;
}

const recordOf = (fields, renames) => ({
  type: "record",
  name: "R",
  fields: Object.entries(fields).map(([name, one]) => ({
    ...one,
    ...(renames ? { name: `new_${name}`, aliases: [name] } : { name }),
    type: named(one.type, name),
  })),
});

function resolves(reader, writer) {
  const [readerType, writerType] = [reader, writer].map((one) =>
    avro.Type.forSchema(one, { wrapUnions: true }),
  );
  try {
    readerType.createResolver(writerType);
    return true;
  } catch {
    return false;
  }
}

test("gives the verdict of avsc's resolver", () => {
  const fields = fc.dictionary(fc.constantFrom("a", "b"), field);
  const seen = { true: 0, false: 0 };
  fc.assert(
    fc.property(fields, fields, fc.boolean(), (before, after, renames) => {
      const [writer, reader] = [recordOf(before, false), recordOf(after, renames)];
      const expected = resolves(reader, writer);
      seen[expected]++;
      expect(changesIn("AVRO", [writer, reader]).length === 0).toBe(expected);
    }),
    { seed: 6, numRuns: 3000 },
  );
  expect(Math.min(seen.true, seen.false)).toBeGreaterThan(300);
}, 60_000);
