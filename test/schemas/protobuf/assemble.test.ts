import { expect, it } from "vitest";
import { contextWith, refusal } from "../../support/helpers.js";
import { conversionsOf } from "./sample.js";

const { schema } = conversionsOf("Sample");
const field = (name) => schema.type.fields.find((candidate) => candidate.name === name);

function assembleAt(depth) {
  const fields = [...Array(depth - 1).fill(field("child")), field("i32")];
  return schema.assemble({ value: new Map() }, [{ fields, value: 1 }], contextWith());
}

it("holds a field that is set beside the body to the depth limit", () => {
  const deepest = assembleAt(100);
  expect(schema.wire.decode(schema.wire.encode(deepest), contextWith())).toEqual(deepest);
  for (const depth of [101, 5000]) expect(refusal(() => assembleAt(depth)).code).toBe("too_deep");
});
