/** Report-only validation, and what the log says of a fault. */
import { gzipSync } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import pino from "pino";
import { describe, expect, test, vi } from "vitest";
import { folderWith } from "../support/helpers.js";
import { answerWith, echo, post, postJson, send, startGateway, startService } from "../support/servers.js";
import { asJson, documentWith, serve } from "./openapi/support.js";

const folder = folderWith({
  "user.schema.mjs": `import * as z from "zod";
    export default z.object({
      name: z.string().min(2).refine((name) => name !== "s3cret", { error: (issue) => issue.input + " is taken" }),
      avatar: z.instanceof(Uint8Array).optional(),
      scores: z.record(z.string(), z.object({ best: z.int() })).optional(),
      password: z.string().optional(),
    });`,
  "note.proto": `syntax = "proto3"; import "buf/validate/validate.proto";
    message Note { string text = 1 [(buf.validate.field).string.min_len = 2]; }`,
});
const REPORT = { validateRequest: "report", validateResponse: "report" };
const JSON_TYPE = { "content-type": "application/json" };

function logging() {
  const lines = [];
  const logger = pino({ level: "debug" }, { write: (line) => lines.push(JSON.parse(line)) });
  const lineWith = (fields) =>
    vi.waitFor(() => expect(lines).toContainEqual(expect.objectContaining(fields)));
  return { lines, lineWith, settings: { logger } };
}

async function start(route, upstream = {}, answer = echo) {
  const [service, log] = [await startService(answer), logging()];
  const gateway = await startGateway(
    {
      schemas: [folder],
      log: { access: true },
      upstreams: { users: { url: service.url, ...upstream } },
      routes: [{ path: "/users", upstream: "users", ...route }],
    },
    log.settings,
  );
  return { ...log, service, url: gateway.url, adminUrl: gateway.adminUrl };
}

describe("the log", () => {
  test("has the schema, the paths and their rules, and no value or map key", async () => {
    const { url, lines, lineWith } = await start({ request: "user" });
    await postJson(url, "/users", '{"name":"s3cret","scores":{"s3cret@example.com":{"best":"s3cret"}}}');
    await postJson(url, "/users", '{"name":"Ada","s3cret":1}');
    await postJson(url, "/users", '{"s3cret');
    await postJson(url, "/users", "{}");
    const paths = [
      { path: "/name", rule: "custom" },
      { path: "/scores/*/best", rule: "type" },
    ];
    await lineWith({ status: 422, schema: "user", paths });
    await lineWith({ paths: [{ path: "/*", rule: "unknown_field" }] });
    await lineWith({ status: 400, cause: expect.stringMatching(/Invalid JSON at line 1/) });
    await lineWith({ paths: [{ path: "/name", rule: "required" }] });
    expect(JSON.stringify(lines)).not.toContain("s3cret");
  });

  test("says why a service's reply was refused, and why the service was not reached", async () => {
    const { url, lines, lineWith } = await start(
      { response: "user" },
      {},
      answerWith(200, JSON_TYPE, '{"name":"s3cret"}'),
    );
    await send(url, "/users");
    await lineWith({
      msg: "request",
      status: 502,
      schema: "user",
      paths: [{ path: "/name", rule: "custom" }],
    });
    expect(JSON.stringify(lines)).not.toContain("s3cret");
    const down = await start({}, { url: "http://127.0.0.1:1" });
    await send(down.url, "/users");
    await down.lineWith({ msg: "request", cause: expect.stringContaining("ECONNREFUSED") });
  });
});

