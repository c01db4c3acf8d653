import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { beforeAll, describe, expect, test } from "vitest";
import { changesIn, compile, verdict } from "../../support/compatibility.js";
import { folderWith } from "../../support/helpers.js";

const proto = (body, syntax = "proto3", name = "p") => `syntax = "${syntax}"; package ${name}; ${body}`;
const m = (fields) => `message M { ${fields} }`;
const e = (values) => `${m("E e = 1;")} enum E { ZERO = 0; ${values} }`;
const changes = (bodies, level, rules) =>
  changesIn(
    "PROTOBUF",
    bodies.map((body) => proto(body)),
    level,
    rules,
  );
const typed = (from, to) => [m(`${from} a = 1;`), m(`${to} a = 1;`)];

// Each row: the change, before, after, the rules that it breaks, and those of buf where they differ.
const CHANGES = [
  ["add a field", m("int32 a = 1;"), m("int32 a = 1; string b = 2;"), ""],
  ["add a message", m(""), `${m("")} message N {}`, ""],
  ["reorder fields", m("int32 a = 1; bool b = 2;"), m("bool b = 2; int32 a = 1;"), ""],
  ["rename a field", m("int32 a = 1;"), m("int32 b = 1;"), "json"],
  ["change a JSON name", m("int32 a = 1;"), m('int32 a = 1 [json_name = "x"];'), "json"],
  ["renumber a field", m("int32 a = 1;"), m("int32 a = 2;"), "json wire"],
  ["reuse a number", m("int32 a = 1;"), m("string b = 1;"), "json wire"],
  ["reuse a reserved number", m("reserved 1 to 3;"), m("string b = 2;"), "json wire"],
  ["remove and reserve", m("int32 a = 1;"), m('reserved 1; reserved "a";'), ""],
  ["remove and reserve the number", m("int32 a = 1;"), m("reserved 1;"), "json"],
  ["int32 to int64", ...typed("int32", "int64"), "json"],
  ["sint32 to sint64", ...typed("sint32", "sint64"), "json"],
  ["bool to int32", ...typed("bool", "int32"), "json"],
  ["string to bytes", ...typed("string", "bytes"), "json"],
  ["bytes to string", ...typed("bytes", "string"), "json wire"],
  ["int32 to sint32", ...typed("int32", "sint32"), "json wire"],
  ["float to double", ...typed("float", "double"), "json wire"],
  ["single to repeated", ...typed("int32", "repeated int32"), "json wire"],
  ["repeated to single", ...typed("repeated int32", "int32"), "json wire"],
  ["add optional", ...typed("int32", "optional int32"), ""],
  ["map key", ...typed("map<int32, bool>", "map<string, bool>"), "json wire"],
  ["map value", ...typed("map<string, int32>", "map<string, int64>"), "json"],
  ["nested field", m("message N { int32 a = 1; }"), m("message N { string a = 1; }"), "json wire"],
  [
    "join a oneof",
    m("oneof o { int32 a = 1; } int32 b = 2;"),
    m("oneof o { int32 a = 1; int32 b = 2; }"),
    "json wire",
  ],
  [
    "leave a oneof",
    m("oneof o { int32 a = 1; int32 b = 2; }"),
    m("oneof o { int32 a = 1; } int32 b = 2;"),
    "json wire",
  ],
  ["add an enum value", e(""), e("ONE = 1;"), ""],
  ["rename an enum value", e("ONE = 1;"), e("UNO = 1;"), "json"],
  ["renumber an enum value", e("ONE = 1;"), e("ONE = 2;"), "json wire"],
  ["reserve an enum value", e("ONE = 1;"), e('reserved 1; reserved "ONE";'), ""],
  ["rename in an unused enum", "enum E { A = 0; }", "enum E { B = 0; }", "json"],
  ["proto2: make required", ...typed("optional int32", "required int32"), "json wire"],
  ["proto2: add required", m(""), m("required int32 a = 1;"), "json wire"],
  ["proto2: default", m("optional int32 a = 1;"), m("optional int32 a = 1 [default = 2];"), "json wire"],
  // Some values would arrive as others.
  ["int64 to int32", ...typed("int64", "int32"), "json wire", "json"],
  ["int32 to uint32", ...typed("int32", "uint32"), "json wire", ""],
  // Payloads name a message by its position or name, and a subject stands for the first.
  ["remove a message", `${m("")} message N {}`, m(""), "json wire", ""],
  ["another first message", m(""), `message N {} ${m("")}`, "json", ""],
  // The registry remembers numbers itself.
  ["remove a field", m("int32 a = 1;"), m(""), "json", "json wire"],
  ["remove an enum value", e("ONE = 1;"), e(""), "json", "json wire"],
  ["drop a reservation", m("reserved 1;"), m(""), "", "json wire"],
  // These names are in no binary payload.
  ["reuse a reserved name", m('reserved "b";'), m("string b = 2;"), "json", "json wire"],
  ["rename a oneof", m("oneof o { int32 a = 1; }"), m("oneof q { int32 a = 1; }"), "", "json wire"],
  ["alone into a oneof", m("int32 a = 1;"), m("oneof o { int32 a = 1; }"), "", "json wire"],
  [
    "an equal message type",
    ...typed("A", "B").map((body) => `${body} message A {} message B {}`),
    "",
    "json wire",
  ],
  // This breaks only old readers, so FORWARD and FULL refuse it.
  ["proto2: make optional", ...typed("required int32", "optional int32"), "", "json wire"],
];

