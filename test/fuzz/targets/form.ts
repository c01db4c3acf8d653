import { form } from "../../../src/formats/form/index.js";
import { json } from "../../../src/formats/json/index.js";
import { poolFromSources } from "../../../src/schemas/protobuf/load/index.js";
import { messageShape } from "../../../src/schemas/protobuf/shape.js";
import { mutateText } from "../mutate.js";
import { seedsEndingIn } from "../seeds.js";
import { attempt, CONTEXT, type Target } from "../target.js";

const [service] = poolFromSources(new Map([["a.proto", seedsEndingIn("service.proto")[0]]])).services;
const SHAPE = messageShape(service.methods[0].input, CONTEXT.options);
const part = (parameters, content) =>
  `--B\r\nContent-Disposition: form-data; ${parameters}\r\n\r\n${content}\r\n`;
const FORMS = [
  'name=a+b%C3%A9&tags[]=a&tags[]=b&by_id[1]=x&child.child.flag=on&child={"name":"x"}&blob=AQ+/',
  `${part('name="child.name"', "a")}${part('name="blob"; filename="f"', "\0\r\n--")}--B--\r\n`,
];
const WORDS = [
  ...'&=%+.[]";',
  "\r\n",
  "--B",
  "--",
  "%ff",
  "child",
  "tags",
  "0",
  "__proto__",
  "charset=latin1",
];

export const formTarget: Target = {
  name: "form",
  generate: (random) => mutateText(random, random.pick(FORMS), WORDS),
  check(input, random) {
    const context = {
      ...CONTEXT,
      shape: random.pick([SHAPE, undefined]),
      charset: random.pick([undefined, undefined, "latin1"]),
    };
    return !attempt(() => json.encode(form.decode(input, context), CONTEXT)).refusal;
  },
};
