import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:http2";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { listenOn, postJson } from "../../support/servers.js";
import { BODY_LIMIT, CONTAINER_MB, hasProc, startCapped } from "./support.js";

const UPLOADS = 200;
const record = `${JSON.stringify({ id: 12345, name: "x".repeat(200), tags: ["a", "b"] })},`;
const body = Buffer.from(`[${record.repeat(BODY_LIMIT / record.length - 1)}0]`);
const packed = gzipSync(body, { level: 1 });

const FORMS = {
  sized: [body, { "content-length": body.length }],
  chunked: [body, { "transfer-encoding": "chunked" }],
  gzipped: [packed, { "content-length": packed.length, "content-encoding": "gzip" }],
};
const KINDS = ["/convert?to=msgpack", "/proxied"].flatMap((path) =>
  Object.keys(FORMS).flatMap((form) => ["HTTP/1.1", "HTTP/2"].map((version) => ({ path, form, version }))),
);
/** One flood of all kinds together; with EACH_FLOOD=1, one of each kind. */
const FLOODS = process.env.EACH_FLOOD
  ? KINDS.map((kind) => [`${kind.form} to ${kind.path} over ${kind.version}`, [kind]])
  : [["of every kind", KINDS]];

const upload = (url, kind) => (kind.version === "HTTP/2" ? uploadOverHttp2 : uploadOverHttp1)(url, kind);

async function uploadOverHttp2(url, { path, form }) {
  const [bytes, { "transfer-encoding": _chunked, ...framing }] = FORMS[form];
  // With its default of 10 MB, Node's client refuses a reply that comes while the upload is unsent.
  const session = connect(url, { maxSessionMemory: 100 });
  const headers = { ":method": "POST", ":path": path, "content-type": "application/json", ...framing };
  const stream = session.request(headers).end(bytes);
  const [reply] = await once(stream, "response");
  await once(stream.resume(), "end");
  session.destroy();
  return `${reply[":status"]} ${reply["retry-after"] ?? ""}`.trim();
}

function uploadOverHttp1(url, { path, form }) {
  const [bytes, framing] = FORMS[form];
  const headers = { "content-type": "application/json", ...framing };
  return new Promise((resolve, reject) => {
    const outgoing = request(url + path, { method: "POST", headers, agent: false }, (incoming) => {
      incoming.resume().on("end", () => {
        outgoing.destroy();
        resolve(`${incoming.statusCode} ${incoming.headers["retry-after"] ?? ""}`.trim());
      });
    });
    outgoing.setHeader("connection", "keep-alive").on("error", reject).end(bytes);
  });
}

test.runIf(hasProc).for(FLOODS)(
  `${UPLOADS} uploads at the body limit, %s, fit the container`,
  { timeout: 120_000 },
  async ([name, kinds]) => {
    const service = await listenOn(
      createServer((incoming, outgoing) => incoming.resume().on("end", () => outgoing.writeHead(200).end())),
    );
    const gateway = await startCapped({
      upstreams: { sink: { url: service, format: "msgpack" } },
      convert: true,
      routes: [{ path: "/proxied", upstream: "sink" }],
    });
    const flood = Array.from({ length: UPLOADS }, (_, index) =>
      upload(gateway.url, kinds[index % kinds.length]),
    );
    await Promise.race(flood);
    expect((await postJson(gateway.url, "/convert", "[1]")).text).toBe("[1]");

    const outcomes = await Promise.all(flood);
    const served = outcomes.filter((outcome) => outcome === "200").length;
    console.info(`${name}: ${served} served, peak ${Math.round(gateway.peakMb())} MB`);
    expect(outcomes.filter((outcome) => outcome !== "200" && outcome !== "503 1")).toEqual([]);
    expect(served).toBeGreaterThan(0);
    expect(await Promise.all(kinds.slice(0, 2).map((kind) => upload(gateway.url, kind)))).not.toContain(
      "503 1",
    );
    expect(gateway.peakMb()).toBeLessThan(CONTAINER_MB);
    gateway.child.kill("SIGKILL");
  },
);
