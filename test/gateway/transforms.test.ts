import { decode, encode } from "@msgpack/msgpack";
import { beforeEach, describe, expect, test } from "vitest";
import { restyle } from "../../src/convert/rename-keys.js";
import { folderWith, fromHex } from "../support/helpers.js";
import { answerWith, echo, post, postJson, send, startGateway, startService } from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";

const service = await startService();
const keys = { client: "camel", upstream: "snake" };
const person = (name) =>
  JSON.stringify({ type: "object", properties: { [name]: { type: "string" } }, required: [name] });
const formats = ["json", "msgpack", "protobuf", "yaml", "xml", "csv", "ndjson"];
const { url } = await startGateway({
  schemas: [
    shopSchemas(),
    folderWith({ "snake.schema.json": person("first_name"), "camel.schema.json": person("firstName") }),
  ],
  upstreams: {
    packed: { url: service.url, format: "msgpack" },
    json: { url: service.url },
    proto: { url: service.url, format: "protobuf" },
  },
  routes: [
    { path: "/keys", upstream: "packed", keys },
    { path: "/keys/json", upstream: "json", keys },
    {
      path: "/keys/snake",
      upstream: "packed",
      keys,
      request: "snake",
      response: "snake",
      validateResponse: true,
    },
    {
      path: "/keys/camel",
      upstream: "packed",
      keys,
      request: "camel",
      response: "camel",
      validateResponse: true,
    },
    { path: "/keys/item", upstream: "json", keys, request: "shop.Item", response: "shop.Item" },
    { path: "/omit", upstream: "json", omit: ["/password", "/items/*/cost"], formats },
    {
      path: "/omit/item",
      upstream: "proto",
      response: "shop.Item",
      omit: ["/display_name"],
      emitDefaults: true,
      formats,
    },
  ],
});
const JSON_TYPE = { "content-type": "application/json" };

beforeEach(() => {
  service.calls.length = 0;
  service.answer = echo;
});

describe("keys", () => {
  test.each([
    ["userID", "user_id", "userId"],
    ["HTTPServer", "http_server", "httpServer"],
    ["_privateKey", "_private_key", "_privateKey"],
    ["line_1", "line_1", "line_1"],
    ["sha256Sum", "sha256_sum", "sha256Sum"],
    ["größeCm", "größe_cm", "größeCm"],
    ["__proto__", "__proto__", "__proto__"],
    ["2024-01-01", "2024-01-01", "2024-01-01"],
    ["a.bC", "a.bC", "a.bC"],
  ])("%s", (key, snake, camel) => {
    expect([restyle(key, "snake"), restyle(snake, "camel")]).toEqual([snake, camel]);
  });

  test("are renamed both ways, at any depth, and values are not", async () => {
    const body = { firstName: "someText", homeTowns: [{ postalCode: 1 }] };
    expect((await postJson(url, "/keys", body)).json).toEqual(body);
    expect(decode(service.calls[0].body)).toEqual({
      first_name: "someText",
      home_towns: [{ postal_code: 1 }],
    });
    expect((await postJson(url, "/keys/json", { aB: 1 })).json).toEqual({ aB: 1 });
    expect(String(service.calls[1].body)).toBe('{"a_b":1}');
    expect((await postJson(url, "/keys/item", { displayName: "a" })).json).toEqual({ displayName: "a" });
    expect(String(service.calls[2].body)).toBe('{"display_name":"a"}');
  });

  test("a collision is refused", async () => {
    expect((await postJson(url, "/keys", { a: { userId: 1, user_id: 2 } })).json).toMatchObject({
      status: 422,
      errors: [{ path: "/a/user_id" }],
    });
    expect(service.calls).toEqual([]);
    service.answer = answerWith(200, JSON_TYPE, '{"user_id":1,"userId":2}');
    expect((await send(url, "/keys")).status).toBe(502);
  });

  test.each(["snake", "camel"])(
    "a schema in %s case validates, with paths as the client spells them",
    async (style) => {
      expect((await postJson(url, `/keys/${style}`, { firstName: "a" })).json).toEqual({ firstName: "a" });
      expect(decode(service.calls[0].body)).toEqual({ first_name: "a" });
      expect((await postJson(url, `/keys/${style}`, { firstName: 1 })).json.errors).toMatchObject([
        { path: "/firstName" },
      ]);
    },
  );
});

describe("omit", () => {
  const record = { name: "kept", password: "secret", items: [{ id: 1, cost: "secret" }] };

  test.each([
    "application/json",
    "application/msgpack",
    "application/yaml",
    "application/xml",
    "text/csv",
    "application/x-ndjson",
  ])("holds in %s", async (accept) => {
    for (const body of [record, [record, record]]) {
      const { text, status } = await postJson(url, "/omit", body, { accept });
      expect([status, text.includes("kept"), /secret|password|cost/.test(text)]).toEqual([200, true, false]);
    }
    expect(String(service.calls[0].body)).toContain("secret");
  });

  test("holds in protobuf, whatever the spelling, and takes the column too", async () => {
    service.answer = answerWith(200, { "content-type": "application/protobuf" }, fromHex("120161 2801"));
    const get = (accept) => send(url, "/omit/item", { headers: { accept } });
    expect((await get("application/protobuf")).hex).toBe("2801");
    for (const accept of ["application/json", "text/csv"])
      expect((await get(accept)).text).toMatch(/^(?!.*displayName).*count/s);
  });

  test.each([
    [500, "application/problem+json", JSON.stringify(record), 500],
    [200, "application/toml", 'name = "kept"\npassword = "secret"', 200],
    [400, "application/json", '{"password":"secret",}', 502],
    [206, "application/json", '{"password":"secret"', 502],
    [200, "application/protobuf", "secret", 502],
  ])("a %i reply in %s cannot get round it", async (status, type, body, expected) => {
    service.answer = answerWith(status, { "content-type": type }, body);
    const reply = await post(url, "/omit", "application/msgpack", encode(1));
    expect([reply.status, reply.text.includes("secret")]).toEqual([expected, false]);
  });
});
