import { expect, test } from "vitest";
import { convert, openSchemas } from "../../../src/index.js";
import { folderWith } from "../../support/helpers.js";

const schemas = await openSchemas([
  folderWith({
    "causes.schema.mjs": `import * as z from "zod";
      const bytes = z.instanceof(Uint8Array);
      export const Either = z.union([z.object({ a: z.int(), c: z.int().optional() }), z.object({ b: z.string() })]);
      export const Nested = z.union([z.null(), z.object({ u: Either })]);
      export const Described = bytes.describe("A picture");
      export const Refined = bytes.refine((given) => given.length > 1, "too short");`,
  }),
]);

test.each([
  ["Either", '{"a":"x"}', /\/a: .*expected number, received string/],
  ["Either", '{"a":"x","c":"y"}', /\/a: .*expected number, received string/],
  ["Either", '{"b":1}', /\/b: .*expected string, received number/],
  ["Nested", '{"u":{"a":"x"}}', /\/u\/a: .*expected number, received string/],
  ["Described", "5", /expected Uint8Array, received number/],
  ["Refined", "5", /expected Uint8Array, received number$/],
  ["Refined", '"AQ=="', /too short/],
])("%s names the cause in %s", async (schema, body, cause) => {
  await expect(convert(body, { schemas, schema })).rejects.toThrow(cause);
});
