import { gzipSync } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import { beforeEach, describe, expect, test } from "vitest";
import { answerWith, post, postJson, send, startService } from "../../support/servers.js";
import { asJson, documentWith, OK, ref, serve } from "./support.js";

const MSGPACK = "application/msgpack";
const FORM = "application/x-www-form-urlencoded";
const FILE = { type: "string", format: "binary" };
const schemas = {
  Pet: {
    type: "object",
    required: ["id", "name", "secret"],
    properties: {
      id: { type: "integer", readOnly: true },
      name: { type: "string" },
      secret: { type: "string", writeOnly: true },
      nick: { type: "string", nullable: true },
      photo: { type: "string", format: "byte" },
      born: { type: "string", format: "date-time" },
    },
  },
  Fault: { type: "object", required: ["at"], properties: { at: { type: "string", format: "date-time" } } },
  Count: { type: "object", required: ["n"], properties: { n: { type: "integer" }, file: FILE } },
};
const taking = (content, required = true) => ({
  post: {
    requestBody: {
      required,
      content: Object.fromEntries(Object.entries(content).map(([type, schema]) => [type, { schema }])),
    },
    responses: OK,
  },
});
const document = documentWith(
  {
    "/pets": {
      ...taking({ "application/json": ref("Pet"), "application/json-patch+json": { type: "array" } }),
      get: {
        responses: {
          200: asJson({ type: "array", items: ref("Pet") }),
          202: asJson(ref("Count")),
          "4XX": asJson(ref("Fault")),
        },
      },
    },
    "/optional": taking({ "application/json": ref("Count") }, false),
    "/forms": taking({
      [FORM]: ref("Count"),
      "multipart/form-data": ref("Count"),
      "application/xml": ref("Count"),
    }),
    "/files": taking({ "*/*": FILE }),
    "/text": taking({ "text/plain": { type: "string", maxLength: 3 } }),
    "/any": taking({ "*/*": ref("Count") }),
    "/vendor": {
      ...taking({ "application/vnd.api+json": ref("Count") }),
      get: { responses: { 200: { content: { "application/vnd.api+json": { schema: ref("Count") } } } } },
    },
    "/photo": { get: { responses: { 200: { content: { "image/*": { schema: FILE } } } } } },
    "/download": { get: { responses: { 200: { content: { "*/*": { schema: FILE } } } } } },
  },
  { components: { schemas } },
);
const service = await startService();
const upstream = { url: service.url, format: "msgpack", nativeTypes: false };
const { url } = await serve(document, upstream);
const strict = await serve(document, upstream, {
  validateResponse: true,
  nativeTypes: true,
  formats: ["json", "msgpack", "csv"],
});
const answer = (status, value) => {
  service.answer = answerWith(status, { "content-type": MSGPACK }, encode(value));
};
beforeEach(() => {
  service.calls.length = 0;
  answer(200, {});
});

