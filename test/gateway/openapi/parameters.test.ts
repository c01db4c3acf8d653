import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { matchTemplate } from "../../../src/gateway/routing/template.js";
import { send, startService } from "../../support/servers.js";
import { asJson, documentWith, OK, serve } from "./support.js";

const INTEGER = { type: "integer", maximum: 255 };
const LIST = { type: "array", items: INTEGER, minItems: 2 };
const COLOR = { type: "object", properties: { R: INTEGER, G: INTEGER }, required: ["R", "G"] };

/** The table of examples in the specification. Each holds 200, and is valid only while that is at most 255. */
const STYLES = [
  ["path", "simple", false, INTEGER, "200"],
  ["path", "simple", false, LIST, "100,200"],
  ["path", "simple", false, COLOR, "R,100,G,200"],
  ["path", "simple", true, COLOR, "R=100,G=200"],
  ["path", "label", false, INTEGER, ".200"],
  ["path", "label", false, LIST, ".100,200"],
  ["path", "label", true, LIST, ".100.200"],
  ["path", "label", false, COLOR, ".R,100,G,200"],
  ["path", "label", true, COLOR, ".R=100.G=200"],
  ["path", "matrix", false, INTEGER, ";color=200"],
  ["path", "matrix", false, LIST, ";color=100,200"],
  ["path", "matrix", true, LIST, ";color=100;color=200"],
  ["path", "matrix", false, COLOR, ";color=R,100,G,200"],
  ["path", "matrix", true, COLOR, ";R=100;G=200"],
  ["query", "form", true, INTEGER, "color=200"],
  ["query", "form", false, LIST, "color=100,200"],
  ["query", "form", false, LIST, "color=100%2C200"],
  ["query", "form", true, LIST, "color=100&color=200"],
  ["query", "form", false, COLOR, "color=R,100,G,200"],
  ["query", "form", true, COLOR, "R=100&other=x&G=200"],
  ["query", "spaceDelimited", false, LIST, "color=100%20200"],
  ["query", "spaceDelimited", false, COLOR, "color=R+100+G+200"],
  ["query", "pipeDelimited", false, LIST, "color=100%7C200"],
  ["query", "pipeDelimited", false, LIST, "color=100|200"],
  ["query", "deepObject", true, COLOR, "color%5BR%5D=100&color[G]=200"],
  ["query", "deepObject", true, LIST, "color[]=100&color[]=200"],
  [
    "query",
    "deepObject",
    true,
    { properties: { in: LIST }, type: "object" },
    "color[in][0]=1&color[in][1]=200",
  ],
  ["header", "simple", false, INTEGER, "200"],
  ["header", "simple", false, LIST, "100, 200"],
  ["header", "simple", false, COLOR, "R,100,G,200"],
  ["header", "simple", true, COLOR, "R=100,G=200"],
];

const query = (name, schema, rest) => ({ name, in: "query", schema, ...rest });
const get = (...parameters) => ({ get: { parameters, responses: OK } });
const service = await startService();
const { url } = await serve(
  documentWith({
    ...Object.fromEntries(
      STYLES.map(([location, style, explode, schema], index) => [
        location === "path" ? `/${index}/{color}` : `/${index}`,
        get({ name: "color", in: location, required: true, style, explode, schema }),
      ]),
    ),
    "/10": get(query("limit", INTEGER)),
    "/search": get(
      query("limit", INTEGER),
      query("id", { type: "integer", format: "int64" }),
      query("on", { type: "boolean" }, { allowEmptyValue: true }),
      query("code", { pattern: "^[a-z]+$" }),
      query("slow", { type: "string", pattern: "^(?=a)a+$" }),
      query("either", { oneOf: [INTEGER, { type: "string", enum: ["all"] }] }),
      query("names", { type: "array", items: { type: "string" }, maxItems: 1 }, { explode: false }),
      { name: "filter", in: "query", ...asJson(COLOR) },
      { name: "Accept", in: "header", required: true, schema: INTEGER },
    ),
    "/keyed": get({ name: "X-Key", in: "header", required: true, schema: { type: "string" } }),
    "/files/{name}": get({ name: "name", in: "path", schema: { type: "string", maxLength: 3 } }),
    "/files/{name}.json": get({ name: "name", in: "path", schema: INTEGER }),
    "/compare/{base}...{head}": get({ name: "head", in: "path", schema: { type: "string", enum: ["50%"] } }),
    "/shared/{id}": {
      parameters: [{ name: "id", in: "path", schema: INTEGER }, query("q", INTEGER)],
      ...get(query("q", { type: "string" })),
    },
  }),
  { url: service.url },
);

