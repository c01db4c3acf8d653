import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import { load } from "js-yaml";
import { expect, test } from "vitest";
import { folderWith, fromHex } from "../support/helpers.js";
import { runCli, serveCli } from "../support/processes.js";
import { postJson, send, startService } from "../support/servers.js";

const MSGPACK = { "content-type": "application/msgpack" };
const NAMES = "alice bruno chloe dmitri elena farid greta hiro ines jonas".split(" ");
const read = (...path) => readFileSync(join(...path), "utf8");
const everything = (folder) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => statSync(join(folder, name)).isFile())
    .map((name) => `${name}\n${read(folder, name)}`)
    .join("\n");
const configIn = (folder) => load(read(folder, "polywire.yaml")) as { routes; upstreams };

const learnFrom = (service, folder) =>
  serveCli(["--upstream", service.url, "--upstream-format", "msgpack", "--learn", folder]);

async function stop(gateway) {
  gateway.child.kill("SIGTERM");
  expect(await gateway.exited).toEqual([0, null]);
}

test("what is learned from a service holds no data, and accepts the same traffic when it is enforced", async () => {
  const service = await startService(({ method, url, body }, outgoing) => {
    const name = url.split("/").at(-1);
    if (url === "/logo") return outgoing.writeHead(200, { "content-type": "image/png" }).end("png");
    if (url === "/missing") return outgoing.writeHead(404, MSGPACK).end(encode({ reason: "no" }));
    if (method === "POST") return outgoing.writeHead(201, MSGPACK).end(body);
    const user = {
      full_name: name,
      avatar: Buffer.from([0, 255]),
      at: new Date(5000),
      cost: 1,
      scores: { [name]: 1 },
    };
    outgoing.writeHead(200, { ...MSGPACK, "content-encoding": "gzip" }).end(gzipSync(encode(user)));
  });
  const env = { SERVICE: service.url, TOKEN: "hunter2" };
  const home = folderWith({
    "base.yaml": `
admin: { token: "\${TOKEN}" }
upstreams: { app: { url: "\${SERVICE}", format: msgpack } }
routes:
  - { path: /api/*, upstream: app, stripPrefix: true, omit: [/cost], keys: { client: camel, upstream: snake } }
  - { path: /*, upstream: app }`,
  });
  const folder = join(home, "learned");
  const upload = (name) =>
    `{"data":{"$bytes":"AP8Q"},"at":{"$timestamp":"2026-03-22T14:30:00Z"},"big":{"$int":"9007199254740993"},"byId":{"$map":[[7,"x"]]},"mail":{"${name}@example.com":true},"either":${name < "e" ? '"text"' : '{"$bytes":"AA=="}'}}`;
  async function drive(url) {
    const statuses = [];
    service.calls.length = 0;
    for (const name of NAMES) {
      for (const path of [`/api/users/${name}`, `/wiki/${name}`, "/logo", "/missing"])
        statuses.push((await send(url, path)).status);
      statuses.push((await postJson(url, `/files/${crypto.randomUUID()}`, upload(name))).status);
    }
    return {
      statuses,
      sent: service.calls.map(({ url, body }) => (body.length > 0 ? body.toString("hex") : url)),
    };
  }

  const learning = await serveCli(["-c", join(home, "base.yaml"), "--learn", folder, "--workers", "2"], {
    env,
  });
  const before = await drive(learning.url);
  await send(learning.url, "/invite/opensesame");
  await stop(learning);
  expect(before.statuses).toEqual(NAMES.flatMap(() => [200, 200, 200, 404, 201]));
  expect(everything(folder)).not.toMatch(
    new RegExp([...NAMES, "hunter2", "opensesame", "127.0.0.1"].join("|")),
  );
  const { routes, upstreams } = configIn(folder);
  expect(upstreams.app.nativeTypes).toBe(true);
  expect(
    routes.map(({ method, path, validateRequest, validateResponse }) => [
      method,
      path,
      validateRequest,
      validateResponse,
    ]),
  ).toEqual([
    ["GET", "/api/users/:id", undefined, "report"],
    [undefined, "/api/*", undefined, undefined],
    ["POST", "/files/:id", "report", "report"],
    ["GET", "/logo", undefined, undefined],
    ["GET", "/wiki/:id", undefined, "report"],
    [undefined, "/*", undefined, undefined],
  ]);
  expect(read(folder, "schemas/get-wiki-id-response.schema.ts")).toContain(`z.looseObject({
  full_name: z.string(),
  avatar: z.base64(),
  at: z.iso.datetime({ offset: true }),
  cost: z.int(),
  scores: z.record(z.string(), z.int()),
})`);
  const file = join(folder, "polywire.yaml");
  expect(await runCli(["check", "-c", file], { env })).toMatchObject({ code: 0, stderr: "" });

  writeFileSync(file, read(file).replaceAll(": report", ": true"));
  const enforcing = await serveCli(["-c", file], { env });
  expect(await drive(enforcing.url)).toEqual(before);
  expect((await send(enforcing.url, "/api/users/zoe")).json).toEqual({
    fullName: "zoe",
    avatar: "AP8=",
    at: "1970-01-01T00:00:05Z",
    scores: { zoe: 1 },
  });
  await postJson(enforcing.url, "/files/1", upload("zoe").replace("{", '{"added":1,'));
  expect(decode(service.calls.at(-1).body)).toMatchObject({ added: 1 });
  expect((await postJson(enforcing.url, "/files/1", "{}")).status).toBe(422);
  await stop(enforcing);
}, 30_000);

