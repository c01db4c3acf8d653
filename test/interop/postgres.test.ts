import { inspect } from "node:util";
import { afterEach, describe, expect, it, vi } from "vitest";
import { add, eventually, follow, opened, storeContract } from "../registry/store-contract.js";
import { PASSWORD, query, relayTo, startPostgres } from "./postgres-server.js";

const server = await startPostgres();
afterEach(() => server.start());

const UNAVAILABLE = { problem: "unavailable" };

/** Stops the slow poll, so that only a notification or a reconnection can wake a watcher. */
function followWithoutPoll(store) {
  vi.useFakeTimers({ toFake: ["setInterval"] });
  try {
    return follow(store);
  } finally {
    vi.useRealTimers();
  }
}

const terminate = (url, condition) =>
  query(
    url,
    `select pg_terminate_backend(pid, 5000) from pg_stat_activity
     where datname = current_database() and application_name = 'polywire' and ${condition}`,
  );

describe("the store contract", () =>
  storeContract({
    fresh: server.freshDatabase,
    remove: (url, position) => query(url, `delete from polywire_entries where position = ${position}`),
    upgrade: (url) => query(url, "insert into polywire_migrations (version) values (2)"),
  }));

describe("a PostgreSQL store", () => {
  it("migrates once and writes in turn, whatever the database's default isolation", async () => {
    const url = await server.freshDatabase();
    const name = new URL(url).pathname.slice(1);
    await query(url, `alter database ${name} set default_transaction_isolation = 'repeatable read'`);
    const stores = await Promise.all([1, 2, 3, 4, 5, 6].map(() => opened(url)));
    await Promise.all(stores.map((store) => store.append(0, async (missed) => String(missed.length + 1))));
    expect(await stores[0].read(0)).toEqual(["1", "2", "3", "4", "5", "6"]);
    expect([...(await query(url, "select version from polywire_migrations"))]).toEqual([{ version: 1 }]);
  });

  it("needs only select and insert once the tables are there", async () => {
    const url = await server.freshDatabase();
    await (await opened(url)).read(0);
    await query(
      url,
      `create role replica login password '${PASSWORD}';
       grant select on polywire_migrations to replica;
       grant select, insert on polywire_entries to replica`,
    );
    const store = await opened(url.replace("postgres://app", "postgresql://replica"));
    await add(store, "1");
    expect(await store.read(0)).toEqual(["1"]);
  });

  it("reads a log of many pages", async () => {
    const url = await server.freshDatabase();
    const store = await opened(url);
    await store.read(0);
    await query(url, "insert into polywire_entries select n, n::text from generate_series(1, 250) n");
    expect(await store.read(7)).toEqual(Array.from({ length: 243 }, (_, index) => String(index + 8)));
  });

  it("names a refused login without the password", async () => {
    const store = await opened((await server.freshDatabase()).replace(PASSWORD, "wrong-secret"));
    const error = await store.read(0).catch((thrown) => thrown);
    expect(error).toMatchObject({
      ...UNAVAILABLE,
      message: expect.stringContaining("authentication failed"),
    });
    expect(inspect(error, { depth: 10 })).not.toContain("wrong-secret");
  });

  it("opens while the database is down, and migrates and listens when it comes up", async () => {
    const url = await server.freshDatabase();
    await server.stop();
    const store = await opened(url);
    const seen = followWithoutPoll(store);
    await expect(store.read(0)).rejects.toMatchObject(UNAVAILABLE);
    await expect(add(store, "lost")).rejects.toMatchObject(UNAVAILABLE);
    await server.start();
    await eventually(() => store.read(0));
    await add(await opened(url), "1");
    await eventually(() => expect(seen).toEqual(["1"]));
  });

  it("keeps what it acknowledged through a crash of a server that commits lazily", async () => {
    const url = await server.freshDatabase();
    await query(url, `alter database ${new URL(url).pathname.slice(1)} set synchronous_commit = off`);
    const store = await opened(url);
    await add(store, "1");
    await server.stop();
    await expect(add(store, "lost")).rejects.toMatchObject(UNAVAILABLE);
    await server.start();
    await eventually(() => add(store, "2"));
    expect(await store.read(0)).toEqual(["1", "2"]);
  });

  it("catches up after its listening connection is cut", async () => {
    const url = await server.freshDatabase();
    const seen = followWithoutPoll(await opened(url));
    await add(await opened(url), "1");
    await eventually(() => expect(seen).toEqual(["1"]));
    await query(url, "insert into polywire_entries values (2, '2')");
    expect(await terminate(url, "query like 'listen%'")).toHaveLength(1);
    await eventually(() => expect(seen).toEqual(["1", "2"]));
  });

  it("finds an entry of which no notification came", async () => {
    const url = await server.freshDatabase();
    const seen = follow(await opened(url));
    await add(await opened(url), "1");
    await eventually(() => expect(seen).toEqual(["1"]));
    await query(url, "insert into polywire_entries values (2, '2')");
    await eventually(() => expect(seen).toEqual(["1", "2"]));
  });

  it("writes nothing if it loses the lock while deciding", async () => {
    const url = await server.freshDatabase();
    const [store, other] = [await opened(url), await opened(url)];
    const overtaken = store.append(0, async () => {
      await terminate(url, "state = 'idle in transaction'");
      await add(other, "1");
      return "lost";
    });
    await expect(overtaken).rejects.toMatchObject(UNAVAILABLE);
    expect(await other.read(0)).toEqual(["1"]);
  });

  it("gives up on a frozen database, fails the queue behind it without trying, and recovers", async () => {
    const relay = await relayTo(await server.freshDatabase());
    const store = await opened(relay.url);
    await add(store, "1");
    relay.freeze();
    const error = await add(store, "lost").catch((thrown) => thrown);
    expect(error).toMatchObject(UNAVAILABLE);
    await expect(add(store, "lost")).rejects.toBe(error);
    relay.thaw();
    await eventually(() => add(store, "2"));
    expect(await store.read(0)).toEqual(["1", "2"]);
  });

  it("closes while the database is frozen", async () => {
    const relay = await relayTo(await server.freshDatabase());
    const store = await opened(relay.url);
    follow(store);
    await add(store, "1");
    relay.freeze();
    const pending = expect(store.read(0)).rejects.toMatchObject(UNAVAILABLE);
    await store.close();
    await pending;
  });
});
