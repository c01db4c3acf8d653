import { decode } from "@msgpack/msgpack";
import { decode as decodeCbor } from "cbor-x";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { convert, createConverter } from "../../src/index.js";
import { folderWith, fromHex, toText } from "../support/helpers.js";
import { withSchema } from "../support/schemas.js";

const schemas = [
  folderWith({
    "n.proto": 'syntax = "proto3"; message P { double d = 1; float f = 2; }',
    "A.avsc": JSON.stringify({
      type: "record",
      name: "A",
      fields: [
        { name: "d", type: "double", default: 0 },
        { name: "f", type: "float", default: 0 },
      ],
    }),
  }),
];

// JSON has a direct lane, and JSON5 takes the general path.
describe.each([
  ["json", "msgpack", decode],
  ["json5", "msgpack", decode],
  ["json", "cbor", decodeCbor],
  ["json5", "cbor", decodeCbor],
])("%s to %s", (from, to, read) => {
  test.each(["1234567890123456.78", "1e-999", "0.1000000000000000099"])(
    "%s is refused, unless lossy",
    async (text) => {
      await expect(convert(`[${text}]`, { from, to })).rejects.toMatchObject({
        status: 422,
        errors: [{ path: "/0" }],
      });
      expect(read(await convert(text, { from, to, lossy: true }))).toBe(Number(text));
    },
  );

  test("a double passes at however many digits a program prints it", async () => {
    const run = await createConverter({ from, to });
    expect(read(run("0.10000000000000001"))).toBe(0.1);
    const doubles = fc.double({ noNaN: true, min: -1e300, max: 1e300 }).filter((double) => double !== 0);
    const property = fc.property(doubles, fc.integer({ min: 16, max: 40 }), (double, digits) => {
      expect(read(run(double.toExponential(digits)))).toBe(double);
    });
    fc.assert(property, { seed: 5, numRuns: 300 });
  });

  test("a declared float rounds, but never to zero", async () => {
    const settings = { from, to, ...withSchema(z.float64()) };
    expect(read(await convert("1234567890123456.78", settings))).toBe(1234567890123456.8);
    await expect(convert("1e-999", settings)).rejects.toThrow("zero");
    await expect(convert("1e-60", { ...settings, ...withSchema(z.float32()) })).rejects.toThrow("zero");
  });
});

test.each([
  ["protobuf", "P"],
  ["avro", "A"],
])("a float in %s rounds, but never to zero", async (to, schema) => {
  const bytes = await convert('{"d":1234567890123456.78}', { to, schemas, schema });
  expect(JSON.parse(toText(await convert(bytes, { from: to, schemas, schema }))).d).toBe(1234567890123456.8);
  for (const text of ['{"d":1e-999}', '{"f":1e-60}'])
    await expect(convert(text, { to, schemas, schema })).rejects.toThrow(/zero|can hold/);
});

test.each([z.float32().max(0.1), { type: "number", format: "float", maximum: 0.1 }])(
  "a float32 is judged by its shortest decimal: %#",
  async (source) => {
    expect(toText(await convert(fromHex("ca3dcccccd"), { from: "msgpack", ...withSchema(source) }))).toBe(
      "0.1",
    );
    await expect(convert(fromHex("ca3dccccce"), { from: "msgpack", ...withSchema(source) })).rejects.toThrow(
      "0.1",
    );
  },
);
