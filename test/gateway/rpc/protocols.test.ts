import { execFile } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { Client, credentials } from "@grpc/grpc-js";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { startApi, startEcho } from "../../support/echo-api.js";
import {
  decodeMessage,
  encodeMessage,
  eventually,
  gatewayFor,
  hold,
  metadataOf,
  open,
  replyWith,
  startGrpc,
  startLab,
} from "../../support/grpc.js";
import { fromHex } from "../../support/helpers.js";
import { http2Session, send2 } from "../../support/http2.js";
import { afterFile, post, postJson, send } from "../../support/servers.js";
import { ALL_PROTOCOLS, envelope } from "./clients.js";

const { service, url } = await startLab({
  route: { protocols: ALL_PROTOCOLS, exclude: ["Routes.Remove"] },
  listen: { reflection: true },
  limits: { bodyBytes: 200_000 },
  cors: { origins: ["https://a.example"] },
});
const session = http2Session(url);
const ECHO = "/lab.v1.Plain/Echo";
const CONNECT = { "connect-protocol-version": "1" };
const encodeItem = (json) => encodeMessage("lab.v1.Item", json);
const decodeItem = (bytes) => decodeMessage("lab.v1.Item", bytes);

async function grpc(path, body, headers = {}, through = session) {
  const reply = await send2(through, path, {
    body,
    headers: { "content-type": "application/grpc", ...headers },
  });
  const status = reply.trailers ?? reply.headers;
  return {
    ...reply,
    code: Number(status["grpc-status"]),
    message: decodeURIComponent(status["grpc-message"] ?? ""),
  };
}

function grpcJs(base, options = {}) {
  const client = new Client(new URL(base).host, credentials.createInsecure(), {
    "grpc.enable_http_proxy": 0,
    ...options,
  });
  afterFile(() => client.close());
  return client;
}

describe("@grpc/grpc-js", () => {
  test.each([0, 1, 2])("makes all four kinds of call, with compression %i", async (algorithm) => {
    const client = grpcJs(url, { "grpc.default_compression_algorithm": algorithm });
    const codec = [encodeItem, decodeItem];
    const big = { text: "a".repeat(5000) };
    expect(await promisify(client.makeUnaryRequest.bind(client))(ECHO, ...codec, big)).toEqual(big);
    expect(await client.makeServerStreamRequest("/lab.v1.Streams/Watch", ...codec, big).toArray()).toEqual([
      big,
    ]);
    const counted = new Promise((resolve) => {
      const call = client.makeClientStreamRequest("/lab.v1.Streams/Collect", ...codec, (error, reply) =>
        resolve(error ?? reply),
      );
      call.write(big);
      call.end({});
    });
    expect(await counted).toEqual({ count: 2 });
    expect(
      await client
        .makeBidiStreamRequest("/lab.v1.Streams/Chat", ...codec)
        .end(big)
        .toArray(),
    ).toEqual([big]);
  });

  test("gets initial metadata before it has sent anything, and an end before it has ended", async () => {
    service.handler = (call) => call.sendMetadata(metadataOf({ ready: "yes" }));
    const call = grpcJs(url).makeBidiStreamRequest(
      "/lab.v1.Streams/Chat",
      encodeItem,
      decodeItem,
      metadataOf({ list: ["a, b", "c"] }),
    );
    expect((await once(call, "metadata"))[0].get("ready")).toEqual(["yes"]);
    service.last.call.end();
    expect((await once(call.resume(), "status"))[0].code).toBe(0);
  });

  test("holds the service back while it does not read", async () => {
    let written = 0;
    service.handler = async (call) => {
      for (; written < 2000 && !call.cancelled; written++)
        if (!call.write({ text: "a".repeat(50_000) })) await once(call, "drain");
    };
    const call = grpcJs(url)
      .makeServerStreamRequest("/lab.v1.Streams/Watch", encodeItem, decodeItem, {})
      .on("error", hold);
    await service.called();
    await sleep(400);
    expect(written).toBeLessThan(1000);
    call.cancel();
  });

  test("finishes a stream while the gateway shuts down", async () => {
    const gateway = await gatewayFor(service, {
      route: { protocols: ["grpc"] },
      shutdown: { timeoutMs: 20_000 },
    });
    const call = grpcJs(gateway.url).makeBidiStreamRequest("/lab.v1.Streams/Chat", encodeItem, decodeItem);
    call.write({ id: "1" });
    await service.called();
    const closed = gateway.close();
    await sleep(100);
    expect(await call.end({ id: "2" }).toArray()).toEqual([{ id: "1" }, { id: "2" }]);
    await closed;
  });
});

