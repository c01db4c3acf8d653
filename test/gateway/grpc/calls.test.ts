import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ServerCredentials } from "@grpc/grpc-js";
import { describe, expect, test } from "vitest";
import { selfSignedCertificate } from "../../support/certificates.js";
import {
  eventually,
  failWith,
  gatewayFor,
  hold,
  metadataOf,
  open,
  replyWith,
  startGrpc,
  startLab,
} from "../../support/grpc.js";
import { folderWith } from "../../support/helpers.js";
import { postJson, send } from "../../support/servers.js";

const { service, url } = await startLab();

describe("metadata", () => {
  test("end-to-end headers arrive with no prefix", async () => {
    const kept = { authorization: "Bearer t", "x-tenant": "a", cookie: "a=b" };
    const dropped = {
      connection: "x-hop",
      "x-hop": "1",
      "keep-alive": "timeout=1",
      "proxy-authorization": "p",
      "grpc-encoding": "gzip",
    };
    const reply = await postJson(url, "/create", { id: 1 }, { ...kept, ...dropped, "x-key-bin": "/wA" });
    expect(reply.status).toBe(200);
    expect(service.last.metadata).toMatchObject({
      ...kept,
      "x-key-bin": Buffer.from([0xff, 0]),
      "x-request-id": reply.headers["x-request-id"],
      "x-forwarded-for": "127.0.0.1",
    });
    for (const name of [...Object.keys(dropped), "content-length"])
      expect(service.last.metadata).not.toHaveProperty(name);
  });

  test("a binary header that is not base64 is refused", async () => {
    expect((await send(url, "/find", { headers: { "x-key-bin": "!" } })).json).toMatchObject({
      status: 400,
      detail: expect.stringContaining("x-key-bin"),
    });
  });

  test("headers that are never metadata do not break the call", async () => {
    const { status } = await send(url, "/find", {
      headers: { "x!y": "é", "http2-settings": "AA", te: "gzip", connection: "x-hop", "x-hop": "é" },
    });
    expect(status).toBe(200);
  });

  test("a value that is not ASCII is refused as metadata, and named where a CDN may have added it", async () => {
    const compat = await gatewayFor(service, { route: { compat: "grpc-gateway" } });
    const connect = await gatewayFor(service, { route: { protocols: ["connect"] } });
    for (const refused of [
      await send(compat.url, "/find", { headers: { "grpc-metadata-x-name": "é" } }),
      await postJson(connect.url, "/lab.v1.Routes/Find", "{}", { "x-name": "é" }),
    ]) {
      expect([refused.status, service.calls]).toEqual([400, []]);
      expect(refused.text).toMatch(/x-name.*ASCII.*-bin/);
    }
    for (const [base, name] of [
      [url, "cf-ipcity"],
      [compat.url, "cookie"],
    ]) {
      const { status, headers } = await send(base, "/find", { headers: { [name]: "é" } });
      expect([status, headers["polywire-warning"]]).toEqual([200, expect.stringContaining(name)]);
    }
    const statusWith = async (headers) => (await send(compat.url, "/find", { headers })).status;
    expect(await statusWith({ "x-name": "é" })).toBe(200);
    expect(await statusWith({ "grpc-metadata-x!y": "1" })).toBe(400);
  });

  test("the headers and trailers of a unary reply become headers", async () => {
    service.handler = (call, answer) => {
      call.sendMetadata(
        metadataOf({ "x-head": "a", "x-key-bin": Buffer.from([0xff, 0, 1]), "set-cookie": ["a=1", "b=2"] }),
      );
      answer(null, {}, metadataOf({ "x-tail": "b" }));
    };
    const { headers } = await send(url, "/find");
    expect(headers).toMatchObject({
      "x-head": "a",
      "x-key-bin": "/wAB",
      "x-tail": "b",
      "set-cookie": ["a=1", "b=2"],
      "content-type": "application/json",
    });
    expect(Object.keys(headers).filter((name) => name.startsWith("grpc-"))).toEqual([]);
  });

  test("metadata cannot change how the reply is framed", async () => {
    service.handler = (_call, answer) =>
      answer(null, { id: 1 }, metadataOf({ "content-encoding": "gzip", trailer: "x" }));
    const reply = await send(url, "/find");
    expect(reply.json).toEqual({ id: "1" });
    expect(reply.headers).not.toHaveProperty("content-encoding");
  });

  test("a failure and a stream keep their metadata", async () => {
    service.handler = failWith({
      code: 16,
      details: "who?",
      metadata: metadataOf({ "www-authenticate": "Bearer" }),
    });
    for (const path of ["/find", "/watch"])
      expect(await send(url, path)).toMatchObject({ status: 401, headers: { "www-authenticate": "Bearer" } });
    service.handler = (call) => {
      call.sendMetadata(metadataOf({ "x-head": "a" }));
      call.end();
    };
    expect((await send(url, "/watch")).headers["x-head"]).toBe("a");
  });
});

