import { expect, test } from "vitest";
import { startGateway, startService } from "../support/servers.js";
import { browser } from "./browser.js";

test("Chromium's cache gives each format its own bytes, and still revalidates", async () => {
  const statuses = [];
  const service = await startService(({ url, headers }, outgoing) => {
    if (url !== "/doc") return outgoing.writeHead(200, { "content-type": "text/html" }).end();
    statuses.push(headers["if-none-match"] === '"7"' ? 304 : 200);
    const own = { "content-type": "application/json", etag: '"7"', "cache-control": "no-cache" };
    outgoing.writeHead(statuses.at(-1), own).end('{"a":1}');
  });
  const { url } = await startGateway({
    upstreams: { app: { url: service.url } },
    routes: [{ path: "/*", upstream: "app" }],
  });
  const page = await browser.newPage();
  await page.goto(url);
  const firstBytes = [];
  for (const format of ["msgpack", "msgpack", "json", "json", "cbor"]) {
    const read = async (accept) =>
      new Uint8Array(await (await fetch("/doc", { headers: { accept } })).arrayBuffer())[0];
    firstBytes.push(await page.evaluate(read, `application/${format}`));
  }
  expect(firstBytes).toEqual([0x81, 0x81, 0x7b, 0x7b, 0xa1]);
  expect(statuses).toEqual([200, 304, 200, 304, 200]);
});
