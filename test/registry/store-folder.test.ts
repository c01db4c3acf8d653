import { createHash, randomUUID } from "node:crypto";
import {
  copyFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { link, open } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { openStore } from "../../src/registry/stores/index.js";
import { folderWith } from "../support/helpers.js";
import { add, eventually, follow, opened, startWriter, storeContract } from "./store-contract.js";

vi.mock("node:fs/promises", async (original) => {
  const real = await original();
  return { ...real, link: vi.fn(real.link), open: vi.fn(real.open) };
});

const fresh = () => join(folderWith(), "not", "yet");
const fileOf = (folder, position) => join(folder, `000000000${position}.entry`);
const contentsOf = (folder) => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]);
const systemError = (code) => Object.assign(new Error(code), { code });

async function withTwoEntries() {
  const folder = fresh();
  const store = await opened(folder);
  await add(store, '{"n":1}');
  await add(store, '{"n":2}');
  return { folder, store };
}

describe("the store contract", () =>
  storeContract({
    fresh,
    remove: (folder, position) => rmSync(fileOf(folder, position)),
    upgrade: (folder) => writeFileSync(join(folder, "format"), "polywire-store 2\n"),
  }));

describe("a folder store", () => {
  it("makes no folder before the first write", async () => {
    const folder = fresh();
    const store = await opened(folder);
    await store.read(0);
    await store.append(0, async () => undefined);
    expect(existsSync(folder)).toBe(false);
  });

  it("writes the documented files and no others", async () => {
    const { folder } = await withTwoEntries();
    expect(readdirSync(folder)).toEqual(["0000000001.entry", "0000000002.entry", "format"]);
    expect(readFileSync(join(folder, "format"), "utf8")).toBe("polywire-store 1\n");
    const sum = createHash("sha256").update('{"n":2}').digest("hex");
    expect(readFileSync(fileOf(folder, 2), "utf8")).toBe(`2 sha256:${sum}\n{"n":2}`);
  });

  it("syncs an entry before it has its name, and the folder before it answers", async () => {
    const { folder, store } = await withTwoEntries();
    const real = await vi.importActual("node:fs/promises");
    const syncs = [];
    const recording = async (path, flags) => {
      const handle = await real.open(path, flags);
      const sync = handle.sync.bind(handle);
      handle.sync = async () => {
        await sync();
        syncs.push({ of: path === folder ? "folder" : "file", named: existsSync(fileOf(folder, 3)) });
      };
      return handle;
    };
    await open.withImplementation(recording, () => add(store, "3"));
    expect(syncs).toEqual([
      { of: "file", named: false },
      { of: "folder", named: true },
    ]);
  });

  const edit = (path, change) => writeFileSync(path, change(readFileSync(path, "utf8")));
  it.each([
    ["a changed byte", (at) => edit(fileOf(at, 1), (text) => text.replace(":1}", ":7}")), /1.entry does not/],
    ["a cut file", (at) => edit(fileOf(at, 2), (text) => text.slice(0, -1)), /2.entry does not match/],
    ["an empty file", (at) => edit(fileOf(at, 2), () => ""), /2.entry does not match its checksum/],
    ["a misnamed file", (at) => copyFileSync(fileOf(at, 1), fileOf(at, 3)), /3.entry does not match/],
    ["a stray late entry", (at) => writeFileSync(join(at, "9999999999.entry"), ""), /3.entry is missing/],
    ["no format file", (at) => rmSync(join(at, "format")), /"format" is missing/],
    ["a foreign format file", (at) => edit(join(at, "format"), () => "5\n"), /names no format version/],
  ])("reports %s and leaves every file as it is", async (_name, damage, message) => {
    const { folder } = await withTwoEntries();
    damage(folder);
    const before = contentsOf(folder);
    const store = await opened(folder);
    const damaged = { problem: "damaged", message: expect.stringMatching(message) };
    await expect(store.read(0)).rejects.toMatchObject(damaged);
    await expect(add(store, "3")).rejects.toMatchObject(damaged);
    expect(contentsOf(folder)).toEqual(before);
  });

  it("ignores other files, and removes only drafts that are long abandoned", async () => {
    const { folder } = await withTwoEntries();
    const paths = [`.draft-${randomUUID()}`, "notes.txt", `.draft-${randomUUID()}`].map((name) =>
      join(folder, name),
    );
    for (const path of paths) writeFileSync(path, "3 sha256:");
    for (const path of paths.slice(0, 2)) utimesSync(path, 0, 0);
    const store = await opened(folder);
    await add(store, "3");
    expect(await store.read(2)).toEqual(["3"]);
    expect(paths.map((path) => existsSync(path))).toEqual([false, true, true]);
  });

  it.each([
    ["a read-only disk", open, "EROFS", /cannot be written: EROFS/],
    ["a full disk", link, "ENOSPC", /cannot be written: ENOSPC/],
    ["a disk without hard links", link, "EPERM", /no hard links .* or PostgreSQL/],
  ])("reads from %s, and names why it cannot write", async (_name, call, code, message) => {
    const { folder, store } = await withTwoEntries();
    const before = contentsOf(folder);
    await call.withImplementation(
      () => Promise.reject(systemError(code)),
      async () => {
        expect(await store.read(0)).toHaveLength(2);
        await expect(add(store, "3")).rejects.toMatchObject({
          problem: "unavailable",
          message: expect.stringMatching(message),
        });
      },
    );
    expect(contentsOf(folder)).toEqual(before);
    await add(store, "3");
    expect(await store.read(2)).toEqual(["3"]);
  });

  it("is unavailable where a file stands in its place", async () => {
    const store = await opened(join(folderWith({ taken: "" }), "taken"));
    await expect(store.read(0)).rejects.toMatchObject({ problem: "unavailable" });
  });

  it("sees the writes of another process, which its own watch does not keep alive", async () => {
    const folder = fresh();
    const seen = follow(await opened(folder));
    const writer = startWriter(folder, "other", 3);
    expect(await writer.ended).toEqual([0, null]);
    await eventually(() => expect(seen).toHaveLength(3));
    expect(seen).toEqual(writer.acknowledged());
  });
});

describe("a store's location", () => {
  it.each([
    ["mysql://app:secret@127.0.0.1/db", /not a mysql:\/\/ URL/],
    ["postgres://app:secret/1@127.0.0.1/db", /percent-encode/],
    ["postgresql://app:secret?1@127.0.0.1/db", /percent-encode/],
  ])("refuses %s without repeating the password", async (location, message) => {
    const error = await openStore(location).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain("secret");
  });
});
