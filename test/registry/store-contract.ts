import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { expect, it, onTestFinished, vi } from "vitest";
import { openStore } from "../../src/registry/stores/index.js";

export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });
export const add = (store, entry) => store.append(0, async () => entry);

export async function opened(location) {
  const store = await openStore(location);
  onTestFinished(() => store.close());
  return store;
}

/** What a registry does: reads on whenever the store calls back. */
export function follow(store) {
  const seen = [];
  let reading = Promise.resolve();
  store.watch(() => {
    reading = reading.then(async () => {
      seen.push(...(await store.read(seen.length).catch(() => [])));
    });
  });
  return seen;
}

/** A process that appends `count` entries, and prints each once it is acknowledged. */
export function startWriter(location, name, count) {
  const program = fileURLToPath(new URL("store-writer.ts", import.meta.url));
  const child = spawn(process.execPath, ["--import", "tsx", program, location, name, String(count)], {
    stdio: ["ignore", "pipe", "inherit"],
    timeout: 25_000,
  });
  onTestFinished(() => child.kill("SIGKILL"));
  let output = "";
  child.stdout.on("data", (chunk) => {
    output += chunk;
  });
  return { child, ended: once(child, "close"), acknowledged: () => output.split("\n").slice(0, -1) };
}

/**
 * What every store must do. `fresh()` gives the location of an empty one; `remove(location, position)` and
 * `upgrade(location)` change it behind its back.
 */
export function storeContract({ fresh, remove, upgrade }) {
  async function holding(...entries) {
    const location = await fresh();
    const store = await opened(location);
    for (const entry of entries) await add(store, entry);
    return { location, store };
  }

  it("starts empty, and gives entries back in order from any position", async () => {
    const { location, store } = await holding();
    expect(await store.read(0)).toEqual([]);
    for (const entry of ["1", "2", "3"]) await add(store, entry);
    await store.close();
    const reopened = await opened(location);
    expect(await reopened.read(0)).toEqual(["1", "2", "3"]);
    expect(await reopened.read(2)).toEqual(["3"]);
    expect(await reopened.read(3)).toEqual([]);
  });

  it("keeps any JSON text exactly", async () => {
    const entries = [
      '{"b":1,\r\n "a":9007199254740993.10, "a":-0.0}\n',
      JSON.stringify("\0 \ud800 😀 '); drop table polywire_entries; --"),
      JSON.stringify("é".repeat(1_000_000)),
      ...fc.sample(fc.json({ stringUnit: "binary" }), { seed: 6, numRuns: 20 }),
    ];
    const { location } = await holding();
    const store = await opened(location);
    for (const [after, entry] of entries.entries()) await store.append(after, async () => entry);
    expect(await (await opened(location)).read(0)).toEqual(entries);
  });

  it("shows `decide` what it missed, and writes nothing if it declines or throws", async () => {
    const { store } = await holding("1", "2");
    const decline = vi.fn(async () => undefined);
    await store.append(1, decline);
    expect(decline.mock.calls).toEqual([[["2"]]]);
    const refusal = new Error("incompatible");
    await expect(store.append(2, () => Promise.reject(refusal))).rejects.toBe(refusal);
    await add(store, "3");
    expect(await store.read(0)).toEqual(["1", "2", "3"]);
  });

  it("gives each of 50 concurrent writes the very next position, showing it each entry once", async () => {
    const location = await fresh();
    const stores = await Promise.all([1, 2, 3, 4, 5].map(() => opened(location)));
    const expected = Array.from({ length: 50 }, (_, index) => String(index + 1));
    await Promise.all(
      expected.map(async (_, index) => {
        const seen = [];
        await stores[index % 5].append(0, async (missed) => String(seen.push(...missed) + 1));
        expect(seen).toEqual(expected.slice(0, seen.length));
      }),
    );
    expect(await stores[0].read(0)).toEqual(expected);
  });

  it("tells a watcher of each write by another, from the very first", async () => {
    const { location, store } = await holding();
    const seen = follow(await opened(location));
    await add(store, "1");
    await eventually(() => expect(seen).toEqual(["1"]));
    await add(store, "2");
    await eventually(() => expect(seen).toEqual(["1", "2"]));
  });

  it("keeps all that was acknowledged to processes killed in mid-write", async () => {
    const { location, store } = await holding();
    const acknowledged = [];
    for (const round of [1, 2]) {
      const writers = ["a", "b", "c"].map((name) => startWriter(location, name + round, 2000));
      await Promise.all(
        writers.map(async (writer) => {
          await eventually(() => expect(writer.acknowledged().length).toBeGreaterThan(10));
          writer.child.kill("SIGKILL");
          expect(await writer.ended).toEqual([null, "SIGKILL"]);
          acknowledged.push(...writer.acknowledged());
        }),
      );
    }
    await store.append(0, async (missed) => JSON.stringify({ position: missed.length + 1 }));
    const entries = await store.read(0);
    expect(entries).toEqual(expect.arrayContaining(acknowledged));
    expect(entries.map((entry) => JSON.parse(entry).position)).toEqual(entries.map((_, index) => index + 1));
  });

  it.each([1, 2, 3])("reports the loss of entry %i of 3, and writes nothing after it", async (position) => {
    const { location, store } = await holding("1", "2", "3");
    await remove(location, position);
    const damaged = { problem: "damaged", message: expect.stringMatching(`${position}\\S* is missing`) };
    const decide = vi.fn(async () => "4");
    await expect((await opened(location)).read(3)).rejects.toMatchObject(damaged);
    await expect(store.append(3, decide)).rejects.toMatchObject(damaged);
    expect(decide).not.toHaveBeenCalled();
  });

  it("refuses a store that a newer version has taken over, also while running", async () => {
    const { location, store } = await holding("1");
    await upgrade(location);
    const newer = { problem: "newer", message: expect.stringMatching(/ 2, .* up to 1: upgrade/) };
    for (const each of [store, await opened(location)]) {
      await expect(each.read(0)).rejects.toMatchObject(newer);
      await expect(add(each, "2")).rejects.toMatchObject(newer);
    }
  });
}
