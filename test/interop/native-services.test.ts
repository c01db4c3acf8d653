/** A JavaScript client reads a record, edits one field and writes it back. The service says what has changed. */
import { describe, expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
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
      id: z.string().meta({ format: "int64" }),
      title: z.string(),
      data: z.instanceof(Uint8Array),
      created: z.date(),
      weight: z.float64(),
      counts: z.record(z.string().regex(/^\\d+$/), z.int()),
      owners: z.object({ name: z.string(), share: z.float32() }).array().optional(),
    });`,
});

async function editThrough(upstream, path, { schema, ...options }, directLane = true) {
  const routes = [
    {
      method: "GET",
      path,
      upstream: "service",
      response: schema,
      validateResponse: Boolean(schema),
      ...options,
    },
    { method: "PUT", path, upstream: "service", request: schema, ...options },
  ];
  const { url } = await startGateway({
    schemas: [folder],
    upstreams: { service: upstream },
    routes,
    directLane,
  });
  const record = await (await fetch(url + path)).json();
  const body = JSON.stringify(
    Array.isArray(record) ? record.with(1, "second") : { ...record, title: "second" },
  );
  const reply = await fetch(url + path, {
    method: "PUT",
    headers: { "content-type": "application/json" },
    body,
  });
  return { record, changed: await reply.json() };
}

const SEEN = { id: "9223372036854775783", title: "first", data: "AP8Q", weight: 2, counts: { 1: 10, 20: 3 } };
const TYPED = ["json", "zod"].flatMap((schema) => [true, false].map((directLane) => [schema, directLane]));

describe.each([
  ["msgpack", "2026-03-22T14:30:00.123456789Z"],
  ["cbor", "2026-03-22T14:30:00.123456Z"],
])("Python, in %s", (format, created) => {
  const edit = (...rest) => editThrough({ url: python, format }, `/${format}`, ...rest);

  test.each(TYPED)(
    "gets only the edit under nativeTypes, with a %s schema and directLane %s",
    async (schema, lane) => {
      expect(await edit({ schema, nativeTypes: true }, lane)).toEqual({
        record: { ...SEEN, created },
        changed: ["title"],
      });
    },
  );

  test("gets only the edit under typedJson", async () => {
    expect((await edit({ typedJson: true })).changed).toEqual(["title"]);
  });

  test("notices every lost type without either", async () => {
    expect((await edit({})).changed).toEqual(["id", "title", "data", "created", "weight", "counts"]);
  });
});

describe("Go, with structs as arrays", () => {
  const edit = (...rest) => editThrough({ url: go, format: "msgpack" }, "/record", ...rest);

  test.each(TYPED)("gets only the edit, with a %s schema and directLane %s", async (schema, lane) => {
    const owners = [
      { name: "Ada", share: Math.fround(0.1) },
      { name: "Bo", share: 1 },
    ];
    expect(await edit({ schema, nativeTypes: true, structs: "array" }, lane)).toEqual({
      record: { ...SEEN, created: "2026-03-22T14:30:00.123456789Z", owners },
      changed: ["Title"],
    });
  });
});
