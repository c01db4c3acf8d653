import assert from "node:assert/strict";
import { xml } from "../../../src/formats/xml/index.js";
import { ANY } from "../../../src/value/shape.js";
import { mutate } from "../mutate.js";
import type { Random } from "../random.js";
import { attempt, CONTEXT, type Target } from "../target.js";

const NAMES = ["a", "a", "b", "item", "p:a", "é", "😀", "entry"];
const TEXTS = [" ", "\n  ", "007", "x", "&amp;", "&#13;", "<![CDATA[<]]>", "<!--c-->", "<?pi x?>", "true"];
const ATTRIBUTES = `a="1" b="&#9;" p:a="" xmlns="urn:d" xmlns:p="urn:q" xml:space="preserve" xsi:nil="true"
  xml:space="default" m:item="true" m:type="map" m:type="list" m:type="mixed" m:type="number" m:key="@a"
  m:key="#text" m:key="#content" m:wrapper="true" xmlns:pw="urn:other"`.split(/\s+/);
const DECLARATIONS = ` xmlns:p="urn:p" xmlns:m="urn:polywire" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"`;

const record = { kind: "record", fields: [], rest: ANY };
record.fields.push(
  { name: "a", shape: { kind: "list", item: record }, optional: true, nullable: true },
  { name: "b", shape: { kind: "number" }, optional: true, nullable: false },
);

function element(random: Random, depth: number, declarations = ""): string {
  const name = random.pick(NAMES);
  const attributes = new Set(random.upTo(random.oneIn(2) ? 0 : 2, () => ` ${random.pick(ATTRIBUTES)}`));
  const parts = random.upTo(4, () =>
    depth > 0 && !random.oneIn(3) ? element(random, depth - 1) : random.pick(TEXTS),
  );
  return `<${name}${declarations}${[...attributes].join("")}>${parts.join("")}</${name}>`;
}

export const xmlSyntaxTarget: Target = {
  name: "xml-syntax",
  generate: (random) => mutate(random, element(random, 3, DECLARATIONS)),
  check(input, random) {
    attempt(() => xml.decode(input, { ...CONTEXT, shape: random.pick([record, record.fields[0].shape]) }));
    const { value, refusal } = attempt(() => xml.decode(input, CONTEXT));
    if (refusal) return false;
    const options = { ...CONTEXT.options, pretty: random.oneIn(2) };
    const context = { ...CONTEXT, options, shape: random.pick([ANY, { kind: "map", value: ANY }]) };
    assert.deepEqual(xml.decode(xml.encode(value, context), context), value);
    return true;
  },
};
