/** The rules that OpenAPI 3.2 added: a whole query string, and the items of a stream. */
import { describe, expect, test } from "vitest";
import { documentOf } from "../../admin/openapi/support.js";
import { answerWith, post, send, startService } from "../../support/servers.js";
import { documentWith, OK, serve } from "./support.js";

const [FORM, NDJSON] = ["application/x-www-form-urlencoded", "application/x-ndjson"];
const INTEGER = { type: "integer" };
const ROW = { type: "object", properties: { n: INTEGER }, required: ["n"] };
const FILTER = {
  type: "object",
  properties: { n: INTEGER, flag: { type: "string" }, ids: { type: "array", items: INTEGER, maxItems: 2 } },
  additionalProperties: false,
};
const querying = (content, required) => ({
  get: { parameters: [{ name: "q", in: "querystring", required, content }], responses: OK },
});
const taking = (content) => ({ post: { requestBody: { content }, responses: OK } });
const giving = (content) => ({ get: { responses: { 200: { description: "OK", content } } } });
const serveIn32 = (paths, route) =>
  serve(documentWith(paths, { openapi: "3.2.0" }), { url: service.url }, route);
const outcome = ({ status, text }) => (status === 200 ? text : `${status} ${JSON.parse(text).detail}`);

const service = await startService(answerWith(200, {}, "passed"));
const gateway = await serveIn32({
  "/form": querying({ [FORM]: { schema: FILTER, encoding: { ids: { explode: false } } } }, true),
  "/json": querying({ "application/json": { schema: ROW } }),
  "/rows": taking({
    [NDJSON]: { itemSchema: ROW, schema: { maxItems: 2 } },
    "text/csv": { itemSchema: ROW },
    "application/json-seq": { itemSchema: ROW },
  }),
});

describe("a querystring parameter", () => {
  test.each(["/form?n=1&ids=1,2", "/form?flag", "/json", "/json?%7B%22n%22:1%7D"])(
    "%s goes on as it was sent",
    async (path) => {
      expect(outcome(await send(gateway.url, path))).toBe("passed");
      expect(service.calls.at(-1).url).toBe(path);
    },
  );

  test.each([
    ["/form", /^400 .*"q": required/],
    ["/form?n=", /^400 .*at \/n: expected integer/],
    ["/form?ids=1,2,3", /^400 .*at \/ids: must have at most 2/],
    ["/form?other=1", /^400 .*at \/other: not allowed/],
    ["/json?%7B%22n%22:%221%22%7D", /^400 .*at \/n: expected integer/],
    ["/json?n=1", /^400 .*Invalid JSON/],
  ])("%s is refused", async (path, cause) => {
    expect(outcome(await send(gateway.url, path))).toMatch(cause);
  });

  test("is described in the terms of 3.1", async () => {
    const { paths } = await documentOf(gateway);
    expect(paths["/form"].get.parameters).toMatchObject([{ in: "query", explode: true, schema: FILTER }]);
    expect(paths["/rows"].post.requestBody.content[NDJSON]["x-oai-itemSchema"]).toEqual(ROW);
  });
});

describe("itemSchema", () => {
  test.each([
    [NDJSON, '{"n":1}\n{"n":2}\n', /^passed/],
    [NDJSON, '{"n":1}\n{}\n', /^422 Record 2.*\/n: required/],
    [NDJSON, '{"n":1}\n'.repeat(3), /^422 .*at most 2 items/],
    ["text/csv", "n\nx\n", /^422 Record 1.*\/n: expected integer/],
    ["application/json-seq", "\x1e{}\n", /^501 .*cannot be checked/],
  ])("judges a request in %s: %j", async (type, body, expected) => {
    expect(outcome(await post(gateway.url, "/rows", type, body))).toMatch(expected);
  });

  const itemSchema = { ...ROW, properties: { n: INTEGER, secret: { writeOnly: true } } };
  const streams = { "/rows": giving({ [NDJSON]: { itemSchema: ROW } }) };
  const ROUTES = [{}, { formats: ["json", "ndjson"] }];

  async function replyTo({ url }, records) {
    service.answer = answerWith(200, { "content-type": NDJSON }, records);
    return outcome(await send(url, "/rows", { headers: { accept: NDJSON } }));
  }

  test.each(ROUTES)("judges each record of a reply under %j", async (route) => {
    const strict = await serveIn32(streams, { ...route, validateResponse: true });
    expect(await replyTo(strict, '{"n":1}\n{"n":2}\n')).toBe('{"n":1}\n{"n":2}\n');
    expect(await replyTo(strict, '{"n":1}\n{}\n')).toMatch(/^502 .*Record 2.*\/n: required/);
    expect(await replyTo(await serveIn32(streams, route), "{}\noops\n")).toBe("{}\noops\n");
  });

  test.each(ROUTES)("takes writeOnly fields out of each record under %j", async (route) => {
    const hiding = await serveIn32({ "/rows": giving({ [NDJSON]: { itemSchema } }) }, route);
    expect(await replyTo(hiding, '{"n":1,"secret":1}\n{"secret":2}\n')).toBe('{"n":1}\n{}\n');
  });

  test("is a flaw on a reply that is not read as records", async () => {
    const marked = { "/rows": giving({ "text/event-stream": { itemSchema } }) };
    expect(await replyTo(await serveIn32(marked), "")).toMatch(/^501 .*itemSchema/);
    const events = { "/rows": giving({ "text/event-stream": { itemSchema: ROW } }) };
    expect(await replyTo(await serveIn32(events, { validateResponse: true }), "")).toMatch(
      /^501 .*itemSchema/,
    );
    expect(await replyTo(await serveIn32({ ...events, "/other": marked["/rows"] }), "{}")).toBe("{}");
  });
});
