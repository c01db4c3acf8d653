import assert from "node:assert/strict";
import { csv } from "../../../src/formats/csv/index.js";
import { mutateText } from "../mutate.js";
import { asRefusal, attempt, CONTEXT, type Target } from "../target.js";

const SAMPLES = [
  'id,user.name,tags.0,tags.1\r\n007,"Zoë, ""Z""",a,\r\n2,\'=x,b,c\r\n',
  'sep=;\nA title\n\na;a;;b.["c.d"]\n1,5;"x\ny";;[]\n',
  "a\ta.b\n{}\t\n\t1.234\n",
];
const WORDS = [
  ",",
  ";",
  "\t",
  '"',
  '""',
  "\n",
  "\r",
  ".",
  ".0",
  '["',
  '"]',
  "[]",
  "'",
  "=",
  " ",
  "é",
  "\ufeff",
];

async function readAll(chunks, context) {
  const records = [];
  try {
    for await (const batch of csv.read(chunks, context)) records.push(...batch);
    return records;
  } catch (error) {
    asRefusal(error);
    return undefined;
  }
}

export const csvTarget: Target = {
  name: "csv",
  generate: (random) => mutateText(random, random.pick(SAMPLES), WORDS),
  async check(input, random) {
    const context = {
      ...CONTEXT,
      options: { ...CONTEXT.options, infer: random.oneIn(2), nest: random.oneIn(2) },
    };
    const records = await readAll([input], context);
    assert.deepEqual(await readAll(random.chunks(input), context), records);
    if (!records) return false;
    const writer = csv.writer(context);
    const written = attempt(() => [...records.map(({ value }) => writer.write(value)), writer.end()]).value;
    if (written && records.length > 0)
      assert.equal((await readAll(written, context))?.length, records.length);
    return true;
  },
};
