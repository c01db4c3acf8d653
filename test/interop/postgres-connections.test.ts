import { spawnSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { PostgresStore } from "../../src/registry/stores/postgres.js";
import { selfSignedCertificate } from "../support/certificates.js";
import { folderWith } from "../support/helpers.js";
import { startProgram } from "../support/processes.js";
import { freePort, PASSWORD, query, startPostgres } from "./postgres-server.js";

const [own, client, stranger] = ["localhost", "app", "stranger"].map(selfSignedCertificate);
const folder = folderWith({ own: own.cert, stranger: stranger.cert, cert: client.cert, key: client.key });
chmodSync(join(folder, "key"), 0o600);
const server = await startPostgres({ ...own, clientCa: client.cert });
const url = await server.freshDatabase();
await query(url, "create database mutual");

afterEach(() => vi.unstubAllEnvs());

async function withStore(target, use) {
  const store = new PostgresStore(target);
  return use(store).finally(() => store.close());
}

const CLIENT = "sslcert=@cert&sslkey=@key";

test.each([
  [true, "", {}],
  [true, "sslmode=require", {}],
  [false, "sslmode=require&sslrootcert=@stranger", {}],
  [false, "sslmode=require", { PGSSLROOTCERT: "@stranger" }],
  [false, "sslmode=verify-ca", {}],
  [false, `sslmode=verify-ca&${CLIENT}`, {}],
  [false, CLIENT, { PGSSLMODE: "verify-ca" }],
  [false, `sslmode=verify-ca&${CLIENT}&sslrootcert=@stranger`, {}],
  [true, `sslmode=verify-ca&${CLIENT}&sslrootcert=@own`, {}],
  [true, "sslmode=verify-ca", { PGSSLROOTCERT: "@own" }],
  [true, "sslmode=verify-full", { PGSSLROOTCERT: "@own" }],
  [false, "sslmode=verify-full", { PGSSLROOTCERT: "@stranger" }],
  [false, "sslmode=verify-full", {}],
  [false, "sslmode=verify_full", {}],
  [false, "sslmode=", {}],
  [false, "sslmode=prefer&sslmode=verify-full", {}],
  [false, "sslmode=verify-ca&sslrootcert=@own&sslrootcert=@stranger", {}],
  [true, "requiressl=1", {}],
  [false, "requiressl=1", { PGSSLROOTCERT: "@stranger" }],
  [false, "", { PGREQUIRESSL: "1", PGSSLROOTCERT: "@stranger" }],
  [false, "sslmode=prefer&ssl=true", { PGSSLROOTCERT: "@stranger" }],
  [true, "sslmode=require&ssl_min_protocol_version=TLSv1.3", {}],
  [false, "dbname=mutual&sslmode=require", {}],
  [true, "dbname=mutual", { PGSSLCERT: "@cert", PGSSLKEY: "@key" }],
])("connects (%s) with %j and %j, as psql does", async (connects, search, variables) => {
  const inFolder = (text) => text.replaceAll("@", `${folder}/`);
  for (const [name, value] of Object.entries({ ...variables, HOME: folder }))
    vi.stubEnv(name, inFolder(value));
  const target = `${url}?${inFolder(search)}`;
  const ours = await withStore(target, (store) => store.read(0)).then(Boolean, () => false);
  const psql = spawnSync("psql", [target, "-c", "select 1"]);
  expect(psql.error).toBeUndefined();
  expect([ours, psql.status === 0]).toEqual([connects, connects]);
});

test("verify-ca with no authority says what is missing", () => {
  vi.stubEnv("HOME", folder);
  expect(() => new PostgresStore(`${url}?sslmode=verify-ca`)).toThrow(/sslrootcert or PGSSLROOTCERT/);
});

test.each([
  ["PGSSLCRLDIR", folder, "?sslmode=verify-full", /sslcrldir is not supported/],
  ["PGSSLCRL", join(folder, "absent"), "?sslmode=verify-full", /sslcrl cannot be read/],
  ["PGGSSENCMODE", "require", "", /gssencmode=require is not supported/],
  ["PGSERVICE", "main", "", /give sslmode in the URL/],
])("%s is never passed over", (name, value, search, cause) => {
  vi.stubEnv("HOME", folder);
  vi.stubEnv(name, value);
  expect(() => new PostgresStore(url + search)).toThrow(cause);
});

test.each([
  ["", true],
  ["?sslmode=disable", false],
])("with %j, TLS is %s", async (search, ssl) => {
  const database = await server.freshDatabase();
  const used = await withStore(database + search, async (store) => {
    await store.read(0);
    const ours = "application_name = 'polywire' and datname = current_database()";
    return query(
      database,
      `select distinct ssl from pg_stat_ssl join pg_stat_activity using (pid) where ${ours}`,
    );
  });
  expect([...used]).toEqual([{ ssl }]);
});

test("search_path works through PgBouncer in transaction mode", async () => {
  const database = await server.freshDatabase();
  await query(database, "create schema registry");
  const { port, pathname } = new URL(database);
  const pooled = await freePort();
  const cwd = folderWith({
    users: `"app" "${PASSWORD}"\n`,
    "pool.ini": `[databases]\n* = host=127.0.0.1 port=${port}\n[pgbouncer]\nlisten_addr = 127.0.0.1
listen_port = ${pooled}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\n`,
  });
  chmodSync(cwd, 0o755);
  const user = process.getuid() === 0 ? ["-u", "nobody"] : [];
  await startProgram([...user, "pool.ini"], /process up/, { cwd, command: "/usr/sbin/pgbouncer" });

  const target = `postgres://app:${PASSWORD}@127.0.0.1:${pooled}${pathname}?search_path=registry`;
  await withStore(target, (store) => store.append(0, async () => "first"));
  expect(await withStore(target, (store) => store.read(0))).toEqual(["first"]);
  expect([...(await query(database, "select entry from registry.polywire_entries"))]).toEqual([
    { entry: "first" },
  ]);
});
