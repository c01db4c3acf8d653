import assert from "node:assert/strict";
import { ThriftFile } from "../../../src/schemas/thrift/link.js";
import { parseThrift } from "../../../src/schemas/thrift/parse.js";
import { thriftSchema } from "../../../src/schemas/thrift/schema.js";
import { CODECS, jsonInteger } from "../documents.js";
import { mutate, mutateText } from "../mutate.js";
import { seedsEndingIn } from "../seeds.js";
import { attempt, CONTEXT, type Target } from "../target.js";

const [SOURCE] = seedsEndingIn(".thrift");
const WORDS =
  `struct union exception enum service extends typedef const required optional oneway throws void list< map< set< >
  uuid binary i8 Item Id Size.HUGE DEFAULT_TAGS 0 -1 32768: 0x7fffffff 1e999 "" ' { } [ ] ( ) ; = , : /* // #`
    .split(/\s+/)
    .map((word) => ` ${word} `);

const schemasIn = (text) =>
  new ThriftFile("shop.thrift", parseThrift(text, "shop.thrift"), []).structs.map((struct) =>
    thriftSchema(struct.name, "shop.thrift", struct),
  );
const item = schemasIn(SOURCE).find(({ name }) => name === "shop.Item");

const wireTarget = (format): Target => ({
  name: format,
  generate(random) {
    const json = `{"id":${BigInt.asIntN(64, BigInt(jsonInteger(random)))},"name":"é","photo":"AAE=","price":0.1,"gift":false,
      "codes":[1,-300],"flags":{"5":[true,false]},"labels":[[{"x":1},"a"]],"payment":{"points":1},"route":[{},{"y":-1}]}`;
    const value = item.fromValue(CODECS.json.decode(Buffer.from(json), CONTEXT), CONTEXT);
    return mutate(random, item.wire.encode(value, { ...CONTEXT, format }));
  },
  check(input, random) {
    const options = { ...CONTEXT.options, unknownFields: random.pick(["reject", "ignore"]) };
    const context = { ...CONTEXT, options, format };
    const { value, refusal } = attempt(() => item.wire.decode(input, context));
    if (!refusal) assert.deepEqual(item.wire.decode(item.wire.encode(value, context), context), value);
    return !refusal;
  },
});

export const thriftTargets: Target[] = [
  wireTarget("thrift"),
  wireTarget("thrift-compact"),
  {
    name: "thrift-source",
    generate: (random) => mutateText(random, SOURCE, WORDS),
    check(input) {
      const { value: schemas = [], refusal } = attempt(() => schemasIn(input.toString()));
      for (const schema of schemas) {
        schema.shape();
        attempt(() => schema.wire.encode(schema.fromValue(new Map(), CONTEXT), CONTEXT));
      }
      return !refusal;
    },
  },
];