describe("report-only validation", () => {
  test("lets invalid bodies through as they came, and logs and counts them", async () => {
    const { url, adminUrl, service, lineWith } = await start({
      request: "user",
      response: "user",
      ...REPORT,
    });
    for (const body of ['{ "name": "A" }', '{"name":', `{"name":"A","password":"${"x".repeat(900_000)}"}`]) {
      const reply = await postJson(url, "/users", body, { "user-agent": "old-app/1" });
      expect([reply.status, reply.text, String(service.calls.at(-1).body)]).toEqual([200, body, body]);
    }
    const paths = [{ path: "/name", rule: "minimum" }];
    await lineWith({ direction: "request", route: "/users", paths, userAgent: "old-app/1" });
    await lineWith({ msg: "request", status: 200, reported: "request,response", paths });
    const { text } = await send(adminUrl, "/metrics");
    for (const direction of ["request", "response"])
      expect(text).toContain(
        `polywire_reported_faults_total{route="/users",direction="${direction}",path="/name"} 2`,
      );
  });

  test("lets through a missing body, another media type, and a stream's bad record", async () => {
    const { url, lineWith } = await start({
      request: "user",
      validateRequest: "report",
      formats: ["json", "ndjson"],
    });
    expect((await send(url, "/users", { method: "POST", headers: JSON_TYPE })).status).toBe(200);
    expect((await post(url, "/users", "image/png", "x")).text).toBe("x");
    expect((await post(url, "/users", "application/x-ndjson", '{"name":"Ada"}\n{"name":7}\n')).status).toBe(
      200,
    );
    await lineWith({ direction: "request", cause: "unsupported_media_type" });
    await lineWith({
      direction: "request",
      paths: [{ path: expect.stringMatching(/\/name$/), rule: "type" }],
    });
  });

  test("keeps a request's types for a binary service, and omit for its reply", async () => {
    const route = { request: "user", response: "user", omit: ["/password"], ...REPORT };
    const { url, service } = await start(route, { format: "msgpack" });
    const reply = await postJson(url, "/users", '{"name":7,"avatar":"AP8Q","password":"x"}');
    expect(decode(service.calls[0].body)).toEqual({
      name: 7,
      avatar: Buffer.from([0, 255, 16]),
      password: "x",
    });
    expect(reply.text).toBe('{"name":7,"avatar":{"$bytes":"AP8Q"}}');
  });

  test("finds an omitted field in a struct that has no names", async () => {
    const answer = answerWith(200, { "content-type": "application/msgpack" }, encode([7, null, null, "x"]));
    const { url } = await start(
      { response: "user", omit: ["/password"], validateResponse: "report" },
      { format: "msgpack", structs: "array" },
      answer,
    );
    expect((await send(url, "/users")).text).toBe('{"name":7}');
  });

  test("skips protobuf's rules, and still refuses what cannot be converted", async () => {
    const { url, lineWith } = await start(
      { request: "Note", response: "Note", ...REPORT },
      { format: "protobuf" },
    );
    expect((await postJson(url, "/users", '{"text":"a"}')).text).toBe('{"text":"a"}');
    await lineWith({
      reported: "request,response",
      schema: "Note",
      paths: [{ path: "/text", rule: "minimum" }],
    });
    expect((await postJson(url, "/users", '{"text":1}')).status).toBe(422);
  });
});

describe("an OpenAPI route", async () => {
  const pet = { type: "object", properties: { id: { type: "integer" } } };
  const operation = {
    parameters: [{ name: "limit", in: "query", schema: { type: "integer" } }],
    responses: { 200: { description: "OK", ...asJson(pet) } },
  };
  const document = documentWith({ "/pets": { get: operation } });
  const [service, { lineWith, settings }] = [await startService(), logging()];
  const { url } = await serve(document, { url: service.url }, {}, {}, settings);

  test("reports a bad reply by default, and passes its very bytes", async () => {
    const packed = gzipSync('{ "id": "x" }');
    service.answer = answerWith(200, { ...JSON_TYPE, "content-encoding": "gzip", etag: '"1"' }, packed);
    const reply = await send(url, "/pets", { headers: { "accept-encoding": "gzip" } });
    expect([reply.bytes, reply.headers.etag]).toEqual([packed, '"1"']);
    await lineWith({ direction: "response", paths: [{ path: "/id", rule: "type" }] });
    service.answer = answerWith(202, JSON_TYPE, "{}");
    expect((await send(url, "/pets")).status).toBe(202);
    await lineWith({ direction: "response", cause: expect.stringContaining("has the status 202") });
  });

  test("does not hold back a reply that never ends", async () => {
    service.answer = (_call, outgoing) => outgoing.writeHead(200, JSON_TYPE).write('{"id":1}\n');
    const reader = (await fetch(`${url}/pets`)).body.getReader();
    expect(Buffer.from((await reader.read()).value).toString()).toBe('{"id":1}\n');
    await reader.cancel();
  });

  test("reports its parameters under validateRequest: report", async () => {
    service.answer = answerWith(200, JSON_TYPE, "{}");
    const gateway = await serve(document, { url: service.url }, { validateRequest: "report" }, {}, settings);
    expect((await send(gateway.url, "/pets?limit=ten")).status).toBe(200);
    await lineWith({ direction: "request", paths: [{ path: "/limit", rule: "type" }] });
  });
});