const fileOf = (row, side) =>
  proto(CHANGES[row][side], CHANGES[row][0].startsWith("proto2") ? "proto2" : "proto3", `p${row}`);

describe("verdicts beside those of buf breaking", () => {
  const flagged = {};
  beforeAll(() => {
    const files = CHANGES.flatMap((_, row) =>
      [1, 2].map((side) => [`v${side}/${row}.proto`, fileOf(row, side)]),
    );
    const cwd = folderWith(Object.fromEntries(files));
    const buf = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
    for (const [rules, category] of Object.entries({ json: "WIRE_JSON", wire: "WIRE" })) {
      const config = JSON.stringify({ version: "v2", breaking: { use: [category] } });
      const args = ["breaking", ".", "--against", "../v1", "--config", config, "--error-format", "json"];
      const { stdout, stderr, status } = spawnSync(buf, args, { cwd: `${cwd}/v2`, encoding: "utf8" });
      expect(status, stderr).toBe(100);
      flagged[rules] = new Set(
        stdout
          .trim()
          .split("\n")
          .map((line) => JSON.parse(line).path),
      );
    }
  }, 60_000);

  test.each(CHANGES.map(([name], row) => [name, row]))("%s", (_, row) => {
    const [, , , ours, theirs = ours] = CHANGES[row];
    const breaking = (breaks) => ["json", "wire"].filter(breaks).join(" ");
    const sources = [fileOf(row, 1), fileOf(row, 2)];
    expect(breaking((rules) => changesIn("PROTOBUF", sources, "BACKWARD", rules).length > 0)).toBe(ours);
    expect(breaking((rules) => flagged[rules].has(`${row}.proto`))).toBe(theirs);
  });
});

test("names each change, its place and its version", () => {
  expect(changes([m("int32 a = 1; bool b = 2;"), m("int64 a = 1; bool c = 2;")])).toEqual([
    "p.M.a: field 1 changed its type from int32 to int64 (breaks version 1)",
    'p.M.b: field 2 was renamed from "b" to "c", or its number was reused (breaks version 1)',
  ]);
  expect(changesIn("PROTOBUF", [proto(m("")), proto(m(""), "proto3", "q")], "FORWARD", "wire")).toEqual([
    'the package changed from "p" to "q" (breaks version 1)',
  ]);
});

test("widening breaks old readers", () => {
  expect(changes(typed("int32", "int64"), "FULL", "wire")).toHaveLength(1);
  expect(changes(typed("int64", "int32"), "FORWARD", "wire")).toEqual([]);
});

test("a dropped or reserved number stays taken at every level, unless the same field returns", () => {
  const dropped = (last) => changes([m("int32 a = 1;"), m(""), m(last)], "BACKWARD", "wire");
  expect(dropped("int32 b = 1;")).toEqual([
    'p.M.b: reuses the number 1, which belonged to a different "a" (breaks version 1)',
  ]);
  expect(dropped("string a = 1;")).toHaveLength(1);
  expect(dropped("int32 a = 1;")).toEqual([]);
  expect(changes([m("reserved 5;"), m(""), m("bool b = 5;")])[0]).toMatch(/was reserved.*version 1/);
  expect(changes([e("ONE = 1;"), e(""), e("UNO = 1;")], "FORWARD", "wire")[0]).toMatch(/p.E.UNO: reuses/);
});

test("follows types through imports and cycles", () => {
  const version = (type) =>
    compile("PROTOBUF", proto(`import "n.proto"; ${m("N n = 1;")}`), {
      "n.proto": proto(`message N { N next = 1; ${type} a = 2; }`),
    });
  expect(verdict([version("int32"), version("int32")], "FULL")).toEqual([]);
  expect(verdict([version("int32"), version("string")])).toEqual([expect.stringContaining("p.N.a")]);
});

test("well-known types of one structure differ in JSON", () => {
  const imports = 'import "google/protobuf/timestamp.proto"; import "google/protobuf/duration.proto";';
  const bodies = typed("google.protobuf.Timestamp", "google.protobuf.Duration").map((body) => imports + body);
  expect(changes(bodies)).toHaveLength(1);
  expect(changes(bodies, "FULL", "wire")).toEqual([]);
});

