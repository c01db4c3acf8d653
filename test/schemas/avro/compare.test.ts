import { expect, test } from "vitest";
import { changesIn } from "../../support/compatibility.js";

const record = (fields, rest) => ({ type: "record", name: "R", fields, ...rest });
const holding = (type, rest) => record([{ name: "a", type, ...rest }]);
const symbols = (list, rest) => holding({ type: "enum", name: "E", symbols: [...list], ...rest });
const logical = (type, logicalType, rest) => holding({ type, logicalType, ...rest });
const list = (type) =>
  record([
    { name: "a", type },
    { name: "next", type: ["null", "R"] },
  ]);

test.each([
  ["a promotion", holding("int"), holding("long"), "BACKWARD"],
  ["text to bytes", holding("string"), holding("bytes"), "BACKWARD FORWARD"],
  ["a field with a default", record([]), holding("int", { default: 0 }), "BACKWARD FORWARD"],
  ["a field without one", record([]), holding("int"), "FORWARD"],
  ["a field's alias", holding("int"), holding("int", { name: "b", aliases: ["a"] }), "BACKWARD"],
  ["a record's alias", record([]), record([], { name: "S", aliases: ["R"] }), "BACKWARD"],
  ["a namespace", record([]), record([], { namespace: "n" }), "BACKWARD FORWARD"],
  ["a symbol", symbols("A"), symbols("AB"), "BACKWARD"],
  ["an enum's default", symbols("A", { default: "A" }), symbols("AB"), "BACKWARD FORWARD"],
  ["a branch", holding("int"), holding(["null", "long"]), "BACKWARD"],
  ["a size", { type: "fixed", name: "F", size: 1 }, { type: "fixed", name: "F", size: 2 }, ""],
  ["a unit", logical("long", "timestamp-millis"), logical("long", "timestamp-micros"), ""],
  ["a new meaning", holding("int"), logical("int", "date"), ""],
  ["a UUID as text", logical("string", "uuid"), holding("string"), "BACKWARD"],
  ["a scale", ...[1, 2].map((scale) => logical("bytes", "decimal", { precision: 5, scale })), ""],
  ["a recursive record", list("int"), list("double"), "BACKWARD"],
])("%s", (_, before, after, passing) => {
  const levels = ["BACKWARD", "FORWARD"].filter(
    (level) => changesIn("AVRO", [before, after], level).length === 0,
  );
  expect(levels.join(" ")).toBe(passing);
});

test("names the field and the cause", () => {
  expect(
    changesIn("AVRO", [
      holding("long"),
      record([
        { name: "a", type: "int" },
        { name: "b", type: "int" },
      ]),
    ]),
  ).toEqual([
    "R.a: the old schema writes long, which the new schema cannot read as int (breaks version 1)",
    "R.b: the old schema lacks this field, and the new schema gives it no default (breaks version 1)",
  ]);
});
