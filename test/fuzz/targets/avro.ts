import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { avroContainer } from "../../../src/formats/avro/container.js";
import { printSchema } from "../../../src/formats/avro/print.js";
import { json } from "../../../src/formats/json/index.js";
import { compileAvro } from "../../../src/schemas/avro/compile.js";
import { array, avroOf, fixed, logical, record } from "../../support/avro.js";
import { mutate, mutateText } from "../mutate.js";
import { asRefusal, attempt, CONTEXT, type Target } from "../target.js";

const TYPE = record("lab.Node", {
  id: "long",
  any: array(["null", "boolean", "int", "float", "double", "bytes", "string", "Node"]),
  times: { type: "map", values: [logical("int", "date"), logical("long", "timestamp-nanos")] },
  price: logical("bytes", "decimal", { precision: 6, scale: 2 }),
  key: ["null", fixed(16, "uuid"), fixed(12, "duration"), { type: "enum", name: "E", symbols: ["A", "B"] }],
});
const SAMPLE = `{"id":-9007199254740993,"any":[null,true,1,0.5,0.1,"é",{"id":0,"any":[],"times":{},"price":0,"key":"B"}],
  "times":{"a":"2024-05-01","b":"2024-05-01T00:00:00Z"},"price":"-12.5","key":{"months":1,"days":2,"milliseconds":3}}`;
const WORDS = [
  '"null"',
  '"Node"',
  '"default":0,',
  '"aliases":["id"],',
  '"namespace":"",',
  "[]",
  "{}",
  "null",
  "1e9",
];

const NATIVE = { ...CONTEXT, spelling: "native" };
const schema = avroOf(TYPE);
const sample = schema.fromValue(json.decode(Buffer.from(SAMPLE), CONTEXT), CONTEXT);

function readsBackTheSame(datum) {
  if (!datum) return false;
  const value = schema.toValue(datum, NATIVE);
  assert.deepEqual(schema.toValue(schema.fromValue(value, NATIVE), NATIVE), value);
  return true;
}

const containers = ["null", "deflate", "snappy"].map((codec) => {
  const writer = avroContainer.writer({
    ...CONTEXT,
    options: { ...CONTEXT.options, codec },
    shape: schema.shape(),
  });
  const value = schema.toValue(sample, NATIVE);
  const bytes = Buffer.concat([writer.write(value), writer.write(value), writer.end()]);
  // The sync marker is random, and a case must depend on its seed alone.
  const sync = bytes.indexOf(bytes.subarray(-16));
  return bytes.fill(7, sync, sync + 16).fill(7, bytes.length - 16);
});

async function recordsIn(chunks) {
  const records = [];
  try {
    for await (const batch of avroContainer.read(Readable.from(chunks), CONTEXT)) {
      for (const item of batch) records.push(item);
    }
    return records;
  } catch (error) {
    asRefusal(error);
    return undefined;
  }
}

const compile = (text) => compileAvro({ name: "fuzz", file: "fuzz.avsc", text });

export const avroTargets: Target[] = [
  {
    name: "avro-datum",
    generate: (random) => mutate(random, sample.bytes),
    check: (input) => readsBackTheSame(attempt(() => schema.wire.decode(input, NATIVE)).value),
  },
  {
    name: "avro-from-json",
    generate: (random) => mutateText(random, SAMPLE, WORDS),
    check: (input) =>
      readsBackTheSame(attempt(() => schema.fromValue(json.decode(input, CONTEXT), CONTEXT)).value),
  },
  {
    name: "avro-schema",
    generate: (random) => mutateText(random, JSON.stringify(TYPE), WORDS),
    check(input) {
      const printed = attempt(() => printSchema(compile(input.toString()).type)).value;
      if (printed) assert.equal(printSchema(compile(printed).type), printed);
      return printed !== undefined;
    },
  },
  {
    name: "avro-container",
    generate: (random) => mutate(random, random.pick(containers)),
    async check(input, random) {
      const whole = await recordsIn([input]);
      assert.deepEqual(await recordsIn(random.chunks(input)), whole);
      return whole !== undefined;
    },
  },
];
