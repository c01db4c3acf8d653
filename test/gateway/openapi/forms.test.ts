/** Bodies that the service reads itself: forms, uploads and tables. */
import { once } from "node:events";
import { request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../support/helpers.js";
import { answerWith, post, send, startGateway, startService } from "../../support/servers.js";
import { documentWith, OK, serve } from "./support.js";

const [URL_ENCODED, MULTIPART] = ["application/x-www-form-urlencoded", "multipart/form-data"];
const [INTEGER, TEXT, FILE] = [{ type: "integer" }, { type: "string" }, { type: "string", format: "binary" }];
const object = (properties, rest = {}) => ({ type: "object", properties, ...rest });
const list = (items, rest = {}) => ({ type: "array", items, ...rest });
const orBlank = (schema) => ({ anyOf: [schema, { type: "string", enum: [""] }] });
const taking = (content, responses = OK) => ({ post: { requestBody: { content }, responses } });
const ADDRESS = object({ city: { ...TEXT, maxLength: 4 }, zip: INTEGER });
const FIELDS = {
  n: INTEGER,
  ok: { type: "boolean" },
  first_name: { ...TEXT, maxLength: 3 },
  address: ADDRESS,
  ids: list(TEXT, { maxItems: 2 }),
  pipes: list(INTEGER),
  point: object({ x: INTEGER }),
  size: object({ width: INTEGER }),
  trial_end: { anyOf: [{ type: "string", enum: ["now"] }, INTEGER] },
  dob: orBlank(object({ day: INTEGER }, { required: ["day"] })),
  images: orBlank(list(TEXT)),
  items: orBlank(list(object({ price: TEXT, quantity: INTEGER }))),
  mixed: { enum: ["all", 0] },
};
const ENCODING = {
  ids: { explode: false },
  pipes: { style: "pipeDelimited" },
  point: { explode: false },
  size: { style: "form", explode: true },
};
const UPLOAD = object({
  n: INTEGER,
  meta: ADDRESS,
  notes: list(ADDRESS),
  tiny: { ...FILE, maxLength: 4 },
  word: { ...TEXT, maxLength: 4 },
  file: FILE,
  files: list(FILE, { maxItems: 2 }),
  image: FILE,
});
const versioned = {
  "application/json; version=1": { schema: object({ n: INTEGER }) },
  "application/json; version=2": { schema: object({ n: TEXT }) },
};
const ROW = object({ id: INTEGER, name: TEXT }, { required: ["id"] });
const parameter = (name, place, rest) => ({ name, in: place, required: true, ...rest });
const document = documentWith({
  "/open": taking({ [URL_ENCODED]: { schema: object(FIELDS), encoding: ENCODING } }),
  "/closed": taking({ [URL_ENCODED]: { schema: object(FIELDS, { additionalProperties: false }) } }),
  "/either": taking({
    [URL_ENCODED]: {
      schema: {
        oneOf: [object({ kind: { enum: ["a"] }, v: INTEGER }), object({ kind: { enum: ["b"] }, v: TEXT })],
      },
    },
  }),
  "/upload": taking({
    [MULTIPART]: { schema: UPLOAD, encoding: { image: { contentType: "image/png, image/gif" } } },
  }),
  "/versions": taking(versioned, { 200: { description: "OK", content: versioned } }),
  "/first": taking({ "application/json; version=1": versioned["application/json; version=1"] }),
  "/rows": taking({
    "text/csv": { schema: list(ROW, { maxItems: 2 }) },
    "application/x-ndjson": { schema: ROW },
  }),
  "/pdf": taking({ "application/pdf": { schema: ROW } }),
  "/parameters": {
    get: {
      parameters: [
        parameter("Host", "header", { schema: TEXT }),
        parameter("page", "query", { content: { "text/plain": { schema: INTEGER } } }),
        parameter("visits", "cookie", { schema: INTEGER }),
        { name: "theme", in: "cookie", schema: { enum: ["a+b"] } },
      ],
      responses: OK,
    },
  },
});

const service = await startService(answerWith(204, {}));
const { url } = await serve(document, { url: service.url });
const outcome = (reply) =>
  reply.status === 204 ? "passed" : `${reply.status} ${JSON.parse(reply.text).detail}`;
const sendBody = async (path, type, body, headers) => outcome(await post(url, path, type, body, headers));

describe("a URL-encoded form", () => {
  test.each([
    ["/closed", "n=1&ok=true&address[city]=Oslo&address[zip]=150"],
    ["/closed", "trial_end=1800000000&dob[day]=1&images[0]=a&images[1]=2"],
    ["/closed", "trial_end=now&dob=&images[]=a&mixed=0"],
    ["/closed", "items[0][price]=123&items[0][quantity]=2"],
    ["/closed", 'address={"zip":150}'],
    ["/either", "kind=a&v=1"],
    ["/either", "kind=b&v=1"],
    ["/open", "ids=a,b&pipes=1|2&point=x,1&width=3&other.name=1"],
  ])("%s takes %s as it is", async (path, body) => {
    expect(await sendBody(path, URL_ENCODED, body)).toBe("passed");
    expect(String(service.calls.at(-1).body)).toBe(body);
  });

  test.each([
    ["/closed", "n=", /\/n: expected integer/],
    ["/closed", "n=1\n", /\/n: expected integer/],
    ["/closed", "n=%2B1", /\/n: expected integer/],
    ["/closed", "ok=on", /\/ok: expected boolean/],
    ["/closed", "address.city=Oslo", /could read this name as the field "address"/],
    ["/open", "address.city=Bergen", /could read this name as the field "address"/],
    ["/open", "N=x", /the field "n"/],
    ["/open", "first.name=Grace", /the field "first_name"/],
    ["/open", "first_name[]=Ada", /\/first_name: expected string/],
    ["/open", 'address={"zip":"150"}', /\/address\/zip: expected integer/],
    ["/open", "ids=a,b,c,d", /\/ids: must have at most 2 items/],
    ["/open", "ids=a&ids=b", /\/ids: given more than once/],
    ["/open", "ids[]=a,b,c", /\/ids: expected all its items in one value/],
    ["/open", "ids[0]=a,b,c", /\/ids: expected all its items in one value/],
    ["/open", "pipes=1|x", /\/pipes\/1: expected integer/],
    ["/open", "point=x,y", /\/point\/x: expected integer/],
    ["/open", "width=wide", /\/size\/width: expected integer/],
    ["/open", "trial_end=soon", /\/trial_end/],
    ["/open", "dob[day]=x", /\/dob\/day: expected integer/],
    ["/open", "images[1]=a", /\/images/],
    ["/either", "kind=a&v=x", /\/v: expected integer/],
  ])("%s refuses %j", async (path, body, cause) => {
    const before = service.calls.length;
    const refusal = await sendBody(path, URL_ENCODED, body);
    expect(refusal).toMatch(/^422/);
    expect(refusal).toMatch(cause);
    expect(service.calls).toHaveLength(before);
  });
});

const ONE_PART = '--b\r\nContent-Disposition: form-data; name="n"\r\n\r\n1\r\n--b--\r\n';

test.each([
  ["/versions", "application/json; version=1; version=2", '{"n":"a"}'],
  ["/open", `${URL_ENCODED}; charset=utf-16; Charset=utf-8`, "n=1"],
  ["/upload", `${MULTIPART}; boundary=a; boundary=b`, ONE_PART],
  ["/upload", `${MULTIPART}; boundary*=utf-8''a; boundary=b`, ONE_PART],
  ["/upload", `${MULTIPART}; note="boundary=a"; boundary=b`, ONE_PART],
])("%s refuses the type %s, which a service could read otherwise", async (path, type, body) => {
  expect(await sendBody(path, type, body)).toMatch(/^400 .*more than one reading/);
});

const blob = (content, type) => new Blob([content], { type });

async function multipartOf(fields) {
  const form = new FormData();
  for (const [name, value] of fields) form.append(name, value);
  const encoded = new Response(form);
  return [encoded.headers.get("content-type"), Buffer.from(await encoded.arrayBuffer())];
}

const upload = async (...fields) => sendBody("/upload", ...(await multipartOf(fields)));

describe("a multipart form", () => {
  test.each([
    ["meta", blob('{"zip":150}', "application/json")],
    ["meta", '{"zip":150}'],
    ["notes", blob('[{"zip":150}]', "application/json")],
    ["notes", blob('{"zip":150}', "application/json")],
    ["n", blob("5", "text/plain")],
    ["tiny", blob(Buffer.from([0, 255, 16, 1]))],
    ["word", blob("abcd")],
    ["image", blob("x", "image/gif")],
    ["files[]", blob("[1]", "application/json")],
  ])("takes a part for %s", async (name, value) => {
    expect(await upload([name, value])).toBe("passed");
  });

  test.each([
    ["meta", blob('{"zip":"150"}', "application/json"), /\/meta\/zip: expected integer/],
    ["tiny", blob("12345"), /\/tiny: must have at most 4 bytes/],
    ["tiny", "12345", /\/tiny: must have at most 4 bytes/],
    ["word", blob("abcde"), /\/word: must have at most 4 characters/],
    ["image", blob("x", "text/html"), /\/image: expected a part of type image\/png or image\/gif/],
    ["\\n", "x", /could read this name as the field "n"/],
  ])("refuses a bad part for %s", async (name, value, cause) => {
    expect(await upload([name, value])).toMatch(cause);
  });

  const part = (disposition, content) =>
    `--b\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;
  test.each([
    [part('name="x"; name="n"', "x"), /two ways/],
    [part("name=x; name*=utf-8''n", "x"), /two ways/],
    [
      part('name="file"', 'a\n--b\nContent-Disposition: form-data; name="n"\n\nx'),
      /boundary must follow CRLF/,
    ],
    [part('name="x"\r\nContent-Disposition: form-data; name="n"', "x"), /repeated/],
    [`--b--\r\n${part('name="n"', "x")}`, /follows the closing boundary/],
  ])("refuses what parsers read in different ways: %j", async (parts, cause) => {
    expect(await sendBody("/upload", `${MULTIPART}; boundary=b`, `${parts}--b--\r\n`)).toMatch(cause);
  });

  test("is not read at a boundary that only its ending names", async () => {
    const body = `${part('name="n"', "x")}--b--\r\n${part('name="n"', "1").replace("--b", "--c")}--c--`;
    expect(await sendBody("/upload", `${MULTIPART}; boundary=b`, body)).toMatch(/^400 .*closing boundary/);
  });

  test("may be compressed", async () => {
    const [type, body] = await multipartOf([["file", blob("abc")]]);
    expect(await sendBody("/upload", type, gzipSync(body), { "content-encoding": "gzip" })).toBe("passed");
    expect(service.calls.at(-1).body).toEqual(body);
  });

  test("arrives whole, with the same verdict, wherever its chunks end", async () => {
    const content = fc
      .array(fc.constantFrom("\r", "\n", "-", "x"), { maxLength: 6 })
      .map((text) => text.join(""));
    const property = fc.asyncProperty(content, fc.integer({ min: 1, max: 60 }), async (text, size) => {
      const [type, body] = await multipartOf([
        ["tiny", blob(text)],
        ["n", "1"],
      ]);
      const sending = request(`${url}/upload`, { method: "POST", headers: { "content-type": type } });
      for (let at = 0; at < body.length; at += size) sending.write(body.subarray(at, at + size));
      const [reply] = await once(sending.end(), "response");
      expect(reply.resume().statusCode).toBe(text.length > 4 ? 422 : 204);
      if (text.length <= 4) expect(service.calls.at(-1).body).toEqual(body);
    });
    await fc.assert(property, { seed: 34, numRuns: 40 });
  });

  describe("with a file past the body limit", () => {
    const large = blob(Buffer.alloc(17 * 1024 * 1024, "x"));

    test("is streamed", async () => {
      const [type, body] = await multipartOf([
        ["n", "1"],
        ["file", large],
        ["word", "last"],
      ]);
      expect(await sendBody("/upload", type, body)).toBe("passed");
      expect(body.equals(service.calls.at(-1).body)).toBe(true);
    });

    test("never reaches the service if an earlier field is invalid", async () => {
      const before = service.calls.length;
      expect(await upload(["n", "x"], ["file", large])).toMatch(/^422 .*\/n: expected integer/);
      expect(service.calls).toHaveLength(before);
    });

    test("is cut short if a later field is invalid", async () => {
      const before = service.calls.length;
      expect(await upload(["file", large], ["n", "x"])).toMatch(/^422 .*\/n: expected integer/);
      while (service.calls.length === before) await sleep(5);
      expect(service.calls.at(-1).body).toBeUndefined();
    });

    test("gets 413 for a field that is not a file", async () => {
      expect(await upload(["word", large])).toMatch(/^413 The form, apart from its declared files/);
    });
  });
});

test.each([
  ["/versions", "application/json; version=1", '{"n":1}', /passed/],
  ["/versions", "application/json; charset=utf-8; version=2", '{"n":"1"}', /passed/],
  ["/versions", "application/json; version=2", '{"n":1}', /^422/],
  ["/versions", "application/json; version=3", '{"n":1}', /^415/],
  ["/versions", "application/json", '{"n":1}', /^415 .*version=1.*version=2/],
  ["/first", "application/json", '{"n":1}', /passed/],
  ["/rows", "text/csv", "id,name\r\n1,Ada\r\n", /passed/],
  ["/rows", "text/csv", "id,name\nx,Ada\n", /^422 .*id/],
  ["/rows", "text/csv", "id,Name\n1,Ada\n", /^400 .*exactly as the schema does/],
  ["/rows", "text/csv", "id,id\n1,x\n", /^400 .*name each column once/],
  ["/rows", "text/csv", " id\n1\n", /^400 .*exactly as the schema does/],
  ["/rows", "text/csv", "id;name\n1;Ada\n", /^422/],
  ["/rows", "text/csv", "id\n1\n2\n3\n", /^422 .*at most 2 items/],
  ["/rows", "application/x-ndjson", '{"id":1}\n{"id":2}\n', /passed/],
  ["/rows", "application/x-ndjson", '{"id":1}\n{}\n', /^422/],
  ["/pdf", "application/pdf", "%PDF", /^501 .*cannot be checked against its schema/],
])("%s, given %s %j", async (path, type, body, expected) => {
  expect(await sendBody(path, type, body)).toMatch(expected);
});

test("a translated body tells the service its version", async () => {
  expect(await sendBody("/first", "application/msgpack", encode({ n: 1 }))).toBe("passed");
  expect(service.calls.at(-1).headers["content-type"]).toBe("application/json; version=1");
});

test("a reply is judged by the schema of its own version", async () => {
  const replying = await startService(
    answerWith(200, { "content-type": "application/json; version=2" }, '{"n":"a"}'),
  );
  const gateway = await serve(document, { url: replying.url }, { validateResponse: true });
  const call = () => post(gateway.url, "/versions", "application/json; version=1", "{}");
  expect((await call()).text).toBe('{"n":"a"}');
  replying.answer = answerWith(200, { "content-type": "application/json; version=2" }, '{"n":1}');
  expect((await call()).status).toBe(502);
});

test("a type that cannot be checked passes under unsupportedRules: skip", async () => {
  const gateway = await serve(
    document,
    { url: service.url },
    {},
    { validation: { unsupportedRules: "skip" } },
  );
  expect((await post(gateway.url, "/pdf", "application/pdf", "%PDF")).status).toBe(204);
});

test.each([
  ["?page=2", 'other=%; visits="3"; theme=a+b', /passed/],
  ["?page=2", "visits=3; visits=4", /passed/],
  ["?page=two", "visits=3", /"page": expected integer/],
  ["?page=2", "other=1", /cookie parameter "visits": required/],
  ["?page=2", "visits=3; visits=x", /cookie parameter "visits": expected integer/],
])("the parameters %s with the cookies %s", async (query, cookie, expected) => {
  expect(outcome(await send(url, `/parameters${query}`, { headers: { cookie } }))).toMatch(expected);
});

describe("a form that is translated", async () => {
  const folder = folderWith({
    "fields.schema.json": JSON.stringify(object({ ...FIELDS, tiny: { ...FILE, maxLength: 4 } })),
    "avatar.schema.mjs": `import * as z from "zod";
      export default z.object({ photo: z.file().max(4).mime("image/png"), age: z.union([z.literal("n/a"), z.int()]) });`,
  });
  const gateway = await startGateway({ schemas: [folder] });
  const convert = async (query, ...fields) =>
    (await post(gateway.url, `/convert${query}`, ...(await multipartOf(fields)))).text;

  test("gets the types of its unions", async () => {
    const reply = await post(
      gateway.url,
      "/convert?schema=fields",
      URL_ENCODED,
      "trial_end=18&dob.day=1&images[0]=7",
    );
    expect(reply.text).toBe('{"trial_end":18,"dob":{"day":1},"images":["7"]}');
  });

  test("reads a file by its field's type", async () => {
    const json = blob('{"zip":150}', "application/json");
    expect(
      await convert("?schema=fields", ["address", json], ["dob", blob('{"day":1}')], ["tiny", blob("abcd")]),
    ).toBe('{"address":{"zip":150},"dob":{"day":1},"tiny":"YWJjZA=="}');
  });

  test("gives z.file() the upload's size and type", async () => {
    const withPhoto = (photo) => convert("?schema=avatar", ["photo", photo], ["age", "7"]);
    expect(await withPhoto(blob("abcd", "image/png"))).toBe('{"photo":"YWJjZA==","age":7}');
    expect(await withPhoto(blob("abcde", "image/png"))).toMatch(/\/photo: Too big/);
    expect(await withPhoto(blob("abcd", "image/gif"))).toMatch(/\/photo: .*image\/png/);
  });

  test("has its names as the HTML standard writes them", async () => {
    expect(JSON.parse(await convert("", ["a\\b", "1"], ['q"x', "2"]))).toEqual({ "a\\b": "1", 'q"x': "2" });
  });
});
