import { setImmediate as tick } from "node:timers/promises";
import fc from "fast-check";
import { expect, it, vi } from "vitest";
import { subjectDeletion } from "../../src/registry/changes.js";
import { REGISTRY_LIMITS } from "../../src/registry/limits.js";
import { registration } from "../../src/registry/registration.js";
import { Registry } from "../../src/registry/registry.js";
import { StoreError } from "../../src/registry/stores/store.js";

/** A store that sends no notices, and in which writers do overtake each other. */
function storeOver(log) {
  const store = {
    reads: 0,
    down: false,
    async read(after) {
      if (store.down) throw new StoreError("unavailable", "down");
      store.reads++;
      return log.slice(after);
    },
    async append(after, decide) {
      for (let seen = after; ; ) {
        const missed = await store.read(seen);
        seen += missed.length;
        const entry = await decide(missed);
        if (entry === undefined) return;
        if (log.length === seen) return void log.push(entry);
      }
    },
    watch() {},
    async close() {},
  };
  return store;
}

const open = (store) => Registry.open(store, { compile: {}, log: { warn() {}, error() {} } });

async function register(registry, subject, title) {
  const checker = await registry.checker();
  const submission = { type: "JSON", text: JSON.stringify({ title }), references: [] };
  return registry.write((state) => registration(state, checker, subject, submission));
}

const contents = (registry) =>
  registry.state
    .subjects()
    .flatMap((name) =>
      registry.state.versions(name).map(({ version, id, text }) => [name, version, id, text]),
    );

it("gives racing writers one history, in which an id means one schema", async () => {
  const step = fc.record({ writer: fc.nat(1), subject: fc.constantFrom("a", "b"), kind: fc.nat(7) });
  const property = fc.asyncProperty(fc.array(step, { maxLength: 30, size: "max" }), async (steps) => {
    const log = [];
    const writers = [await open(storeOver(log)), await open(storeOver(log))];
    const meanings = new Map();
    await Promise.all(
      steps.map(async ({ writer, subject, kind }) => {
        if (kind < 2) {
          const deleting = writers[writer].write((state) => subjectDeletion(state, subject, kind === 1));
          return deleting.catch((error) => expect(error.status).toBe(404));
        }
        const { id } = await register(writers[writer], subject, `t${kind}`);
        expect(meanings.get(id) ?? kind).toBe(kind);
        meanings.set(id, kind);
        await writers[1 - writer].refresh();
      }),
    );
    const replayed = contents(await open(storeOver(log)));
    for (const writer of writers) {
      await writer.refresh();
      expect(contents(writer)).toEqual(replayed);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

it("answers a write after its listeners, and shares one read among look-ups", async () => {
  const store = storeOver([]);
  const registry = await open(store);
  let served = [];
  registry.onChange(async () => {
    await tick();
    served = registry.state.subjects();
  });
  await register(registry, "a", "one");
  expect(served).toEqual(["a"]);
  store.reads = 0;
  await Promise.all(Array.from({ length: 50 }, () => registry.refresh()));
  expect(store.reads).toBe(1);
});

it("opens on an unavailable store, refuses with 503, and catches up by itself", async () => {
  const log = [];
  await register(await open(storeOver(log)), "a", "one");
  const store = Object.assign(storeOver(log), { down: true });
  const registry = await open(store);
  await expect(registry.current()).rejects.toMatchObject({ status: 503 });
  await expect(register(registry, "b", "two")).rejects.toMatchObject({ status: 503 });
  store.down = false;
  await vi.waitFor(() => expect(registry.state.subjects()).toEqual(["a"]), 5000);
});

it.each([
  ["damaged", () => "{"],
  ["damaged", () => "null"],
  ["damaged", (first) => first],
  ["damaged", (first) => first.replace('"a"', '"b"')],
  ["damaged", () => '{"format":1,"op":"register","subject":"b","version":1,"id":9}'],
  ["damaged", () => '{"format":1,"op":"delete","subject":"a","versions":[2],"permanent":false}'],
  ["newer", () => '{"format":3}'],
])("reports a %s entry, keeps serving, and writes nothing after it (%#)", async (problem, spoil) => {
  const log = [];
  const running = await open(storeOver(log));
  await register(running, "a", "one");
  log.push(spoil(log[0]));
  await expect(open(storeOver(log))).rejects.toMatchObject({ problem });
  await expect(register(running, "c", "two")).rejects.toMatchObject({ status: 500 });
  expect([log.length, running.state.subjects()]).toEqual([2, ["a"]]);
});

it("refuses a subject past the limit", async () => {
  const log = [];
  await register(await open(storeOver(log)), "first", "one");
  while (log.length < REGISTRY_LIMITS.subjects) {
    log.push(JSON.stringify({ format: 1, op: "register", subject: `s${log.length}`, version: 1, id: 1 }));
  }
  const registry = await open(storeOver(log));
  await expect(register(registry, "last", "one")).rejects.toThrow(/at most 5000 subjects/);
  expect(await register(registry, "first", "two")).toMatchObject({ version: 2 });
});
