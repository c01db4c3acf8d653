import { readFileSync } from "node:fs";
import { join } from "node:path";
import { encode } from "@msgpack/msgpack";
import Ajv from "ajv/dist/2020.js";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as z from "zod";
import { convert } from "../../src/index.js";
import { printJsonSchema, printZod } from "../../src/schemas/inference/print.js";
import { inferType } from "../../src/schemas/inference/samples.js";
import { summarize } from "../../src/schemas/inference/summary.js";
import { zodSchema } from "../../src/schemas/zod/schema.js";
import { binaryValues, jsonValues, RUNS, write } from "../formats/support.js";
import { attempt } from "../fuzz/target.js";
import { contextWith, folderWith, toHex } from "../support/helpers.js";
import { runCli } from "../support/processes.js";

const USERS = [
  {
    id: 1,
    photo: Buffer.of(255),
    joined: new Date(1e12),
    text: "2020-01-01T00:00:00Z",
    score: 0.5,
    note: null,
  },
  { id: 2, joined: new Date(0), text: "2021-01-01T00:00:00Z", score: 1.5, note: "a" },
].map((user) => encode(user));

test.each(["user.schema.ts", "user.schema.json"])("with %s, MessagePack survives JSON", async (name) => {
  const cwd = folderWith({ "a.msgpack": USERS[0], "b.msgpack": USERS[1] });
  const infer = () => runCli(["infer", "a.msgpack", "b.msgpack", "-o", name], { cwd });
  expect((await infer()).code).toBe(0);
  const settings = { schemas: [join(cwd, name)], schema: "user", nativeTypes: true };
  for (const user of USERS) {
    const json = await convert(user, { from: "msgpack", ...settings });
    expect(toHex(await convert(json, { to: "msgpack", ...settings }))).toBe(toHex(user));
  }
  await expect(convert('{"id":"1"}', settings)).rejects.toMatchObject({ code: "validation_failed" });
  const draft = readFileSync(join(cwd, name));
  expect((await infer()).stderr).toContain("exists already");
  expect(readFileSync(join(cwd, name))).toEqual(draft);
});

test("each record of a stream is a sample", async () => {
  const input =
    '{"at":"2026-01-02T03:04:05Z","a\\"b":[1,2.5],"n":null}\n{"at":"2026-01-02T03:04:05+01:00","n":true}';
  expect((await runCli(["infer", "--from", "ndjson"], { input })).stdout).toBe(`import * as z from "zod";

export default z.object({
  at: z.iso.datetime({ offset: true }),
  "a\\"b": z.array(z.number()).optional(),
  n: z.boolean().nullable(),
});
`);
});

const draftOf = (samples) => inferType(summarize(samples, { readsDates: true, guesses: true }));

test("a drafted zod module accepts its samples, whatever their keys hold", () => {
  const accepts = (zod, sample) =>
    !attempt(() => zodSchema("draft", "", zod).fromValue(sample, contextWith({}, { validate: true })))
      .refusal;
  fc.assert(
    fc.property(fc.array(binaryValues, { minLength: 1, maxLength: 3 }), (samples) => {
      const code = printZod(draftOf(samples)).replace(/^.*\n\nexport default/, "return");
      const draft = new Function("z", code)(z);
      for (const sample of samples) expect(accepts(draft, sample), code).toBe(accepts(z.unknown(), sample));
    }),
    RUNS,
  );
});

test("Ajv accepts the samples of a drafted JSON Schema", () => {
  const ajv = new Ajv({ validateFormats: false, ownProperties: true });
  fc.assert(
    fc.property(fc.array(jsonValues, { minLength: 1, maxLength: 3 }), (samples) => {
      const validate = ajv.compile(JSON.parse(printJsonSchema(draftOf(samples))));
      for (const sample of samples) expect(validate(JSON.parse(write("json", sample)))).toBe(true);
    }),
    { ...RUNS, numRuns: 100 },
  );
});