test("it finds a dialect, goes on after a restart, and leaves an edited file alone", async () => {
  // msgpackr's record for { id: 1 }, and then for { no: 1 }.
  let reply = "d4 72 40 91 a2 6964 01";
  const service = await startService((_call, outgoing) =>
    outgoing.writeHead(200, MSGPACK).end(fromHex(reply)),
  );
  const folder = folderWith();
  async function learn() {
    const gateway = await learnFrom(service, folder);
    for (const id of [1, 2, 3]) {
      await send(gateway.url, `/users/${id}`);
      await send(gateway.url, `/orders/${id}`, { headers: { accept: "application/msgpack" } });
    }
    await stop(gateway);
    return gateway.output;
  }
  await learn();
  expect(configIn(folder).upstreams.default).toEqual({
    url: service.url,
    format: "msgpack",
    dialect: "msgpackr",
  });
  const users = join(folder, "schemas/get-users-id-response.schema.ts");
  const edited = read(users).replace("z.int()", "z.int().min(1)");
  writeFileSync(users, edited);
  reply = "d4 72 40 91 a2 6e6f 01";
  expect(await learn()).toContain("since it has been edited");
  expect(read(users)).toBe(edited);
  expect(read(folder, "schemas/get-orders-id-response.schema.ts")).toContain(
    "id: z.int().optional(),\n  no: z.int().optional(),",
  );
  const { code, stderr } = await runCli(["serve", "-c", join(folder, "polywire.yaml"), "--learn", folder]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("name another folder")]);
}, 30_000);

test("names that recur in paths and keys are not written, and ordinary paths are", async () => {
  const replies = {
    "/user/alice": { age: 1, isAdmin: true },
    "/user/bruno": { age: 2, isAdmin: false },
    "/user/theme": { color: "red" },
    "/profile/chloe": { login: "Chloe", age: 3 },
    "/game": { owner: "dmitri", score: { dmitri: 1, elena: 2 } },
    "/accounts/farid": { farid: 7 },
    "/shop/order": { object: "order", total: 1 },
    "/live": { status: "ok" },
    "/ready": { status: "ok" },
  };
  const service = await startService(({ url }, outgoing) =>
    outgoing.writeHead(200, MSGPACK).end(encode(replies[url])),
  );
  const folder = folderWith();
  const gateway = await learnFrom(service, folder);
  for (const path of Object.keys(replies)) for (const _ of [1, 2, 3]) await send(gateway.url, path);
  await stop(gateway);
  expect(everything(folder)).not.toMatch(new RegExp(NAMES.join("|"), "i"));
  expect(configIn(folder).routes.map(({ path }) => path)).toEqual([
    "/accounts/:id",
    "/game",
    "/live",
    "/profile/:id",
    "/ready",
    "/shop/order",
    "/user/:id",
    "/user/theme",
    "/*",
  ]);
}, 30_000);