describe("gRPC on the wire", () => {
  test.each([false, true])(
    "valid protobuf goes on as it came, with validateResponse %s",
    async (validateResponse) => {
      const echo = await startEcho();
      const api = await startApi(
        echo,
        "message M { int32 a = 1; string b = 2; } service S { rpc Do(M) returns (M); }",
        {
          route: { protocols: ["grpc"], validateResponse, unknownFields: "ignore" },
        },
      );
      // Out of order, with a padded varint, a default value and an unknown field; then long enough for a thread.
      for (const hex of ["1200 088100 1805", `1805 12a08d06${"61".repeat(100_000)} 0801`]) {
        const reply = await grpc("/p.S/Do", envelope(fromHex(hex)), {}, http2Session(api.url));
        expect([
          reply.code,
          echo.calls.at(-1).message.equals(fromHex(hex)),
          reply.bytes.equals(envelope(fromHex(hex))),
        ]).toEqual([0, true, true]);
      }
    },
  );

  test.each([
    ["no message", "", {}, 12, "has none"],
    ["two messages", Buffer.concat([envelope(""), envelope("")]), {}, 12, "has several"],
    ["half a message", envelope("abc").subarray(0, 6), {}, 3, "middle of a message"],
    ["bytes that are not protobuf", envelope(fromHex("12 05 61")), {}, 3, "Invalid protobuf"],
    ["text that is not UTF-8", envelope(fromHex("12 01 ff")), {}, 3, "UTF-8"],
    ["a field that the schema lacks", envelope(fromHex("78 01")), {}, 3, "15"],
    ["an unknown flag", envelope("", 4), {}, 3, "unknown flag"],
    ["a length past the limit", fromHex("00 7fffffff"), {}, 8, "200000 bytes"],
    [
      "a message that inflates past it",
      envelope(gzipSync(Buffer.alloc(300_000)), 1),
      { "grpc-encoding": "gzip" },
      8,
      "200000 bytes",
    ],
    ["compression that is not named", envelope(gzipSync(""), 1), {}, 13, "names no compression"],
    ["an unknown compression", envelope("", 1), { "grpc-encoding": "snappy" }, 12, "snappy"],
    ["a bad timeout", envelope(""), { "grpc-timeout": "soon" }, 3, "Grpc-Timeout"],
  ])("%s is refused", async (_name, body, headers, code, message) => {
    expect(await grpc(ECHO, body, headers)).toMatchObject({
      status: 200,
      code,
      message: expect.stringContaining(message),
    });
    expect(service.calls).toEqual([]);
  });

  test("a client stream that is reset or cut short is cancelled, and never ended", async () => {
    let ends = 0;
    service.handler = (call) => call.on("data", hold).on("end", () => (ends += Number(!call.cancelled)));
    for (const stop of [(stream) => stream.destroy(), (stream) => stream.resume().end(fromHex("0000"))]) {
      service.calls.length = 0;
      const stream = session.request({
        ":method": "POST",
        ":path": "/lab.v1.Streams/Collect",
        "content-type": "application/grpc",
      });
      stream.on("error", hold).write(envelope(""));
      const cancelled = once((await service.called()).call, "cancelled");
      stop(stream);
      await cancelled;
    }
    expect(ends).toBe(0);
  });

  test("the route's timeout, an unreachable service and the rate limit have their codes", async () => {
    service.handler = hold;
    const route = { protocols: ["grpc"], timeoutMs: 50 };
    const limited = http2Session(
      (await gatewayFor(service, { route, rateLimit: { max: 1, windowMs: 60_000 } })).url,
    );
    expect([
      (await grpc(ECHO, envelope(""), {}, limited)).code,
      (await grpc(ECHO, envelope(""), {}, limited)).code,
    ]).toEqual([4, 8]);
    const gone = await startGrpc();
    gone.stop();
    expect(
      (
        await grpc(
          ECHO,
          envelope(""),
          {},
          http2Session((await gatewayFor(gone, { route: { protocols: ["grpc"] } })).url),
        )
      ).code,
    ).toBe(14);
  });

  test("HTTP/1.1 and an unknown codec are refused in HTTP's terms", async () => {
    expect((await post(url, ECHO, "application/grpc", envelope(""))).json.detail).toContain("needs HTTP/2");
    expect((await grpc(ECHO, envelope(""), { "content-type": "application/grpc+thrift" })).status).toBe(415);
  });
});

