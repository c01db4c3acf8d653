import fc from "fast-check";
import { expect, test } from "vitest";
import { diffConfigs } from "../../src/diff/index.js";
import { folderWith } from "../support/helpers.js";
import { answerWith, postJson, startGateway, startService } from "../support/servers.js";
import { checkout } from "./support.js";

const ZOD = [
  ..."string() string().min(2) string().max(2) string().trim().min(2) email() int() int().min(0) number() number().max(1) boolean() unknown()".split(
    " ",
  ),
  ..."coerce.number() int().catch(0) bigint() bigint().min(1n) array(z.int()) array(z.number()).min(1) record(z.string(),z.int())".split(
    " ",
  ),
  ..."enum(['a']) enum(['a','abc']) union([z.int(),z.string()]) int().refine((v)=>v>0) string().regex(/^a/i) string().regex(/^a/)".split(
    " ",
  ),
  ..."object({x:z.int()}) object({x:z.int().optional()}) looseObject({}) object({}) object({x:z.int()}).and(z.object({y:z.int().optional()}))".split(
    " ",
  ),
];
const JSON_SCHEMAS = [
  ...["string", "integer", "number", "object", "array", ["string", "null"]].map((type) => ({ type })),
  ...[
    {},
    { minimum: 0 },
    { maxLength: 2 },
    { pattern: "^a" },
    { format: "email" },
    { enum: ["a", 1] },
    { not: { type: "string" } },
  ],
  ...[
    { items: { type: "integer" } },
    { required: ["x"] },
    { properties: { x: { type: "integer" } } },
    { additionalProperties: false },
  ],
  { oneOf: [{ type: "integer" }, { type: "number" }] },
];
const VALUES = [
  undefined,
  null,
  true,
  -1,
  0,
  1,
  1.5,
  "",
  "a",
  "A",
  " a",
  "abc",
  "7",
  "a@b.co",
  [],
  [1],
  [1.5],
  {},
  { x: 1 },
  { x: "a" },
  { x: 1, y: 2 },
];

const zodField = fc
  .tuple(fc.constantFrom(...ZOD), fc.constantFrom("", ".optional()", ".nullish()"))
  .map((parts) => `a: z.${parts.join("")}`);
const zodFile = (name, field) => [
  `${name}.mjs`,
  `import * as z from "zod"; export default z.object({ ${field} });`,
];
const jsonField = fc.record({
  properties: fc.constantFrom({}, ...JSON_SCHEMAS.map((a) => ({ a }))),
  required: fc.constantFrom([], [], ["a"]),
});
const jsonFile = (name, field) => [`${name}.schema.json`, JSON.stringify({ type: "object", ...field })];

test.each([
  ["zod", fc.oneof({ arbitrary: zodField, weight: 9 }, fc.constant("")), zodFile],
  ["JSON Schema", jsonField, jsonFile],
])(
  "where no break is found between two %s routes, the new one takes what the old one took",
  async (_, field, fileOf) => {
    const fields = fc.sample(field, { seed: 36, numRuns: 12 });
    const files = Object.fromEntries(fields.map((each, at) => fileOf(`s${at}`, each)));
    const route = (path, at) => ({ method: "POST", path, request: `s${at}`, upstream: "app" });
    const service = await startService(answerWith(204, {}));
    const { url } = await startGateway({
      schemas: [folderWith(files)],
      upstreams: { app: { url: service.url } },
      routes: fields.map((_, at) => route(`/${at}`, at)),
    });
    const accepted = [];
    for (const at of fields.keys()) {
      const replies = await Promise.all(VALUES.map((a) => postJson(url, `/${at}`, { a })));
      accepted.push(VALUES.filter((_, index) => replies[index].status === 204));
    }
    // One route for each ordered pair of schemas.
    const pairs = fields.flatMap((_, was) => fields.map((_, is) => [was, is]));
    const [before, after] = [0, 1].map((side) =>
      checkout(
        pairs.map((pair) => route(`/${pair.join("-")}`, pair[side])),
        files,
      ),
    );
    const { breaks, unjudged } = await diffConfigs(before, after);
    const listed = new Set([...breaks, ...unjudged].map((each) => each.route));
    const passed = pairs.filter((pair) => !listed.has(`POST /${pair.join("-")}`));
    const missed = passed.flatMap(([was, is]) =>
      accepted[was].filter((a) => !accepted[is].includes(a)).map((a) => [fields[was], fields[is], a]),
    );
    expect(missed).toEqual([]);
    expect(
      passed.filter(([was, is]) => accepted[is].length > accepted[was].length && accepted[was].length > 0)
        .length,
    ).toBeGreaterThan(2);
  },
);
