import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import postgres from "postgres";
import { afterFile, listenOn } from "../support/servers.js";

export const PASSWORD = "open-sesame";
const NOBODY = 65534;

export async function freePort() {
  const probe = createServer();
  await once(probe.listen(0, "127.0.0.1"), "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** Debian keeps the server's programs off the PATH. */
const program = (name) => join(execFileSync("pg_config", ["--bindir"], { encoding: "utf8" }).trim(), name);

/** PostgreSQL refuses to run as root, so root runs it as nobody. */
function createCluster(home) {
  writeFileSync(join(home, "password"), PASSWORD);
  execFileSync("chmod", ["-R", "a+rX", home]);
  mkdirSync(join(home, "data"));
  const asRoot = process.getuid() === 0;
  if (asRoot) chownSync(join(home, "data"), NOBODY, NOBODY);
  const settings = { cwd: home, env: { LC_ALL: "C" }, ...(asRoot && { uid: NOBODY, gid: NOBODY }) };
  const flags = "-D data -U app -A scram-sha-256 --pwfile=password -E UTF8 --locale=C --no-sync";
  execFileSync(program("initdb"), flags.split(" "), settings);
  return settings;
}

/** Turns TLS on. Only a connection with a client certificate gets to the database `mutual`. */
function secure(home, { uid, gid }, { cert, key, clientCa }) {
  const rules = "hostssl mutual all all scram-sha-256 clientcert=verify-ca\nhost mutual all all reject\n";
  const files = {
    "server.crt": cert,
    "server.key": key,
    "clients.crt": clientCa,
    "postgresql.auto.conf": "ssl = on\nssl_ca_file = 'clients.crt'\n",
    "pg_hba.conf": `${rules}host all all all scram-sha-256\n`,
  };
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(home, "data", name), text, { mode: 0o600 });
    if (uid) chownSync(join(home, "data", name), uid, gid);
  }
}

/** A real server on a free loopback port, until the end of the test file. */
export async function startPostgres(tls = undefined) {
  const home = mkdtempSync(join(tmpdir(), "polywire-postgres-"));
  afterFile(() => rmSync(home, { recursive: true, force: true }));
  const settings = createCluster(home);
  if (tls) secure(home, settings, tls);
  const port = await freePort();
  const urlOf = (database) => `postgres://app:${PASSWORD}@127.0.0.1:${port}/${database}`;
  let child: ReturnType<typeof spawn> | undefined;
  let databases = 0;

  const server = {
    async start() {
      if (child) return;
      // Only the process crashes here, never the machine; syncing would make each recovery take seconds.
      const flags = `-D data -p ${port} -c fsync=off -c listen_addresses=127.0.0.1 -c unix_socket_directories=`;
      child = spawn(program("postgres"), flags.split(" "), settings);
      let log = "";
      await new Promise((resolve, reject) => {
        child.on("error", reject).on("close", () => reject(new Error(`PostgreSQL ended:\n${log}`)));
        child.stderr.on("data", (chunk) => {
          log += chunk;
          if (log.includes("ready to accept connections")) resolve(undefined);
        });
      });
    },
    /** Without a checkpoint, as in a crash. */
    async stop() {
      if (child?.kill("SIGQUIT")) await once(child, "close");
      child = undefined;
    },
    async freshDatabase() {
      const name = `registry_${++databases}`;
      await query(urlOf("postgres"), `create database ${name}`);
      return urlOf(name);
    },
  };
  afterFile(server.stop);
  await server.start();
  return server;
}

export async function query(url, text) {
  const sql = postgres(url, { max: 1 });
  return await sql.unsafe(text).finally(() => sql.end());
}

/** A way to the database that can go silent without closing, like a frozen host or a cut cable. */
export async function relayTo(url) {
  const target = new URL(url);
  const sockets = new Set();
  let frozen = false;
  const base = await listenOn(
    createServer((client) => {
      const database = connect(Number(target.port), "127.0.0.1");
      for (const [from, to] of [
        [client, database],
        [database, client],
      ]) {
        sockets.add(from.on("data", (chunk) => to.write(chunk)).on("error", () => {}));
        from.on("close", () => to.end());
        if (frozen) from.pause();
      }
    }),
  );
  return {
    url: url.replace(target.host, new URL(base).host),
    freeze() {
      frozen = true;
      for (const socket of sockets) socket.pause();
    },
    thaw() {
      frozen = false;
      for (const socket of sockets) socket.resume();
    },
  };
}
