/** A JavaScript client reads a record, edits one field and writes it back. The service says what has changed. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
import { runCli } from "../support/processes.js";
import { startGateway } from "../support/servers.js";
import { startGo, startPython } from "./programs.js";

const [python, go] = [await startPython("records.py"), await startGo("records.go")];
const folder = folderWith({
  "json.schema.yaml": `
    type: object
    properties:
      id: { type: string, format: int64 }
      title: { type: string }
      data: { type: string, contentEncoding: base64 }
      created: { type: string, format: date-time }
      weight: { type: number, format: double }
      counts: { type: object, propertyNames: { pattern: "^[0-9]+$" }, additionalProperties: { type: integer } }
      owners: { type: array, items: { properties: { name: { type: string }, share: { format: float } } } }`,
  "zod.schema.ts": `import * as z from "zod";
    export default z.object({
      id: z.int64(),
      title: z.string(),
      data: z.instanceof(Uint8Array),
      created: z.date(),
      weight: z.float64(),
      counts: z.record(z.int(), z.int()),
      owners: z.object({ name: z.string(), share: z.float32() }).array().optional(),
    });`,
});

/** The PUT's route names no schema unless it is given one, and then takes its types from the GET's. */
async function editThrough(upstream, path, { response, request, ...options }, directLane = true) {
  const routes = [
    { method: "GET", path, upstream: "service", response, ...options },
    { method: "PUT", path, upstream: "service", request, ...options },
  ];
  const { url } = await startGateway({
    schemas: [folder],
    upstreams: { service: upstream },
    routes,
    directLane,
  });
  const record = JSON.parse(await (await fetch(url + path)).text());
  const reply = await fetch(url + path, {
    method: "PUT",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ ...record, title: "second" }),
  });
  return { record, changed: reply.ok ? await reply.json() : reply.status };
}

const SEEN = { id: "9223372036854775783", title: "first", data: "AP8Q", weight: 2, counts: { 1: 10, 20: 3 } };
const [NANOS, MICROS] = ["2026-03-22T14:30:00.123456789Z", "2026-03-22T14:30:00.123456Z"];
const owners = [
  { name: "Ada", share: expect.closeTo(0.1, 7) },
  { name: "Bo", share: 1 },
];

describe.each([
  ["Python", python, "msgpack", { created: NANOS }],
  ["Python", python, "cbor", { created: MICROS }],
  ["Go", go, "msgpack", { created: NANOS, owners }],
])("%s at %s, in %s", async (language, url, format, rest) => {
  const path = `/${format}`;
  const edit = (own, ...more) => editThrough({ url, format, ...own }, path, ...more);
  const sample = join(folderWith(), `record.${format}`);
  writeFileSync(sample, Buffer.from(await (await fetch(url + path)).arrayBuffer()));
  const untypedPath = language === "Go" ? "/doubles" : path;
  const inferred = `${language}-${format}`;
  await runCli(["infer", sample, "-o", join(folder, `${inferred}.schema.ts`)]);

  test.each([true, false])(
    "keeps all but a whole float with no schema and no option, with directLane %s",
    async (lane) => {
      const { record, changed } = await editThrough({ url, format }, untypedPath, {}, lane);
      expect(record).toMatchObject({
        id: { $int: SEEN.id },
        data: { $bytes: "AP8Q" },
        created: { $timestamp: rest.created },
        counts: { $map: expect.arrayContaining([[20, 3]]) },
      });
      expect(changed).toEqual(["title", "weight"]);
    },
  );

  describe.each([inferred, "json", "zod"])("with the schema %s", (response) => {
    const own = response === "zod" ? {} : { nativeTypes: true };

    test.each([true, false])("gets only the edit, with directLane %s", async (lane) => {
      for (const request of [response, undefined])
        expect(await edit(own, { response, request }, lane)).toEqual({
          record: { ...SEEN, ...rest },
          changed: ["title"],
        });
    });
  });

  test("gets only the edit under typedJson: true", async () => {
    expect((await editThrough({ url, format }, untypedPath, { typedJson: true })).changed).toEqual(["title"]);
  });
});

test("Go refuses a double for a float32 field, which therefore needs a schema", async () => {
  expect((await editThrough({ url: go, format: "msgpack" }, "/msgpack", {})).changed).toBe(400);
});

test("Python notices every lost type under typedJson: false", async () => {
  const { changed } = await editThrough({ url: python, format: "msgpack" }, "/msgpack", { typedJson: false });
  expect(changed).toEqual(["id", "title", "data", "created", "weight", "counts"]);
});

test.each(["json", "zod"])(
  "Go, with structs as arrays, gets only the edit with a %s schema",
  async (response) => {
    const upstream = { url: go, format: "msgpack", nativeTypes: true };
    for (const lane of [true, false]) {
      expect(
        await editThrough(upstream, "/arrays", { response, request: response, structs: "array" }, lane),
      ).toEqual({
        record: { ...SEEN, created: NANOS, owners },
        changed: ["title"],
      });
    }
  },
);