describe.each(STYLES.map((row, index) => [...row, index]))(
  "a %s parameter in the style %s, explode %s",
  (location, _style, _explode, _schema, text, index) => {
    const path = (value) => `/${index}${{ path: `/${value}`, query: `?${value}`, header: "" }[location]}`;
    const request = (value) =>
      send(url, path(value), { headers: location === "header" ? { color: value } : {} });

    test(`${text} goes on as sent, and is refused with a fault`, async () => {
      expect((await request(text)).status).toBe(200);
      expect(service.calls.at(-1).url).toBe(path(text));
      const { json } = await request(text.replace(/200$/, "256"));
      expect(json).toMatchObject({ status: 400, code: "bad_parameter" });
      expect(json.detail).toMatch(new RegExp(`^The ${location} parameter "color"`));
      expect(json.errors[0].path).toMatch(/^\/color/);
    });
  },
);

test.each([
  "/search?unknown=1&limit=007",
  "/search?id=9223372036854775807",
  "/search?on=true",
  "/search?on",
  "/search?either=all",
  "/search?either=5",
  "/search?names=a%2Cb",
  "/search?slow=aa",
  `/search?filter=${encodeURIComponent('{"R":1,"G":2}')}`,
  "/files/abc",
  "/files/12.json",
  "/files/%31%32%2Ejson",
  "/compare/v1.0...50%25",
  "/shared/1?q=text",
])("%s passes", async (path) => {
  expect((await send(url, path)).status).toBe(200);
  expect(service.calls.at(-1).url).toBe(path);
});

test.each([
  ["/search?limit=abc", "limit", /integer/],
  ["/search?limit=", "limit", /integer/],
  ["/search?limit=1e2", "limit", /integer/],
  ["/search?limit=%201", "limit", /integer/],
  ["/search?%6Cimit=999", "limit", /255/],
  ["/search?limit=1&limit=2", "limit", /more than once/],
  ["/search?limit[gt]=1", "limit", /own name/],
  ["/search?LIMIT=999", "limit", /own name/],
  ["/search?id=9223372036854775808", "id", /int64/],
  ["/search?on=yes", "on", /boolean/],
  ["/search?code=123", "code", /pattern/],
  ["/search?code=%FF", "code", /UTF-8/],
  ["/search?slow=b", "slow", /pattern/],
  ["/search?either=256", "either", /./],
  ["/search?names=a,b", "names", /1 item/],
  ["/search?filter={", "filter", /JSON/],
  ["/14", "color", /required/],
  ["/19?R=1", "color", /\/G/],
  ["/24?color[R]=1&color[R][x]=2", "color", /whole and in parts/],
  [`/24?color${"[a]".repeat(2000)}=1`, "color", /levels deep/],
  ["/9/200", "color", /start with ";"/],
  ["/files/abcd", "name", /3/],
  ["/files/abc.json", "name", /integer/],
  ["/compare/a...b", "head", /50%/],
  ["/shared/x", "id", /integer/],
  ["/keyed", "X-Key", /required/],
])("%s is refused, naming %s", async (path, name, cause) => {
  const before = service.calls.length;
  const { status, json } = await send(url, path);
  expect([status, json.detail]).toEqual([400, expect.stringContaining(`parameter "${name}"`)]);
  expect(json.detail).toMatch(cause);
  expect(service.calls).toHaveLength(before);
});

test("every faulty parameter is listed", async () => {
  const { json } = await send(url, "/search?limit=x&on=x");
  expect(json.errors.map(({ path }) => path)).toEqual(["/limit", "/on"]);
});

test("a header that the service would not get is missing", async () => {
  expect((await send(url, "/keyed", { headers: { "x-key": "1" } })).status).toBe(200);
  expect((await send(url, "/keyed", { headers: { "x-key": "1", connection: "x-key" } })).status).toBe(400);
});

test("no query gives a server error", async () => {
  const piece = fc.constantFrom(
    ..."color limit filter either R [ ] [] = & , % %2C %FF 1 { . ; + __proto__".split(" "),
  );
  const paths = fc.constantFrom("/search?", "/2/", "/8/", "/11/", "/13/", "/18?", "/19?", "/24?", "/26?");
  const property = fc.asyncProperty(paths, fc.array(piece, { maxLength: 10 }), async (path, pieces) => {
    expect((await send(url, path + pieces.join(""))).status).toBeLessThan(500);
  });
  await fc.assert(property, { seed: 17, numRuns: 400 });
});

test("a template matches as a greedy regular expression does", () => {
  const text = (maxLength) => fc.string({ unit: fc.constantFrom("a", "b"), maxLength });
  const property = fc.property(
    fc.array(text(2), { minLength: 2, maxLength: 4 }),
    text(9),
    (template, segment) => {
      expect(matchTemplate(template, segment)).toEqual(
        new RegExp(`^${template.join("(.+)")}$`).exec(segment)?.slice(1),
      );
    },
  );
  fc.assert(property, { seed: 17, numRuns: 3000 });
});