describe("gRPC-Web in base64", () => {
  const decodeRuns = (text) =>
    Buffer.concat(text.split(/(?<==)(?!=)/).map((run) => Buffer.from(run, "base64")));

  test("is read however it is padded and cut, and answered in base64", async () => {
    const texts = fc.array(fc.string({ minLength: 1, maxLength: 5 }), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(texts, fc.nat(40), async (list, cut) => {
      const frames = list.map((text) => envelope(encodeItem({ text })));
      const body = frames.map((frame) => frame.toString("base64")).join("");
      const exchange = open(url, "/lab.v1.Streams/Chat", { "content-type": "application/grpc-web-text" });
      exchange.outgoing.write(body.slice(0, cut));
      exchange.outgoing.end(body.slice(cut));
      await exchange.read();
      expect(decodeRuns(exchange.text)).toEqual(
        Buffer.concat([...frames, envelope("grpc-status: 0\r\n", 0x80)]),
      );
    });
    await fc.assert(property, { seed: 20, numRuns: 25 });
  });

  test("is refused when it is not base64, and a page can read why", async () => {
    const { headers } = await post(url, ECHO, "application/grpc-web-text", "AA!A", {
      origin: "https://a.example",
    });
    expect(headers).toMatchObject({ "grpc-status": "3", "grpc-message": "The request is not valid base64" });
    expect(headers["access-control-expose-headers"]).toMatch(
      /^x-request-id, .*grpc-status, grpc-message, grpc-status-details-bin/,
    );
  });
});

describe("Connect on the wire", () => {
  test("a plain JSON POST keeps its REST answers, and Connect's header gives Connect's", async () => {
    const [rest, connect] = [
      await postJson(url, ECHO, { count: -1 }),
      await postJson(url, ECHO, { count: -1 }, CONNECT),
    ];
    expect([rest.status, rest.json.code, connect.status, connect.json.code]).toEqual([
      422,
      "validation_failed",
      400,
      "invalid_argument",
    ]);
    expect((await postJson(url, "/lab.v1.Routes/Create", {})).status).toBe(404);
    expect((await postJson(url, "/lab.v1.Routes/Create", {}, CONNECT)).status).toBe(200);
  });

  test("an unknown service or method is 404, and a wrong HTTP method 405", async () => {
    const replies = [
      await postJson(url, "/lab.v1.Nothing/Echo", {}, CONNECT),
      await post(url, "/lab.v1.Streams/Nothing", "application/connect+proto", envelope("")),
      await send(url, "/lab.v1.Routes/Create", { method: "PUT", headers: CONNECT }),
      await send(url, "/lab.v1.Streams/Watch?connect=v1&encoding=json&message=%7B%7D"),
    ];
    expect(replies.map(({ status, json, headers }) => [status, json.code, headers.allow])).toEqual([
      [404, "unimplemented", undefined],
      [404, "unimplemented", undefined],
      [405, "method_not_allowed", "POST"],
      [405, "method_not_allowed", "POST"],
    ]);
  });

  test("a GET is for a method with no side effects", async () => {
    const packed = gzipSync(encodeItem({ id: "7" })).toString("base64url");
    expect(
      decodeItem(
        (await send(url, `${ECHO}?encoding=proto&base64=1&compression=gzip&message=${packed}`)).bytes,
      ),
    ).toEqual({ id: "7" });
    expect(
      (await send(url, `${ECHO}?connect=v1&encoding=json&message=%7B%22text%22:%22%C3%A5+%2B%22%7D`)).json,
    ).toEqual({ text: "å +" });
    expect(
      (await send(url, `${ECHO}?connect=v1&encoding=json&message=%7B%22text%22:%22%FF%22%7D`)).json.code,
    ).toBe("invalid_argument");
    service.calls.length = 0;
    expect((await send(url, "/lab.v1.Routes/Create?connect=v1&encoding=json&message=%7B%7D")).status).toBe(
      405,
    );
    expect(service.calls).toEqual([]);
  });

  test("a media type for the other kind of method is 415", async () => {
    expect((await post(url, ECHO, "application/connect+json", envelope("{}"))).json.supported).toContain(
      "application/json",
    );
    expect((await post(url, "/lab.v1.Plain/Repeat", "application/proto", "")).json.supported).toContain(
      "application/connect+proto",
    );
  });

  test("a reply that breaks the rules is INTERNAL under validateResponse", async () => {
    service.handler = replyWith({ count: -1 });
    const checking = await gatewayFor(service, { route: { protocols: ["connect"], validateResponse: true } });
    expect((await post(checking.url, ECHO, "application/proto", "")).json.code).toBe("internal");
  });

  test("an HttpBody that holds JSON does not get past omit", async () => {
    const omitting = await gatewayFor(service, { route: { protocols: ["connect"], omit: ["/secret"] } });
    const file = { contentType: "application/json", data: btoa('{"secret":1}') };
    expect((await postJson(omitting.url, "/lab.v1.Routes/Raw", file)).json.code).toBe("internal");
    expect((await postJson(omitting.url, "/lab.v1.Routes/Store", { file })).json.code).toBe("internal");
  });
});

describe("what is exposed", () => {
  const TYPES = [
    "application/grpc",
    "application/grpc-web",
    "application/grpc-web-text",
    "application/proto",
    "application/connect+proto",
  ];
  const tryAll = (base, path) =>
    Promise.all(
      TYPES.map((type) =>
        send2(http2Session(base), path, {
          headers: { "content-type": type },
          body: type.includes("grpc") ? envelope("") : "",
        }),
      ),
    );

  test("an excluded method is UNIMPLEMENTED in every protocol and spelling", async () => {
    for (const path of [
      "/lab.v1.Routes/Remove",
      "/lab.v1.Routes/%52emove",
      "//lab.v1.Routes/Remove",
      `${ECHO}/../../lab.v1.Routes/Remove`,
    ])
      for (const { headers, text } of await tryAll(url, path))
        expect(headers["grpc-status"] ?? text).toMatch(/^12$|"unimplemented"/);
    expect(service.calls).toEqual([]);
  });

  test("by default nothing but REST is served, and there is no reflection", async () => {
    const plain = await gatewayFor(service);
    for (const path of ["/lab.v1.Routes/Create", "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"])
      expect((await tryAll(plain.url, path)).map(({ status }) => status)).toEqual([404, 404, 404, 404, 404]);
    expect(service.calls).toEqual([]);
  });

  test("only the protocols that a route lists are served", async () => {
    const only = await gatewayFor(service, { route: { protocols: ["grpc-web"] } });
    expect(await grpc(ECHO, envelope(""), {}, http2Session(only.url))).toMatchObject({
      code: 12,
      message: expect.stringContaining("protocols"),
    });
    expect([(await send(only.url, "/find")).status, (await postJson(only.url, ECHO, {})).status]).toEqual([
      404, 404,
    ]);
    expect(service.calls).toEqual([]);
    expect(only.routes).toContainEqual(
      expect.objectContaining({ method: "RPC", path: ECHO, protocols: ["grpc-web"] }),
    );
  });
});

describe("buf curl, with reflection and no schema", () => {
  const buf = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
  const curl = (...args) =>
    promisify(execFile)(process.execPath, [buf, "curl", "--http2-prior-knowledge", ...args]).catch(
      (error) => error,
    );

  test.each(["grpc", "grpcweb", "connect"])(
    "calls a method in %s, and shows a refusal's details",
    async (protocol) => {
      const target = `${url}/lab.v1.Routes/Create`;
      const sent = { id: "18446744073709551615", after: "2026-01-01T00:00:00Z", labels: { a: "b" } };
      expect(
        JSON.parse((await curl("--protocol", protocol, "-d", JSON.stringify(sent), target)).stdout),
      ).toEqual(sent);
      const { stderr } = await curl(
        "--protocol",
        protocol,
        "-d",
        '{"book":{"mainAuthor":{"age":-1}}}',
        target,
      );
      expect(JSON.parse(stderr)).toMatchObject({
        code: "invalid_argument",
        details: [{ type: "google.rpc.BadRequest" }],
      });
    },
  );

  test("lists the methods that are served, and no others", async () => {
    const { stdout } = await curl("--list-methods", "--reflect-protocol", "grpc-v1alpha", url);
    expect(stdout).toContain("lab.v1.Routes/Create\n");
    expect(stdout).not.toMatch(/Remove|grpc\.health/);
  });

  test("passes on what a service has said of itself", async () => {
    const described = await startGrpc({ reflection: "v1" });
    const front = await gatewayFor(described, {
      schemas: [],
      route: { protocols: ["grpc"] },
      listen: { reflection: true },
    });
    await eventually(async () => expect((await send(front.url, "/readyz")).status).toBe(200));
    expect(
      JSON.parse((await curl("--protocol", "grpc", "-d", '{"id":"5"}', front.url + ECHO)).stdout),
    ).toEqual({ id: "5" });
  });
});
