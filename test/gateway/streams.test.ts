import { once } from "node:events";
import { request } from "node:http";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { decodeMulti, encode } from "@msgpack/msgpack";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { fromHex } from "../support/helpers.js";
import { answerWith, echo, post, postJson, send, startGateway, startService } from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";

const NDJSON = "application/x-ndjson";
const DELIMITED = "application/protobuf; delimited=true";
const service = await startService();
const { url, adminUrl } = await startGateway({
  convert: true,
  schemas: [shopSchemas()],
  limits: { bodyBytes: 10_000 },
  upstreams: { rows: { url: service.url, format: "protobuf-delimited" }, json: { url: service.url } },
  routes: [
    {
      path: "/items",
      upstream: "rows",
      request: "shop.Item",
      response: "shop.Item",
      formats: ["json", "ndjson", "csv"],
    },
    { path: "/report", upstream: "json", formats: ["json", "csv", "yaml"] },
    { path: "/plain", upstream: "json" },
  ],
});

beforeEach(() => {
  service.calls.length = 0;
  service.answer = echo;
});

const upload = (path) =>
  request(url + path, { method: "POST", headers: { "content-type": NDJSON } }).on("error", () => {});

describe("/convert", () => {
  test("a list becomes a stream, and back", async () => {
    expect((await postJson(url, "/convert?to=ndjson&pretty", '[{"a": 1},\n2]')).text).toBe('{"a":1}\n2\n');
    expect((await post(url, "/convert", NDJSON, '{"a":1}\r\n\r\n2')).text).toBe('[{"a":1},2]');
    expect((await post(url, "/convert?to=cbor", NDJSON, "1\n2\n")).hex).toBe("820102");
    expect((await post(url, "/convert", NDJSON, "")).text).toBe("[]");
    expect([
      ...decodeMulti(
        (await post(url, "/convert?to=msgpack-seq", "application/cbor", fromHex("820102"))).bytes,
      ),
    ]).toEqual([1, 2]);
  });

  test("any other document is one record, and a message takes exactly one", async () => {
    expect((await postJson(url, "/convert?to=ndjson", { a: 1 })).text).toBe('{"a":1}\n');
    expect((await post(url, "/convert?to=protobuf&schema=shop.Item", NDJSON, '{"count":1}')).hex).toBe(
      "2801",
    );
    for (const body of ["", "{}\n{}"]) {
      expect((await post(url, "/convert?to=protobuf&schema=shop.Item", NDJSON, body)).json.code).toBe(
        "unrepresentable",
      );
    }
  });

  test("delimited protobuf is told from plain by its parameter", async () => {
    const convert = (accept) => postJson(url, "/convert?schema=shop.Item", { count: 1 }, { accept });
    expect(await convert(DELIMITED)).toMatchObject({ hex: "022801", headers: { "content-type": DELIMITED } });
    expect((await convert("application/protobuf")).hex).toBe("2801");
    expect((await post(url, "/convert?schema=shop.Item", DELIMITED, fromHex("022801 00"))).text).toBe(
      '[{"count":1},{}]',
    );
  });

  test("a fault names its record and line", async () => {
    for (const [base, path] of [
      [url, "/convert?to=protobuf-delimited&"],
      [url, "/convert?to=cbor&"],
      [adminUrl, "/validate?"],
    ]) {
      const { json } = await post(base, `${path}schema=shop.Item`, NDJSON, '{}\n\n{"id":"a"}\n');
      expect(json).toMatchObject({ status: 422, record: 2, line: 3, errors: [{ path: "/1/id" }] });
      const yaml = await post(base, `${path}schema=shop.Item`, "application/yaml", "count: 1\n---\nid: a\n");
      expect(yaml.json).toMatchObject({ status: 422, record: 2, errors: [{ path: "/1/id" }] });
    }
  });

  test.each([
    ["application/json", "[1,2"],
    ["application/json", "{}{}"],
    ["application/json", ""],
    [NDJSON, '{}\n{"a":'],
    ["application/x-msgpack-seq", fromHex("01 92 01")],
    ["application/cbor-seq", fromHex("01 82 01")],
  ])("%s that is cut short or runs on is malformed %#", async (type, body) => {
    expect((await post(url, "/convert?to=ndjson", type, body)).json.code).toBe("malformed_body");
  });

  test("the limit is for each record, unless the target is one document", async () => {
    const body = '{"a":"0123456789"}\n'.repeat(100_000);
    const reply = await post(url, "/convert?to=ndjson", NDJSON, gzipSync(body), {
      "content-encoding": "gzip",
      "accept-encoding": "gzip",
    });
    expect(String(gunzipSync(reply.bytes)) === body).toBe(true);
    expect((await post(url, "/convert?to=cbor", NDJSON, body)).status).toBe(413);
    expect((await post(url, "/convert", NDJSON, `1\n"${"x".repeat(10_000)}"`)).json).toMatchObject({
      status: 413,
      record: 2,
    });
  });

  test("records flow before the input ends, and a later fault cuts the connection", async () => {
    const client = upload("/convert?to=ndjson");
    client.write("1\n");
    const [reply] = await once(client, "response");
    client.end("{]\n");
    expect(reply.statusCode).toBe(200);
    await expect(buffer(reply)).rejects.toThrow("aborted");
  });

  test("a client that does not read stops its own upload", async () => {
    const client = upload("/convert?to=ndjson").on("response", (reply) => reply.on("error", () => {}));
    const chunk = Buffer.from(`"${"x".repeat(9000)}"\n`.repeat(100));
    const drains = () =>
      once(client, "drain", { signal: AbortSignal.timeout(1000) }).then(
        () => true,
        () => false,
      );
    let sent = 0;
    while (sent < 200e6 && (client.write(chunk) || (await drains()))) sent += chunk.length;
    client.destroy();
    expect(sent).toBeLessThan(100e6);
  });
});

