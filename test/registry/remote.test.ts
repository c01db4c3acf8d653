import { createServer } from "node:https";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { describe, expect, it } from "vitest";
import { selfSignedCertificate } from "../support/certificates.js";
import { folderWith, fromHex } from "../support/helpers.js";
import { avroRecord, proto, startRegistry } from "../support/registry.js";
import {
  answerWith,
  listenOn,
  post,
  postJson,
  send,
  startGateway,
  startService,
} from "../support/servers.js";

const frame = (id, hex) => fromHex(`00 ${id.toString(16).padStart(8, "0")} ${hex}`);
const read = ({ url }, bytes, query = "") =>
  post(url, `/convert?framing=confluent${query}`, "application/octet-stream", bytes);
const order = (fields) => proto(`message Order { Money total = 1; ${fields} }`, ["shop/money.proto"]);
const TO_MONEY = [{ name: "shop/money.proto", subject: "shop/money.proto", version: 1 }];

describe("with a second gateway as the remote registry", async () => {
  const origin = await startRegistry();
  await origin.register("shop/money.proto", proto("message Money { int32 cents = 1; }"), "PROTOBUF");
  await origin.register(
    "shop/money.proto",
    proto("message Money { int32 cents = 1; string unit = 2; }"),
    "PROTOBUF",
  );
  const first = (await origin.register("order", order(""), "PROTOBUF", TO_MONEY)).json;
  const second = (await origin.register("order", order("string note = 2;"), "PROTOBUF", TO_MONEY)).json;
  const open = (rest = {}, refreshMs = 50) =>
    startGateway({ registry: { remote: { url: origin.gateway.adminUrl, refreshMs } }, ...rest });
  const SALE = { total: { cents: 3 } };

  it("reads by id and by GUID, with references", async () => {
    expect((await read(await open(), frame(first.id, "00 0a020803"))).json).toEqual(SALE);
    expect((await read(await open(), fromHex(`01 ${first.guid} 00 0a020803`))).json).toEqual(SALE);
  });

  it("writes by subject and version, and does not take a referenced version for the latest", async () => {
    const { url } = await open({}, 60_000);
    const write = async (query) =>
      (await postJson(url, `/convert?to=protobuf&framing=confluent&schema=order${query}`, SALE)).bytes;
    expect(await write("&version=1")).toEqual(frame(first.id, "00 0a020803"));
    expect(await write("")).toEqual(frame(second.id, "00 0a020803"));
    expect((await postJson(url, "/convert?schema=shop%2Fmoney.proto", { unit: "EUR" })).status).toBe(200);
    expect((await postJson(url, "/convert?schema=none", {})).status).toBe(404);
  });

  it("migrates a stream whose records have several ids, in a thread", async () => {
    const records = [first, ...Array(9000).fill(first), second].map(({ id }) =>
      Buffer.concat([Buffer.of(10), frame(id, "00 0a020803")]),
    );
    const query = "/convert?framing=confluent&from=protobuf-delimited&to=ndjson&toVersion=latest";
    const { text } = await post(
      (await open()).url,
      query,
      "application/octet-stream",
      Buffer.concat(records),
    );
    expect(text).toBe(`${JSON.stringify(SALE)}\n`.repeat(records.length));
  });

  it("routes and conversions follow the latest version", async () => {
    const service = await startService();
    const { url } = await open({
      upstreams: { a: { url: service.url } },
      routes: [{ path: "/u", upstream: "a", request: "user" }],
      convert: true,
    });
    const statuses = (body) =>
      Promise.all(
        ["/u", "/convert?schema=user"].map(async (path) => (await postJson(url, path, body)).status),
      );
    const eventually = (body, expected) =>
      expect.poll(() => statuses(body), { timeout: 10_000 }).toEqual(expected);
    expect(await statuses({})).toEqual([503, 404]);
    await origin.register("user", avroRecord("User", []));
    await eventually({}, [200, 200]);
    expect(await statuses({ age: 1 })).toEqual([422, 422]);
    await origin.register("user", avroRecord("User", [{ name: "age", type: "int", default: 0 }]));
    await eventually({ age: 1 }, [200, 200]);
  });

  it("refuses writes, and says why", async () => {
    const { json } = await postJson((await open()).adminUrl, "/subjects/a/versions", { schema: '"int"' });
    expect(json).toMatchObject({ error_code: 42205, message: expect.stringContaining("registry.remote") });
  });
});