describe("validation rules", () => {
  const ruled = (field, rule) =>
    `import "buf/validate/validate.proto"; ${m(field && `${field} = 1 ${rule && `[(buf.validate.field) = { ${rule} }]`};`)}`;

  test.each([
    ["string a", "", "string: { min_len: 1 }"],
    ["string a", "string: { max_len: 9 }", "string: { max_len: 5 }"],
    ["string a", 'string: { in: ["a", "b"] }', 'string: { in: ["a"] }'],
    ["int32 a", "int32: { gt: 1 }", "int32: { gt: 1, lt: 9 }"],
    [
      "repeated int32 a",
      "repeated: { items: { int32: { gte: 1 } } }",
      "repeated: { items: { int32: { gte: 2 } } }",
    ],
    ["string a", "ignore: IGNORE_IF_ZERO_VALUE, string: { email: true }", "string: { email: true }"],
    ["string a", "", "required: true"],
  ])("%s: {%s} to {%s} is stricter", (field, loose, strict) => {
    const bodies = [ruled(field, loose), ruled(field, strict)];
    expect(changes(bodies)).toEqual([expect.stringMatching(/^p.M.a: the rule/)]);
    expect(changes(bodies, "FORWARD")).toEqual([]);
    expect(changes(bodies, "FULL", "wire")).toEqual([]);
    expect(changes(bodies.toReversed())).toEqual([]);
  });

  test("a new field breaks when its rules refuse its absence", () => {
    const added = (field) => changes([ruled("", ""), ruled(field, "string: { min_len: 1 }")]);
    expect(added("string a")[0]).toMatch(/refuses a message without it/);
    expect(added("optional string a")).toEqual([]);
  });

  test("half of a range that means outside is stricter than the whole", () => {
    expect(
      changes([ruled("int32 a", "int32: { gt: 9, lt: 1 }"), ruled("int32 a", "int32: { gt: 9 }")]),
    ).toHaveLength(1);
  });
});

test("lists at most 50 changes", () => {
  const wide = (type) => m(Array.from({ length: 80 }, (_, n) => `${type} f${n} = ${n + 1};`).join(""));
  expect(changes([wide("bool"), wide("string")]).slice(50)).toEqual(["and more: only 50 are listed"]);
});

// The last column has the rules that the change breaks backward. Those of `confluent` are read from that registry's source.
test.each([
  ["proto3", m(""), `message N {} ${m("")}`, "json"],
  ["proto2", m("required int32 a = 1;"), m('reserved 1; reserved "a";'), "json wire confluent"],
  ["proto3", m("oneof o { int32 a = 1; bool b = 2; }"), m("oneof o { int32 a = 1; }"), "json wire confluent"],
  ["proto3", m("oneof o { int32 a = 1; }"), m(""), "json wire"],
  ["proto3", m("oneof o { int32 a = 1; bool b = 2; }"), m("int32 a = 1; bool b = 2;"), "json wire"],
  ["proto3", m("int32 a = 1; bool b = 2;"), m("oneof o { int32 a = 1; bool b = 2; }"), "json wire confluent"],
  [
    "proto3",
    m("oneof o { int32 a = 1; } bool b = 2;"),
    m("oneof o { int32 a = 1; bool b = 2; }"),
    "json wire confluent",
  ],
  ["proto3", m("int32 a = 1;"), m("oneof o { int32 a = 1; bool b = 2; }"), ""],
  ["proto3", ...typed("int64", "uint32"), "json wire"],
  ["proto3", ...typed("bytes", "string"), "json wire"],
  ["proto3", ...typed("int32", "sint32"), "json wire confluent"],
  ["proto3", ...typed("string", "repeated string"), "json wire"],
  ["proto2", ...typed("optional int32", "repeated int32"), "json wire confluent"],
  ["proto3", ...typed("map<string, int32>", "map<string, string>"), "json wire confluent"],
  ["proto3", ...typed("A", "B").map((body) => `${body} message A {} message B {}`), "confluent"],
  ["proto3", m("int32 a = 1;"), m("int32 a = 2;"), "json wire"],
  ["proto3", m("reserved 1;"), m("int32 a = 1;"), "json wire"],
  ["proto3", e("ONE = 1;"), e("UNO = 2;"), "json"],
  ["proto3", `${m("")} message N {}`, m(""), "json wire confluent"],
  ["proto2", m(""), m("required int32 a = 1;"), "json wire confluent"],
])("%s: %s to %s breaks %j", (syntax, before, after, expected) => {
  const sources = [before, after].map((body) => proto(body, syntax));
  const broken = ["json", "wire", "confluent"].filter(
    (rules) => changesIn("PROTOBUF", sources, "BACKWARD", rules).length > 0,
  );
  expect(broken.join(" ")).toBe(expected);
});

test("under Confluent's rules, a new message breaks forward", () => {
  expect(changes([m(""), `${m("")} message N {}`], "FORWARD", "confluent")).toEqual([
    "p.N: the old schema lacks this message (breaks version 1)",
  ]);
});