describe("the proxy", () => {
  test("turns records into the service's stream, and its stream into the client's", async () => {
    const reply = await post(url, "/items", NDJSON, '{"count":1}\n{"id":2}\n');
    expect([service.calls[0].body.toString("hex"), service.calls[0].headers["content-type"]]).toEqual([
      "022801020802",
      DELIMITED,
    ]);
    expect(reply.text).toBe('[{"count":1},{"id":"2"}]');
    const table = await post(url, "/items", "text/csv", "count;gift\r\n3;TRUE\r\n", { accept: NDJSON });
    expect(table.text).toBe('{"gift":true,"count":3}\n');
  });

  test("an invalid record keeps an ordinary body from the service", async () => {
    expect((await post(url, "/items", NDJSON, '{}\n{"id":"a"}\n')).status).toBe(422);
    expect(service.calls).toEqual([]);
  });

  test("an invalid record in a flowing upload aborts the service's request", async () => {
    const client = upload("/items");
    client.write("{}\n");
    await new Promise((resolve) => setTimeout(resolve, 600));
    client.end('{"id":"a"}\n');
    expect((await once(client, "response"))[0].statusCode).toBe(422);
    await new Promise((resolve) => setTimeout(resolve, 100));
    await vi.waitFor(() => expect(service.calls.filter((call) => call.body !== undefined)).toEqual([]));
  });

  test("a reply whose last record is cut short is a 502", async () => {
    service.answer = answerWith(200, { "content-type": DELIMITED }, fromHex("022801 0528"));
    expect((await send(url, "/items")).json).toMatchObject({
      status: 502,
      code: "upstream_invalid_response",
    });
  });

  test("a JSON list is offered as a table only where the route says so", async () => {
    service.answer = answerWith(200, { "content-type": "application/json" }, '[{"a":1,"b":{"c":"x"}}]');
    const reply = await send(url, "/report", { headers: { accept: "text/csv" } });
    expect([reply.text.split(/\r?\n/), reply.headers["content-type"]]).toEqual([
      ["a,b.c", "1,x", ""],
      "text/csv; charset=utf-8",
    ]);
    const browser = "text/html,application/xml;q=0.9,*/*;q=0.8";
    expect((await send(url, "/plain", { headers: { accept: browser } })).headers["content-type"]).toBe(
      "application/json",
    );
    service.answer = answerWith(404, { "content-type": "application/msgpack" }, encode({ error: 1 }));
    expect(await send(url, "/report", { headers: { accept: "text/csv" } })).toMatchObject({
      status: 404,
      text: '{"error":1}',
    });
  });

  test("a download in a format that the route does not offer is left alone", async () => {
    service.answer = answerWith(200, { "content-type": "application/xml" }, "<a  b='1'/>");
    expect((await send(url, "/plain")).text).toBe("<a  b='1'/>");
  });
});