describe("deadlines", () => {
  const minutesLeft = () => Math.round((service.last.call.getDeadline() - Date.now()) / 60_000);

  test("the service learns the deadline: timeoutMs for unary calls, Grpc-Timeout for any", async () => {
    const patient = await gatewayFor(service, { upstream: { timeoutMs: 1 }, route: { timeoutMs: 600_000 } });
    for (const [path, timeout, minutes] of [
      ["/find", undefined, 10],
      ["/find", "5M", 5],
      ["/find", "1H", 10],
      ["/watch", undefined, Number.POSITIVE_INFINITY],
      ["/watch", "1H", 60],
      ["/watch", "120000m", 2],
    ]) {
      await send(patient.url, path, { headers: timeout ? { "grpc-timeout": timeout } : {} });
      expect(minutesLeft(), `${path} ${timeout}`).toBe(minutes);
    }
  });

  test("a deadline too far off for a timer does not fire at once", async () => {
    service.handler = (call) => setTimeout(() => call.end(), 30);
    expect((await send(url, "/watch", { headers: { "grpc-timeout": "99999999H" } })).status).toBe(200);
  });

  test("a call that outlasts it is 504, and is cancelled", async () => {
    service.handler = hold;
    const hasty = await gatewayFor(service, { upstream: { timeoutMs: 300 } });
    const replies = await Promise.all([
      send(hasty.url, "/find"),
      send(url, "/watch", { headers: { "grpc-timeout": "300m" } }),
    ]);
    expect(replies.map(({ status }) => status)).toEqual([504, 504]);
    await eventually(() => expect(service.calls.map(({ call }) => call.cancelled)).toEqual([true, true]));
  });

  test.each(["soon", "5", "-1S", "1.5S", "123456789S"])("Grpc-Timeout: %s is refused", async (timeout) => {
    expect((await send(url, "/find", { headers: { "grpc-timeout": timeout } })).status).toBe(400);
  });
});

test.each([
  ["a unary call", "/find", {}],
  ["a server stream", "/watch", {}],
  ["a client stream", "/collect", { "content-type": "application/x-ndjson" }],
  ["a bidirectional stream", "/chat", { "content-type": "application/x-ndjson" }],
])("a client that leaves cancels %s", async (_name, path, headers) => {
  service.handler = hold;
  const { outgoing } = open(url, path, headers);
  if (!outgoing.writableEnded) outgoing.write("{}\n");
  const { call } = await service.called();
  expect(call.cancelled).toBe(false);
  outgoing.destroy();
  await eventually(() => expect(call.cancelled).toBe(true));
});

describe("the connection", () => {
  test("a service that restarts is reached again", async () => {
    const own = await startGrpc();
    const gateway = await gatewayFor(own);
    expect((await send(gateway.url, "/find")).status).toBe(200);
    own.stop();
    await sleep(20);
    for (const path of ["/find", "/watch", "/find"])
      expect([502, 503]).toContain((await send(gateway.url, path)).status);
    await own.start();
    await eventually(async () => expect((await send(gateway.url, "/find?id=1")).json).toEqual({ id: "1" }));
  });

  test("TLS trusts the given authority and no other", async () => {
    const { key, cert } = selfSignedCertificate();
    const pair = { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) };
    const own = await startGrpc({ credentials: ServerCredentials.createSsl(null, [pair]) });
    const ca = join(folderWith({ "ca.pem": cert }), "ca.pem");
    expect((await send((await gatewayFor(own, { upstream: { tls: { ca } } })).url, "/find")).status).toBe(
      200,
    );
    expect((await send((await gatewayFor(own)).url, "/find")).json.code).toBe("upstream_unreachable");
  });

  test("a call in flight survives a graceful stop", async () => {
    const own = await startGrpc();
    own.handler = hold;
    const reply = send((await gatewayFor(own)).url, "/find");
    const { answer } = await own.called();
    const drained = own.drain();
    await sleep(20);
    answer(null, { id: 1 });
    expect((await reply).json).toEqual({ id: "1" });
    await drained;
  });

  test("large messages pass, compressed or not, and calls queue for the service's stream limit", async () => {
    const own = await startGrpc({
      options: { "grpc.max_concurrent_streams": 2, "grpc.default_compression_algorithm": 2 },
    });
    const gateway = await gatewayFor(own);
    const names = Array.from({ length: 12 }, (_, at) => String(at).repeat(100_000));
    const replies = await Promise.all(names.map((name) => postJson(gateway.url, "/create", { name })));
    expect(replies.map(({ json }, at) => json.name === names[at])).toEqual(names.map(() => true));
  });

  test("a reply over the size limit is refused", async () => {
    const small = await gatewayFor(service, { limits: { bodyBytes: 1000 } });
    service.handler = replyWith({ name: "n".repeat(1000) });
    expect((await send(small.url, "/find")).json).toMatchObject({
      status: 502,
      code: "upstream_invalid_response",
    });
  });
});
