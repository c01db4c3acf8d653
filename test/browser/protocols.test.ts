import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { selfSignedCertificate } from "../support/certificates.js";
import { DESCRIPTOR_SET, failWith, gatewayFor, richStatus, startLab } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";
import { answerWith, startService } from "../support/servers.js";
import { browser } from "./browser.js";

const CLIENT = `
  import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
  import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
  import { createClient } from "@connectrpc/connect";
  import * as web from "@connectrpc/connect-web";
  globalThis.registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, new Uint8Array([${[...DESCRIPTOR_SET]}])));
  globalThis.plainClient = (transport, options) => createClient(registry.getService("lab.v1.Plain"), web[transport](options));`;
const bundle = await build({ stdin: { contents: CLIENT, resolveDir: ROOT }, bundle: true, write: false });

const [site, foreignSite] = await Promise.all(
  [1, 2].map(() => startService(answerWith(200, { "content-type": "text/html" }, ""))),
);
const config = { route: { protocols: ["grpc-web", "connect", "websocket"] }, cors: { origins: [site.url] } };
const { service, url } = await startLab(config);
const folder = folderWith(selfSignedCertificate());
const secure = await gatewayFor(service, {
  ...config,
  listen: { tls: { cert: join(folder, "cert"), key: join(folder, "key") } },
});

async function pageAt(address) {
  const page = await browser.newPage({ ignoreHTTPSErrors: true });
  await page.goto(address);
  await page.addScriptTag({ content: bundle.outputFiles[0].text });
  return page;
}

const page = await pageAt(site.url);
const CASES = [url, secure.url].flatMap((baseUrl) =>
  ["createGrpcWebTransport", "createConnectTransport"].flatMap((transport) =>
    [true, false].map((useBinaryFormat) => [transport, { baseUrl, useBinaryFormat }]),
  ),
);

test.each(CASES)("a page of another origin calls through %s (case %#)", async (transport, options) => {
  const calls = async ([name, given]) => {
    const client = plainClient(name, given);
    const ids = [];
    try {
      ids.push(String((await client.echo({ id: 2n ** 63n - 1n, text: "a".repeat(5000) })).id));
      for await (const { id } of client.repeat({ id: 5n })) ids.push(String(id));
      await client.echo({ count: -1 });
    } catch (error) {
      return {
        ids,
        code: error.code,
        details: error.findDetails(registry).map(({ $typeName }) => $typeName),
      };
    }
  };
  expect(await page.evaluate(calls, [transport, options])).toEqual({
    ids: ["9223372036854775807", "5"],
    code: 3,
    details: ["google.rpc.BadRequest"],
  });
});

test("Chromium chooses HTTP/2 over TLS", async () => {
  const own = await pageAt(`${secure.url}/healthz`);
  expect(await own.evaluate(() => performance.getEntriesByType("navigation")[0].nextHopProtocol)).toBe("h2");
});

const chat = (base) =>
  new Promise((resolve) => {
    const socket = new WebSocket(`${base.replace("http", "ws")}/lab.v1.Streams/Chat`);
    const messages = [];
    socket.onopen = () => socket.send('{"id":"1"}');
    socket.onmessage = ({ data }) => socket.send(messages.push(JSON.parse(data)) === 1 ? '{"id":"2"}' : "");
    socket.onclose = ({ code }) => resolve({ code, messages });
  });

test.each([url, secure.url])("a page holds a two-way stream over a WebSocket (case %#)", async (base) => {
  expect(await page.evaluate(chat, base)).toEqual({ code: 1000, messages: [{ id: "1" }, { id: "2" }] });
  service.handler = failWith(richStatus(7, "no", []));
  expect(await page.evaluate(chat, base)).toMatchObject({
    code: 4007,
    messages: [{ error: { detail: "no" } }],
  });
});

test("a page that cors.origins does not list gets no WebSocket", async () => {
  expect(await (await pageAt(foreignSite.url)).evaluate(chat, url)).toEqual({ code: 1006, messages: [] });
  expect(service.calls).toEqual([]);
});
