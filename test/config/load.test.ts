import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { convert, createGateway } from "../../src/index.js";
import { assembleGateway } from "../../src/server.js";
import { folderWith, toHex } from "../support/helpers.js";
import { shopSchemas } from "../support/shop.js";

const fileWith = (content, name = "polywire.yaml") => join(folderWith({ [name]: content }), name);

test("flags beat variables, which beat the file", async () => {
  const config = fileWith("listen: { host: localhost, port: 1 }\nadmin: { port: 2 }\nschemas: [./proto]");
  const loaded = await loadConfig({ config, port: "5" }, { POLYWIRE_PORT: "3", POLYWIRE_ADMIN_PORT: "4" });
  expect(loaded.config).toMatchObject({
    listen: { host: "localhost", port: 5 },
    admin: { host: "127.0.0.1", port: 4 },
    schemas: [join(config, "../proto")],
  });
});

test("--upstream takes the place of the file's list of URLs", async () => {
  const config = fileWith('upstreams: { default: { urls: ["http://127.0.0.1:1"], format: cbor } }');
  const loaded = await loadConfig({ config, upstream: "http://127.0.0.1:2" }, {});
  expect(loaded.config.upstreams.default).toMatchObject({ url: "http://127.0.0.1:2", format: "cbor" });
  expect(loaded.config.upstreams.default.urls).toBeUndefined();
});

test("the variable that Kubernetes makes for a Service is not a port", async () => {
  expect((await loadConfig({}, { POLYWIRE_PORT: "tcp://192.0.2.1:80" })).config.listen.port).toBe(8080);
});

test("variables fill in values and cannot add keys", async () => {
  const config = fileWith(
    `listen:\n  port: \${PORT}\n  host: \${HOST:-localhost}\nadmin: { token: "\${TOKEN}$\${KEPT}" }`,
  );
  const loaded = await loadConfig({ config }, { PORT: "9", TOKEN: 'a", port: "1' });
  expect(loaded.config).toMatchObject({
    listen: { port: 9, host: "localhost" },
    admin: { port: 8081, token: `a", port: "1\${KEPT}` },
  });
});

test.each([
  ["polywire.yaml", Buffer.from("\ufefflisten:\r\n  port: 7\r\n", "utf16le")],
  ["polywire.json", '\ufeff{"listen": {"port": 7}}'],
])("%s as Windows saves it", async (name, content) => {
  expect((await loadConfig({ config: fileWith(content, name) }, {})).config.listen.port).toBe(7);
});

test("an empty file means the defaults", async () => {
  expect((await loadConfig({ config: fileWith("# nothing yet\n") }, {})).config.listen.port).toBe(8080);
});

const UPSTREAM = `schemas: [${JSON.stringify(shopSchemas())}]\nupstreams: { a: { url: "http://127.0.0.1:9", format: protobuf } }\nroutes:\n`;
test.each([
  ["listen:\n  prot: 1", /polywire.yaml:2: listen.prot: unknown key "prot"/],
  ["\nlisten: { port: 70000 }", /:2: listen.port/],
  [`\nadmin: { token: "\${MISSING}" }`, /:2: .*MISSING/],
  ["listen: {\n  port: [", /polywire.yaml:\d/],
  ["- 1", /polywire.yaml/],
  ["upstreams: { a: { url: localhost:80 } }", /upstreams.a.url: expected an http/],
  [`${UPSTREAM}  - { path: /a, upstream: b }`, /:4: routes\[0\].upstream: no upstream is named "b"/],
  [`${UPSTREAM}  - { path: /a, upstream: a, request: Item }`, /:4: .*shop.Item/],
  [`${UPSTREAM}  - { path: /a, upstream: a, request: user }`, /:4: .*speaks protobuf/],
  [`${UPSTREAM}  - { path: /a, upstream: a, validateResponse: true }`, /needs a response schema/],
  [`${UPSTREAM}  - { path: /*/a, upstream: a }`, /not a segment/],
  [`${UPSTREAM}  - { path: /a/*, upstream: a, stripPrefix: /b }`, /does not start with/],
  [`${UPSTREAM}  - { path: "/a/:x", upstream: a }\n  - { path: "/a/:y", upstream: a }`, /:5: .*conflicts/],
])("fault %# names its place and cause", async (content, message) => {
  await expect(loadConfig({ config: fileWith(content) }, {}).then(assembleGateway)).rejects.toThrow(message);
});

test("a fault in a flag names the flag", async () => {
  await expect(loadConfig({ port: "x" }, {})).rejects.toThrow(/^--port/);
  await expect(loadConfig({ "upstream-format": "cbor" }, {})).rejects.toThrow(/needs --upstream/);
});

test("the library converts, and refuses what it does not know", async () => {
  expect(
    toHex(await convert('{"id":5}', { to: "protobuf", schemas: [shopSchemas()], schema: "shop.Item" })),
  ).toBe("0805");
  await expect(convert("1", { prety: true })).rejects.toMatchObject({ code: "bad_parameter" });
  await expect(convert('"\ud800"')).rejects.toMatchObject({ code: "malformed_body" });
  await expect(createGateway({ lisen: {} })).rejects.toThrow(/lisen/);
});
