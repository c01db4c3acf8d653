import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, it } from "vitest";
import { folderWith } from "../support/helpers.js";
import { avroRecord, proto, startRegistry } from "../support/registry.js";
import { postJson, startService } from "../support/servers.js";

const WRITES = [
  ["POST /subjects/a/versions", { schema: '"int"' }],
  ["PUT /config", { compatibility: "NONE" }],
  ["PUT /config/a", { compatibility: "NONE" }],
  ["PUT /mode", { mode: "READWRITE" }],
  ["DELETE /config/a"],
  ["DELETE /subjects/a/versions/1"],
  ["DELETE /subjects/a?permanent=true"],
];
const basic = (pair) => `Basic ${Buffer.from(pair).toString("base64")}`;

async function expectWrites(call, headers, status) {
  for (const [line, body] of WRITES) {
    expect((await call(line, body, headers)).status, `${line} ${JSON.stringify(headers)}`).toBe(status);
  }
}

describe("writes", () => {
  it("need the token, where reads do not", async () => {
    const { call } = await startRegistry({ admin: { token: "se:cret" } });
    await expectWrites(call, {}, 401);
    for (const authorization of ["Bearer se:cre", "Bearer ", "se:cret", basic("se:cret"), basic("u:")]) {
      await expectWrites(call, { authorization }, 401);
    }
    expect((await call("GET /subjects")).json).toEqual([]);
    await expectWrites(call, { authorization: "bearer se:cret", host: "gateway.example" }, 200);
    await expectWrites(call, { authorization: basic("anyone:se:cret") }, 200);
  });

  it("are refused from another origin's page, and under a rebound name", async () => {
    const { call, gateway } = await startRegistry();
    for (const headers of [
      { origin: "https://other.example" },
      { origin: "null" },
      { origin: "http://127.0.0.1:1" },
      { "sec-fetch-site": "same-site" },
      { "sec-fetch-site": "cross-site" },
      { host: "other.example", origin: "http://other.example", "sec-fetch-site": "same-origin" },
    ]) {
      await expectWrites(call, headers, 403);
    }
    await expectWrites(call, { origin: gateway.adminUrl }, 200);
    await expectWrites(call, { host: "localhost:8081" }, 200);
  });
});

describe("the admin listener", () => {
  it("compiles a schema only for a holder of the token", async () => {
    const { call } = await startRegistry({ admin: { token: "t" } });
    const [body, holder] = [{ schema: '"int"' }, { authorization: "Bearer t" }];
    await call("POST /subjects/a/versions", body, holder);
    for (const path of [
      "/subjects/a",
      "/compatibility/subjects/a/versions",
      "/compatibility/subjects/a/versions/1",
    ]) {
      const replies = [await call(`POST ${path}`, body), await call(`POST ${path}`, body, holder)];
      expect(
        replies.map(({ status }) => status),
        path,
      ).toEqual([401, 200]);
    }
  });

  it("on loopback is not read under a foreign name, but by a holder of the token", async () => {
    const { call } = await startRegistry({ admin: { token: "t" } });
    for (const path of ["/subjects", "/schemas", "/catalog", "/metrics", "/openapi.json", "/formats"]) {
      const statusWith = async (headers) => (await call(`GET ${path}`, undefined, headers)).status;
      expect(await statusWith({ host: "other.example" }), path).toBe(403);
      expect(await statusWith({ host: "other.example", authorization: "Bearer t" }), path).toBe(200);
      expect(await statusWith({ host: "[::1]:8081" }), path).toBe(200);
    }
  });
});

describe("a registered schema", () => {
  it("reads no file and fetches no URL", async () => {
    const folder = folderWith({ "local.proto": proto("message Local {}"), "local.json": "{}" });
    const service = await startService();
    const { register } = await startRegistry({ schemas: [folder] });
    const file = join(folder, "local.json");
    for (const $ref of [file, pathToFileURL(file).href, "local.json", `${service.url}/a.json`]) {
      expect((await register(join(folder, "a"), JSON.stringify({ $ref }), "JSON")).json.error_code).toBe(
        42201,
      );
    }
    const outOfBundle = `google/protobuf/${"../".repeat(20)}${folder}/local.proto`;
    for (const name of [join(folder, "local.proto"), "local.proto", outOfBundle, `${service.url}/a.proto`]) {
      const { json } = await register("b", proto("message A { Local l = 1; }", [name]), "PROTOBUF");
      expect(json.error_code).toBe(42201);
    }
    expect(service.calls).toEqual([]);
  });

  it("keeps names and defaults as text", async () => {
    const { register, gateway } = await startRegistry();
    // biome-ignore lint/suspicious/noTemplateCurlyInString: the text must look like code
    const code = "\"+(globalThis.ran=1)+\"'+(globalThis.ran=1)+'${globalThis.ran=1}";
    const text = JSON.stringify(code);
    for (const [type, schema] of [
      ["JSON", JSON.stringify({ properties: { [code]: { const: code } }, required: [code] })],
      ["PROTOBUF", proto(`message A { string a = 1 [json_name = ${text}]; }`)],
      ["AVRO", avroRecord("A", [{ name: "a", type: "string", default: code }])],
    ]) {
      expect((await register(type, schema, type)).status).toBe(200);
      const body = type === "AVRO" ? {} : { [code]: code };
      const reply = await postJson(gateway.url, `/convert?schema=${type}`, body);
      expect(Object.values(reply.json)).toEqual([code]);
    }
    expect(globalThis.ran).toBeUndefined();
  });

  it("has patterns that match in linear time, or is refused", async () => {
    const { register, gateway } = await startRegistry();
    expect((await register("a", JSON.stringify({ pattern: "(a+)\\1" }), "JSON")).json.error_code).toBe(42201);
    await register("a", JSON.stringify({ pattern: "^(a+)+$" }), "JSON");
    expect((await postJson(gateway.url, "/convert?schema=a", `"${"a".repeat(200)}b"`)).status).toBe(422);
  });

  it("has references of bounded depth and number, each name meaning one schema", async () => {
    const { register } = await startRegistry();
    const to = (subject, name = subject) => ({ name, subject, version: 1 });
    const link = (n) => register(`s${n}`, JSON.stringify({ $ref: `s${n - 1}` }), "JSON", [to(`s${n - 1}`)]);
    await register("s0", "{}", "JSON");
    for (let n = 1; n <= 20; n++) expect((await link(n)).status).toBe(200);
    expect((await link(21)).json.message).toMatch(/at most 20 levels/);
    const many = Array.from({ length: 101 }, (_, n) => to("s0", `n${n}`));
    expect((await register("x", "{}", "JSON", many)).json.message).toMatch(/at most 100 references/);
    expect((await register("x", "{}", "JSON", [to("s1"), to("s2", "s0")])).json.message).toMatch(/both/);
    expect((await register("x", '"int"', "AVRO", [to("s0")])).json.message).toMatch(/JSON schema, not AVRO/);
  });
});
