import { execFileSync } from "node:child_process";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { rpc, startApi, startEcho } from "../support/echo-api.js";
import { postJson, send, startGateway } from "../support/servers.js";
import { buildGo, DEBIAN_GO_SOURCES } from "./programs.js";

const REPOSITORY = join(DEBIAN_GO_SOURCES, "github.com/grpc-ecosystem/grpc-gateway");
const service = await startEcho();

describe("grpc-gateway's example protos, unedited", async () => {
  const examples = join(REPOSITORY, "examples/proto");
  const { url, adminUrl, routes } = await startGateway({
    schemas: [examples],
    upstreams: { api: { url: service.url } },
    routes: [
      {
        service: "*",
        upstream: "api",
        compat: "grpc-gateway",
      },
    ],
  });

  test("are served and described", async () => {
    expect(routes.length).toBeGreaterThan(60);
    expect((await send(url, "/v1/example/echo/a/0x10/en")).json).toMatchObject({
      id: "a",
      num: "16",
      lang: "en",
    });
    expect((await send(adminUrl, "/openapi.json")).status).toBe(200);
  });

  test("take fields from the path and the body", async () => {
    const nested = await postJson(url, "/rpc/path-nested/x/y/rpc", '"z"');
    expect([nested.status, service.calls.at(-1).message.toString("hex")]).toEqual([
      200,
      "0a030a01781201791a017a",
    ]);
  });
});

describe("parameters under compat, against the Go functions that grpc-gateway calls", async () => {
  const program = buildGo("parse_values.go");
  const { url } = await startApi(
    service,
    `import "google/protobuf/duration.proto"; import "google/protobuf/timestamp.proto";
    message M { int64 int = 1; double float = 2; google.protobuf.Duration duration = 3; google.protobuf.Timestamp time = 4; bool bool = 5; }
    service S { ${rpc("Get", "M", 'get: "/query" additional_bindings { get: "/path/{int}" }')} }`,
    { route: { compat: "grpc-gateway" } },
  );
  const texts = (...parts) =>
    fc.sample(
      fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 5 }).map((all) => all.join("")),
      { seed: 2, numRuns: 1500 },
    );
  const DIGITS = ["0", "1", "7", "9", "+", "-", "_"];
  const asNanos = (text) => {
    const [, sign, seconds, fraction = ""] = /^(-?)(\d+)(?:\.(\d+))?s$/.exec(text);
    return String(BigInt(sign + seconds + fraction.padEnd(9, "0")));
  };
  const times = ["3:04:05", "03:04:05,25", "03:04:05.123456789000", "24:00:00", "03:04:60", "03:04"].flatMap(
    (time) => ["Z", "z", "+01:30", "-00:00", ""].map((zone) => `2020-01-02T${time}${zone}`),
  );

  test.each([
    ["int", texts(...DIGITS, "0x", "922337203685477580"), String],
    ["path", texts(...DIGITS, "0x", "0o", "0b", "f"), String],
    [
      "float",
      texts(...DIGITS, ".", "e", "0x", "p", "a", "inf", "Infinity", "NaN"),
      (number) => String(Number(number)),
    ],
    ["duration", texts("0", "1", "30", ".", "-", "+", "h", "m", "s", "ms", "µs", "us", "1ns"), asNanos],
    ["time", times, (text) => String(Date.parse(text))],
    ["bool", ["1", "0", "t", "F", "true", "True", "TRUE", "tRUE", "yes"], String],
  ])("%s", async (kind, sample, normalize) => {
    const given = [...new Set(sample)];
    const inGo = execFileSync(program, [kind], { input: given.join("\n") })
      .toString()
      .trimEnd()
      .split("\n");
    const read = given.flatMap((text, at) =>
      inGo[at] === "error"
        ? []
        : [[text, kind === "float" ? normalize(inGo[at].replace("Inf", "Infinity")) : inGo[at]]],
    );
    const ours = [];
    for (const [text] of read) {
      const escaped = encodeURIComponent(text);
      const { status, json } = await send(
        url,
        kind === "path" ? `/path/${escaped}` : `/query?${kind}=${escaped}`,
      );
      ours.push([text, status === 200 ? normalize(json[kind === "path" ? "int" : kind]) : "refused"]);
    }
    // Go drops a fraction of a nanosecond, which would be a silent change.
    const isExact = ([text]) => !/\.\d*[1-9]\d*ns|\.\d{4,}[uµ]s/.test(text);
    expect(read.length).toBeGreaterThan(5);
    expect(ours.filter(isExact)).toEqual(read.filter(isExact));
  });
});
