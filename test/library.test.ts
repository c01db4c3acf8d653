/** The library as a guest in somebody else's process. */
import { execFile } from "node:child_process";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { folderWith } from "./support/helpers.js";
import { ROOT } from "./support/processes.js";

const run = async (...args) =>
  JSON.parse((await promisify(execFile)(process.execPath, args, { cwd: ROOT })).stdout);

const HOST = `
import { AsyncResource } from "node:async_hooks";
import { hasSubscribers } from "node:diagnostics_channel";
import { once } from "node:events";
import { createServer, get } from "node:http";
import { createRequire } from "node:module";
import { cachedDataVersionTag } from "node:v8";

const state = () => ({
  v8Flags: cachedDataVersionTag(),
  listeners: ["exit", "SIGTERM", "SIGINT", "SIGHUP", "uncaughtException"].map((name) => process.listenerCount(name)),
  bind: String(AsyncResource.prototype.bind),
  watchesUndici: hasSubscribers("undici:client:sendHeaders"),
});
const service = createServer((_, reply) => reply.end("served")).listen(0, "127.0.0.1");
await once(service, "listening");
const before = state();

const { createGateway } = await import("${pathToFileURL(`${ROOT}dist/index.js`)}");
const gateway = await createGateway({
  listen: { port: 0 },
  admin: { port: 0 },
  log: { level: "error" },
  registry: { store: process.argv[1] },
  upstreams: { service: { url: "http://127.0.0.1:" + service.address().port } },
  routes: [{ path: "/a", upstream: "service" }],
});
const { url } = await gateway.listen();
const [reply] = await once(get(url + "/a", { agent: false }), "response");
await once(reply.resume(), "end");
await gateway.close();
await once(service.close(), "close");
await new Promise((resolve) => setTimeout(resolve, 50));

const { Agent, getGlobalDispatcher } = createRequire("${ROOT}")("undici");
const tookOverFetch = getGlobalDispatcher() instanceof Agent;
console.log(JSON.stringify({ status: reply.statusCode, before, after: state(), tookOverFetch }));`;

test("a gateway leaves the process as it found it", async () => {
  const { status, before, after, tookOverFetch } = await run("--input-type=module", "-e", HOST, folderWith());
  expect({ status, tookOverFetch }).toEqual({ status: 200, tookOverFetch: false });
  expect(after).toEqual(before);
});

const APP = `
import { convert, createGateway, openSchemas } from "polywire";
const outcome = (promise) => promise.catch((error) => error.message);
console.log(JSON.stringify({
  cbor: Buffer.from(await convert("[1]", { to: "cbor" })).toString("hex"),
  proto: await outcome(openSchemas(["loadtest/orders.proto"]).then(({ all }) => all.length > 0)),
  gateway: await outcome(createGateway({ registry: { store: process.argv[2] } }).then((it) => it.close()).then(() => true)),
}));`;

async function runBundled(external) {
  const folder = folderWith({ "app.js": APP });
  const library = `${ROOT}dist/index.js`;
  await build({
    entryPoints: [join(folder, "app.js")],
    outfile: join(folder, "out/app.mjs"),
    bundle: true,
    platform: "node",
    format: "esm",
    // An ES module that holds CommonJS libraries needs this, whatever they are.
    banner: {
      js: 'import { createRequire as made } from "node:module"; const require = made(import.meta.url);',
    },
    plugins: [
      {
        name: "polywire",
        setup: (it) => it.onResolve({ filter: /^polywire$/ }, () => ({ path: library, external })),
      },
    ],
  });
  return run(join(folder, "out/app.mjs"), join(folder, "store"));
}

test("works in an esbuild bundle that leaves it external", async () => {
  expect(await runBundled(true)).toEqual({ cbor: "8101", proto: true, gateway: true });
});

test("says that it must stay external where it has been bundled and needs its files", async () => {
  const advice = expect.stringContaining("--external:polywire");
  expect(await runBundled(false)).toEqual({ cbor: "8101", proto: advice, gateway: advice });
});