describe("with a mock", () => {
  const JSON_TYPE = { "content-type": "application/json" };
  const healthy = (call, outgoing) => {
    const isKnown = /ids\/[1-3]$|subjects\/n\//.test(call.url);
    const body = isKnown ? { schema: '"int"', id: 1, version: 1 } : { error_code: 40403 };
    answerWith(isKnown ? 200 : 404, JSON_TYPE, JSON.stringify(body))(call, outgoing);
  };
  async function start(settings = {}) {
    const [mock, lines] = [await startService(healthy), []];
    const logger = pino({ level: "debug" }, { write: (line) => lines.push(line) });
    const remote = { url: `${mock.url}/base/`, timeoutMs: 300, refreshMs: 20, ...settings };
    return { mock, lines, gateway: await startGateway({ registry: { remote } }, { logger }) };
  }

  it("an id is fetched once, however many ask, and so is an unknown one for a while", async () => {
    const { mock, gateway } = await start({ token: "t0ken" });
    const statuses = async (id) =>
      new Set(
        (await Promise.all(Array.from({ length: 10 }, () => read(gateway, frame(id, "02"))))).map(
          ({ status }) => status,
        ),
      );
    for (const [id, status] of [
      [1, 200],
      [1, 200],
      [99, 404],
      [99, 404],
    ])
      expect(await statuses(id)).toEqual(new Set([status]));
    expect(mock.calls.map(({ url }) => url)).toEqual(["/base/schemas/ids/1", "/base/schemas/ids/99"]);
    expect(mock.calls[0].headers.authorization).toBe("Bearer t0ken");
  });

  it("a flood of unknown ids is cut short, and cached ids still work", async () => {
    const { mock, gateway } = await start();
    await read(gateway, frame(1, "02"));
    const replies = await Promise.all(
      Array.from({ length: 200 }, (_, index) => read(gateway, frame(100 + index, "02"))),
    );
    expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([404, 429]));
    expect(mock.calls.length).toBeLessThan(150);
    expect((await read(gateway, frame(1, "02"))).text).toBe("1");
  });

  it.each([
    ["fails", answerWith(500, JSON_TYPE, '{"message":"bad login me:s3cret"}')],
    ["stalls", () => {}],
    ["stalls in its body", (_call, outgoing) => outgoing.write("{")],
    ["answers with a page", answerWith(200, {}, "<html>")],
    ["redirects", answerWith(302, { location: "/elsewhere" }, "")],
  ])("a registry that %s leaves the cache in service, and recovers", async (_, broken) => {
    const { mock, lines, gateway } = await start({ username: "me", password: "s3cret" });
    const bySubject = async () => (await postJson(gateway.url, "/convert?schema=n", "1")).status;
    expect([await bySubject(), (await read(gateway, frame(2, "02"))).status]).toEqual([200, 200]);
    mock.answer = broken;
    await sleep(30);
    expect([await bySubject(), (await read(gateway, frame(2, "02"))).status]).toEqual([200, 200]);
    const refused = await read(gateway, frame(3, "02"));
    expect([
      refused.status,
      refused.headers["retry-after"],
      (await send(gateway.url, "/readyz")).status,
    ]).toEqual([503, "1", 200]);
    mock.answer = healthy;
    await expect
      .poll(async () => (await read(gateway, frame(3, "02"))).status, { timeout: 10_000 })
      .toBe(200);

    expect(mock.calls[0].headers.authorization).toBe(`Basic ${btoa("me:s3cret")}`);
    expect(lines.filter((line) => line.includes("remote registry fails, so"))).toHaveLength(1);
    expect(lines.join() + refused.text).not.toMatch(new RegExp(`s3cret|${btoa("me:s3cret")}`));
  });

  it("a schema that refers to itself is refused", async () => {
    const { mock, gateway } = await start();
    const references = [{ name: "A", subject: "a", version: 1 }];
    mock.answer = answerWith(
      200,
      JSON_TYPE,
      JSON.stringify({ schema: '"A"', id: 1, version: 1, references }),
    );
    expect((await postJson(gateway.url, "/convert?schema=a", "1")).json.detail).toMatch(/levels deep/);
  });

  it("tls names the authority to trust", async () => {
    const certificate = selfSignedCertificate();
    const url = (await listenOn(createServer(certificate, healthy))).replace("http", "https");
    const ca = join(folderWith({ "ca.pem": certificate.cert }), "ca.pem");
    for (const [tls, status] of [
      [undefined, 503],
      [{ ca }, 200],
    ])
      expect(
        (await read(await startGateway({ registry: { remote: { url, tls } } }), frame(1, "02"))).status,
      ).toBe(status);
  });
});