describe("requests", () => {
  test("are translated, with null where it is allowed and no read-only property", async () => {
    const pet = { name: "Rex", secret: "s", nick: null };
    expect((await postJson(url, "/pets", pet)).status).toBe(200);
    expect((await post(url, "/pets", MSGPACK, encode(pet))).status).toBe(200);
    expect(service.calls.map(({ headers, body }) => [headers["content-type"], decode(body)])).toEqual([
      [MSGPACK, pet],
      [MSGPACK, pet],
    ]);
  });

  test.each([
    ["application/json", '{"name":1}'],
    [MSGPACK, encode({ name: 1 })],
  ])("in %s are refused with their paths", async (type, body) => {
    const { json } = await post(url, "/pets", type, body);
    expect([json.status, json.errors.map(({ path }) => path).sort()]).toEqual([422, ["/name", "/secret"]]);
    expect(json.detail).toContain("does not match Pet");
  });

  test("are judged by the schema of their media type", async () => {
    expect((await post(url, "/pets", "application/json-patch+json", "[]")).status).toBe(200);
    expect((await postJson(url, "/pets", "[]")).status).toBe(422);
  });

  test.each([
    ["/pets", "text/plain"],
    ["/pets", "application/other+json"],
    ["/pets", FORM],
    ["/forms", "application/json"],
    ["/any", "application/octet-stream"],
  ])("%s does not take %s", async (path, type) => {
    const { json } = await post(url, path, type, "{}");
    expect([json.status, json.supported.length > 0, service.calls]).toEqual([415, true, []]);
  });

  test("a body may be missing only where it is not required", async () => {
    const chunked = { "transfer-encoding": "chunked" };
    for (const headers of [{}, chunked]) {
      expect((await postJson(url, "/pets", "", headers)).json.detail).toMatch(/requires one/);
      expect((await postJson(url, "/optional", "", headers)).status).toBe(200);
    }
    expect((await postJson(url, "/optional", "{}")).status).toBe(422);
  });

  const multipart = (n) =>
    `--b\r\nContent-Disposition: form-data; name="n"\r\n\r\n${n}\r\n--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\nxyz\r\n--b--\r\n`;

  test.each([
    ["/forms", FORM, "n=1&x=a+b", "n=x"],
    ["/forms", "multipart/form-data; boundary=b", multipart(1), multipart("x")],
    ["/forms", "text/xml", "<Count><n>1</n></Count>", "<Count><n>x</n></Count>"],
    ["/forms", FORM, `n=1&x=${"a".repeat(100_000)}`, `n=x&x=${"a".repeat(100_000)}`],
    ["/text", "text/plain", "abc", "abcd"],
  ])("%s checks %s, and passes it on unchanged", async (path, type, valid, invalid) => {
    expect((await post(url, path, type, valid)).status).toBe(200);
    expect((await post(url, path, type, gzipSync(valid), { "content-encoding": "gzip" })).status).toBe(200);
    expect((await post(url, path, type, invalid)).status).toBe(422);
    const sent = service.calls.map(({ headers, body }) => [
      headers["content-type"],
      headers["content-encoding"],
      `${body}`,
    ]);
    expect(sent).toEqual([0, 1].map(() => [type, undefined, valid]));
  });

  test.each([FORM, "multipart/form-data; boundary=other"])(
    "a form that is not what %s says is refused",
    async (type) => {
      expect([400, 415]).toContain((await post(url, "/forms", type, multipart(1))).status);
    },
  );

  test("a file is not translated, whatever its type", async () => {
    await postJson(url, "/files", "{ not json");
    expect(service.calls).toMatchObject([{ body: Buffer.from("{ not json") }]);
  });

  test("a range with a schema takes the route's formats", async () => {
    expect((await postJson(url, "/any", { n: "x" })).status).toBe(422);
    await postJson(url, "/any", { n: 1 });
    expect(decode(service.calls[0].body)).toEqual({ n: 1 });
  });

  test("a JSON service gets the vendor's type that it declares", async () => {
    const gateway = await serve(document, { url: service.url });
    await post(gateway.url, "/vendor", MSGPACK, encode({ n: 1 }));
    await send(gateway.url, "/vendor");
    expect(service.calls[0].headers["content-type"]).toBe("application/vnd.api+json");
    expect(service.calls[1].headers.accept).toBe("application/vnd.api+json");
  });

  test("formats limits what clients may send", async () => {
    const gateway = await serve(document, upstream, { formats: ["msgpack"] });
    expect((await postJson(gateway.url, "/optional", { n: 1 })).status).toBe(415);
    expect((await post(gateway.url, "/optional", MSGPACK, encode({ n: 1 }))).status).toBe(200);
  });

  test("byte and date-time become native types, in a thread too", async () => {
    for (const name of ["Rex", "x".repeat(100_000)])
      await postJson(strict.url, "/pets", { name, secret: "", photo: "AQI=", born: "2020-01-02T00:00:00Z" });
    const native = { photo: Buffer.of(1, 2), born: new Date("2020-01-02") };
    expect(service.calls.map(({ body }) => decode(body))).toMatchObject([native, native]);
  });
});

describe("replies", () => {
  test.each([
    [200, [{ id: 1, name: "Rex" }], [{ name: "Rex" }]],
    [202, { n: 1 }, { n: "x" }],
    [404, { at: "2020-01-02T00:00:00Z" }, {}],
  ])("with the status %d are checked by its schema, if the route asks", async (status, valid, invalid) => {
    answer(status, valid);
    expect(await send(strict.url, "/pets")).toMatchObject({ status, json: valid });
    answer(status, invalid);
    expect((await send(strict.url, "/pets")).json).toMatchObject({ status: 502, errors: [{}] });
    expect(await send(url, "/pets")).toMatchObject({ status, json: invalid });
  });

  test("are typed by status", async () => {
    const at = "2020-01-02T00:00:00Z";
    service.answer = answerWith(409, { "content-type": "application/json" }, JSON.stringify({ at }));
    const { bytes } = await send(strict.url, "/pets", { headers: { accept: MSGPACK } });
    expect(decode(bytes)).toEqual({ at: new Date(at) });
  });

  test("a list can be a table", async () => {
    answer(200, [{ id: 1, name: "Rex" }]);
    const { text } = await send(strict.url, "/pets", { headers: { accept: "text/csv" } });
    expect(text).toMatch(/^id,name.*\r\n1,Rex/);
  });

  test("an undeclared success is refused, and an undeclared error passes", async () => {
    answer(201, {});
    expect((await send(strict.url, "/pets")).json.detail).toMatch(/status 201.*not declare/);
    service.answer = answerWith(200, { "content-type": "text/html" }, "<p>");
    expect((await send(strict.url, "/pets")).json.detail).toMatch(/text\/html.*not declare/);
    answer(503, { busy: true });
    expect(await send(strict.url, "/pets")).toMatchObject({ status: 503, json: { busy: true } });
  });

  test("a declared file passes as it is", async () => {
    service.answer = answerWith(200, { "content-type": "image/png" }, "png");
    expect((await send(strict.url, "/photo", { headers: { accept: "image/png" } })).text).toBe("png");
    answer(200, 1);
    expect(await send(strict.url, "/download")).toMatchObject({
      hex: "01",
      headers: { "content-type": MSGPACK },
    });
    expect(service.calls[1].headers.accept).toContain("*/*");
  });

  test("omit and keys apply", async () => {
    const route = { omit: ["/secret"], keys: { client: "pascal", upstream: "camel" } };
    const gateway = await serve(document, upstream, route);
    answer(200, [{ id: 1, secret: "s" }]);
    expect((await send(gateway.url, "/pets")).json).toEqual([{ Id: 1 }]);
  });
});
