/** A schema from another version of zod is judged as that zod would judge the same values. */
import { describe, expect, test } from "vitest";
import { createConverter } from "../../src/index.js";
import { withSchema } from "../support/schemas.js";

const TIME = "2026-01-01T00:00:00.000Z";
const LEAVES = [
  [(z) => z.date(), TIME, new Date(TIME)],
  [(z) => z.bigint(), "7", 7n],
  [(z) => z.instanceof(Uint8Array), "AA==", Uint8Array.of(0)],
  [(z) => z.float32(), 1.5, 1.5],
];
const WRAPPERS = [
  (leaf) => leaf,
  (leaf) => leaf.optional(),
  (leaf) => leaf.nullish(),
  (leaf) => leaf.optional().nonoptional(),
  (leaf) => leaf.readonly(),
  (leaf, z) => z.lazy(() => leaf),
  (leaf, z) => z.union([leaf, z.boolean()]),
  (leaf, z) => z.union([leaf.optional(), z.boolean()]),
];
const CONTAINERS = [
  [(z, item) => z.tuple([z.string(), item]), (...value) => ["s", ...value]],
  [(z, item) => z.tuple([z.string(), item], z.string()), (...value) => ["s", ...value]],
  [(z, v) => z.object({ v }), (...value) => (value.length > 0 ? { v: value[0] } : {})],
  [(z, v) => z.record(z.enum(["v"]), v), (...value) => (value.length > 0 ? { v: value[0] } : {})],
  [(z, item) => z.array(item).min(1), (...value) => value],
];

function passes(action) {
  try {
    return Boolean(action());
  } catch {
    return false;
  }
}

describe.each([
  "zod-4.0",
  "zod-4.1",
  "zod-4.2",
  "zod-4.3",
  "zod-4.4",
  "zod-4.5",
  "../../node_modules/zod/index.js",
])("%s", (name) => {
  test("gives its own verdicts on present, absent, null and wrong values", async () => {
    const z = await import(name);
    for (const [leaf, spelled, native] of LEAVES) {
      for (const wrap of WRAPPERS) {
        for (const [container, holding] of CONTAINERS) {
          const schema = container(z, wrap(leaf(z), z));
          const run = await createConverter({ to: "msgpack", ...withSchema(schema) });
          for (const [sent, own] of [
            [[spelled], [native]],
            [[], []],
            [[null], [null]],
            [[{}], [{}]],
          ]) {
            const text = JSON.stringify(holding(...sent));
            expect(
              passes(() => run(text)),
              `${container} ${wrap} ${leaf} ${text}`,
            ).toBe(passes(() => schema.safeParse(holding(...own)).success));
          }
        }
      }
    }
  });
});
