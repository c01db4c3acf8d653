import { once } from "node:events";
import { get } from "node:http";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { filterEvents } from "../../src/gateway/proxy/json-streams.js";
import { answerWith, send, startGateway, startService } from "../support/servers.js";

const service = await startService();
const formats = ["json", "ndjson", "csv", "msgpack"];
const { url } = await startGateway({
  upstreams: { app: { url: service.url } },
  routes: [
    { path: "/omit", upstream: "app", omit: ["/password"] },
    { path: "/indexed", upstream: "app", omit: ["/1/password", "/2"], formats },
  ],
});

const SECRET = '{"a":1,"password":"secret"}';
const KEPT = '{"a":1}';

function ask(type, body, { path = "/omit", accept = "*/*", status = 200, headers } = {}) {
  service.answer = answerWith(status, { "content-type": type, ...headers }, body);
  return send(url, path, { headers: { accept } });
}

function cutAt(text, places) {
  const bytes = Buffer.from(text);
  const ends = [0, ...places.map((place) => place % bytes.length).sort((a, b) => a - b), bytes.length];
  return ends.slice(1).map((end, at) => bytes.subarray(ends[at], end));
}

describe("omit filters", () => {
  test.each([
    ["application/x-json", SECRET, KEPT],
    ["text/json; charset=utf-8", SECRET, KEPT],
    ["application/x-amz-json-1.1", `[${SECRET}]`, `[${KEPT}]`],
    [
      "application/json-seq",
      `\x1e${SECRET}\n\x1e{"a":1,\n"password":2}\n\x1e7\n`,
      `\x1e${KEPT}\n\x1e${KEPT}\n\x1e7\n`,
    ],
    ["application/geo+json-seq", `\x1e${SECRET}\x1e${SECRET}`, `\x1e${KEPT}\n\x1e${KEPT}\n`],
    ["application/jsonlines", `${SECRET}\r\n\r\n${SECRET}`, `${KEPT}\n${KEPT}\n`],
    ["application/stream+json", `${SECRET}\n${SECRET}\n`, `${KEPT}\n${KEPT}\n`],
    ["text/event-stream", `event: é\nid: 1\ndata: ${SECRET}\n\n`, `event: é\nid: 1\ndata: ${KEPT}\n\n`],
    ["text/event-stream", `\ufeffdata:[{"a":1,\r\ndata: "password":2}]\r\n\r\n`, `data: [${KEPT}]\n\n`],
    ["text/event-stream", `: hi\rdata: [DONE]\r\rdata: ${SECRET}`, `: hi\ndata: [DONE]\n\ndata: ${KEPT}\n`],
  ])("%s %#", async (type, sent, text) => {
    expect(await ask(type, sent)).toMatchObject({ status: 200, headers: { "content-type": type }, text });
    expect((await ask(type, gzipSync(sent), { headers: { "content-encoding": "gzip" } })).text).toBe(text);
  });

  test.each([
    ["text/event-stream", `data: ${SECRET}\n\n`, `data: ${KEPT}\n\n`],
    ["application/json-seq", `\x1e${SECRET}\n`, `\x1e${KEPT}\n`],
  ])(
    "each record of %s as it comes, and cuts the stream at one that it cannot read",
    async (type, sent, kept) => {
      let stream = null;
      service.answer = (_call, outgoing) => {
        stream = outgoing.writeHead(200, { "content-type": type });
        stream.flushHeaders();
      };
      const [incoming] = await once(get(`${url}/omit`), "response");
      stream.write(sent);
      expect(String((await once(incoming, "data"))[0])).toBe(kept);
      stream.end(sent.replace("}", ","));
      await expect(incoming.toArray()).rejects.toThrow("aborted");
    },
  );

  test("events in the same way wherever their chunks end", async () => {
    const sent = `\ufeffid: é\r\ndata: {"a":\r\ndata: 1}\r\n\r\n: beat\r\rdata: text\n\n`;
    const check = async (places) => {
      let output = "";
      for await (const chunk of filterEvents(cutAt(sent, places), () => Buffer.from("{}"), 100))
        output += chunk;
      expect(output).toBe("id: é\ndata: {}\n\n: beat\n\ndata: text\n\n");
    };
    await fc.assert(fc.asyncProperty(fc.array(fc.nat()), check), { seed: 1 });
  });
});

describe("omit refuses", () => {
  test.each([
    ["text/html", SECRET],
    ["text/html", `<p>${"x".repeat(600)}<p>password: secret`],
    ["text/html", `<p>${"x".repeat(200_000)}<script>user = ${SECRET}</script>`],
    ["text/html", `<p data-user="${SECRET.replaceAll('"', "&quot;")}">`],
    ["text/javascript", `/**/ typeof f === 'function' && f(${SECRET});`],
    ["application/javascript", `f(JSON.parse(${JSON.stringify(SECRET)}))`],
    ["text/plain; charset=utf-16", Buffer.from(`\ufeff${SECRET}`, "utf16le")],
    ["multipart/mixed; boundary=b", `--b\r\n\r\n${SECRET}\r\n--b--`],
    ["application/x-download", `)]}'\n${SECRET}`],
    ["text/json", `f(${SECRET})`],
    ["text/event-stream", `data: user ${SECRET}\n\n`],
    ["text/event-stream", `: ${SECRET}\n\n`],
    ["text/event-stream", `data: ${JSON.stringify(SECRET)}\n\n`],
  ])("JSON in %s %#", async (type, body) => {
    const { status, text } = await ask(type, body);
    expect(status).toBe(502);
    expect(text).not.toContain("secret");
  });

  test.each([
    ["text/plain", "Created"],
    ["application/pdf", `%PDF-1.4${" ".repeat(600)}{`],
    ["application/vnd.openxmlformats-officedocument.wordprocessingml.document", `PK\x03\x04${SECRET}`],
    ["image/png", SECRET],
    ["application/zip", `PK\x03\x04${SECRET}`],
  ])("nothing in %s", async (type, text) =>
    expect(await ask(type, text)).toMatchObject({ status: 200, text }),
  );
});

describe("a pointer with a record's index", () => {
  const records = [0, 1, 2, 3].map((id) => JSON.stringify({ id, password: "p" }));
  const kept = ['{"id":0,"password":"p"}', '{"id":1}', '{"id":3,"password":"p"}'];
  const list = (texts) => `[${texts}]`;
  const lines = (texts) => texts.map((text) => `${text}\n`).join("");
  const events = (texts) => texts.map((text) => `data: ${text}\n\n`).join("");

  test.each([
    ["application/json", "application/json", list(records), list(kept)],
    ["application/json", "application/x-ndjson", list(records), lines(kept)],
    ["application/x-ndjson", "application/x-ndjson", lines(records), lines(kept)],
    ["application/x-ndjson", "application/json", lines(records), list(kept)],
    ["application/x-ndjson", "text/csv", lines(records), "id,password\r\n0,p\r\n1,\r\n3,p\r\n"],
    ["text/event-stream", "*/*", events(records), `${events(kept.slice(0, 2))}\n${events(kept.slice(2))}`],
  ])("works from %s to %s", async (type, accept, sent, expected) => {
    const { text } = await ask(type, sent, { path: "/indexed", accept });
    expect(text.replace(/\s/g, "")).toBe(expected.replace(/\s/g, ""));
  });
});
