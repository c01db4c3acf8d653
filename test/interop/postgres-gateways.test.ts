import { readFileSync } from "node:fs";
import { afterEach, describe, expect, it } from "vitest";
import { EQUAL_FIXTURE, expectOldIds } from "../registry/equal-fixture.js";
import { expectOpensWhole, RELEASES } from "../registry/release-fixtures.js";
import { expectServes, expectSharedRegistrations, register } from "../registry/store-api.js";
import { eventually } from "../registry/store-contract.js";
import { send, startGateway } from "../support/servers.js";
import { query, relayTo, startPostgres } from "./postgres-server.js";

const server = await startPostgres();
afterEach(() => server.start());

const gatewayOn = (store) => startGateway({ registry: { store } });
const twoGatewaysOn = (store) => Promise.all([gatewayOn(store), gatewayOn(store)]);

async function expectServesFromMemory(gateway) {
  const writes = Promise.all([1, 2, 3, 4, 5].map((n) => register(gateway, `refused${n}`, "other")));
  await expectServes(gateway, "before");
  for (const reply of await writes) expect([reply.status, reply.json.error_code]).toEqual([503, 50301]);
  expect((await send(gateway.adminUrl, "/subjects")).json).toEqual(["before"]);
  expect((await send(gateway.url, "/readyz")).status).toBe(200);
}

async function expectOutageToPass(url, begin, end) {
  const [first, second] = await twoGatewaysOn(url);
  expect((await register(first, "before")).json.id).toBe(1);
  await eventually(() => expectServes(second, "before"));
  await begin();
  await Promise.all([first, second].map(expectServesFromMemory));
  await end();
  await eventually(async () => expect((await register(second, "after", "later")).json.id).toBe(2));
  await eventually(() => expectServes(first, "after", "later"));
  expect((await send(first.adminUrl, "/subjects")).json.toSorted()).toEqual(["after", "before"]);
}

describe("gateways on one PostgreSQL", () => {
  it("lose no id and give none twice in 50 concurrent registrations", async () => {
    await expectSharedRegistrations(await twoGatewaysOn(await server.freshDatabase()));
  });

  it("serve traffic and refuse writes while it is down, and recover", async () => {
    await expectOutageToPass(await server.freshDatabase(), server.stop, server.start);
  });

  it("do the same while it is frozen", async () => {
    const relay = await relayTo(await server.freshDatabase());
    await expectOutageToPass(relay.url, relay.freeze, relay.thaw);
  });

  it("start while it is down, and catch up unasked", async () => {
    const url = await server.freshDatabase();
    await register(await gatewayOn(url), "before");
    await server.stop();
    const late = await gatewayOn(url);
    expect((await send(late.adminUrl, "/subjects")).status).toBe(503);
    await server.start();
    await eventually(() => expectServes(late, "before"));
  });
});

it("a database in format 1 keeps its ids and GUIDs", async () => {
  const url = await server.freshDatabase();
  await query(url, readFileSync(`${EQUAL_FIXTURE}.sql`, "utf8"));
  await expectOldIds(url);
});

it.each(RELEASES)("a database that $release wrote opens whole", async (written) => {
  const url = await server.freshDatabase();
  await query(url, readFileSync(`${written.fixture}.sql`, "utf8"));
  await expectOpensWhole(url, written);
});
