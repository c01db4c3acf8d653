import { describe, expect, test } from "vitest";
import { convert, openSchemas } from "../../../src/index.js";
import { folderWith } from "../../support/helpers.js";
import { runCli } from "../../support/processes.js";

const folderOf = (body) =>
  folderWith({
    "a.proto": `syntax = "proto3"; import "validate/validate.proto"; import "buf/validate/validate.proto";
    import "google/protobuf/duration.proto"; import "google/protobuf/wrappers.proto"; import "google/protobuf/any.proto";
    enum Color { NONE = 0; RED = 1; }
    message Inner { int32 n = 1 [(validate.rules).int32.gt = 0]; }
    message Newer { int32 n = 1 [(buf.validate.field).int32.gt = 0]; }
    message M { ${body} }`,
  });
const field = (type, rules) => `${type} v = 1 [(validate.rules) = { ${rules} }];`;

// The verdicts follow protoc-gen-validate's README and its Go templates.
describe.each([
  [field("int64", "int64: { gte: 9007199254740993 }"), ["9007199254740993"], ["9007199254740992", undefined]],
  [field("uint32", "uint32: { lt: 5, gte: 10 }"), [4, 10], [5, 9]],
  [field("double", "double: { gt: 1, ignore_empty: true }"), [0, 2], [1]],
  [field("string", 'string: { pattern: "^[^\\\\s]{1,256}$", ignore_empty: true }'), ["", "a"], ["a b"]],
  [field("string", "string: { email: true }"), ["a@b.c"], ["a", ""]],
  [field("string", "string: { well_known_regex: HTTP_HEADER_NAME }"), [":path"], ["a b", ""]],
  [field("string", "string: { well_known_regex: HTTP_HEADER_NAME, strict: false }"), ["a b", ""], ["a\nb"]],
  [field("string", "string: { well_known_regex: HTTP_HEADER_VALUE }"), ["a b"], ["a\u0001"]],
  [field("bytes", "bytes: { ipv4: true, ignore_empty: true }"), ["", "AQIDBA=="], ["AQ=="]],
  [field("Color", "enum: { defined_only: true, not_in: [0] }"), ["RED"], [7, undefined]],
  [field("Inner", "message: { required: true }"), [{ n: 1 }], [undefined, {}]],
  [field("Inner", "message: { required: true, skip: true }"), [{}], [undefined]],
  [field("Newer", "message: { skip: true }"), [{ n: 1 }], [{}]],
  [field("google.protobuf.Duration", "duration: { required: true, gt: {} }"), ["1s"], [undefined, "0s"]],
  [field("google.protobuf.Any", "any: { required: true }"), [{}], [undefined]],
  [
    field("google.protobuf.StringValue", "string: { min_len: 2, ignore_empty: true }"),
    [undefined, "", "ab"],
    ["a"],
  ],
  [
    `oneof o { ${field("string", "string: { min_len: 2, ignore_empty: true }")} }`,
    [undefined, "", "ab"],
    ["a"],
  ],
  [`oneof o { ${field("Inner", "message: { required: true }")} int32 w = 2; }`, [undefined], [{}]],
  ["oneof o { option (validate.required) = true; int32 v = 1; }", [0], [undefined]],
  [
    field(
      "repeated string",
      "repeated: { min_items: 2, unique: true, ignore_empty: true, items: { string: { min_len: 1 } } }",
    ),
    [[], ["a", "b"]],
    [["a"], ["a", "a"], ["a", ""]],
  ],
  [
    field("repeated Inner", "repeated: { max_items: 1, items: { message: { skip: true, required: true } } }"),
    [[{}]],
    [[{}, {}]],
  ],
  [
    field("map<string, Inner>", "map: { no_sparse: true, keys: { string: { len: 1 } } }"),
    [{ a: { n: 1 } }],
    [{ ab: { n: 1 } }, { a: {} }],
  ],
  [
    `option (validate.disabled) = true; ${field("Inner", "message: { required: true }")}`,
    [undefined, {}],
    [],
  ],
  ["option (validate.ignored) = true; Inner v = 1;", [{}], []],
  [
    "int32 v = 1 [(validate.rules).int32 = { gt: 0, lt: 9 }, (buf.validate.field).int32 = { gt: 0, not_in: [5] }];",
    [1],
    [9, 5],
  ],
])("%s", (body, valid, invalid) => {
  test.each(["protobuf", "cbor"])("to %s", async (to) => {
    const schemas = await openSchemas([folderOf(body)]);
    const verdict = (v) =>
      convert(JSON.stringify({ v }), { schemas, schema: "M", to }).then(
        () => "valid",
        ({ code }) => code,
      );
    expect(await Promise.all(valid.map(verdict))).toEqual(valid.map(() => "valid"));
    expect(await Promise.all(invalid.map(verdict))).toEqual(invalid.map(() => "validation_failed"));
  });
});

test("a rule that is stated both ways is one issue", async () => {
  const schemas = [
    folderOf("int32 v = 1 [(validate.rules).int32.gt = 0, (buf.validate.field).int32.gt = 0];"),
  ];
  await expect(convert("{}", { schemas, schema: "M" })).rejects.toMatchObject({ errors: [{ path: "/v" }] });
});

test("faulty rules are refused, or skipped with one line for all", async () => {
  const body = [1, 2, 3]
    .map((number) => `int64 v${number} = ${number} [(validate.rules).int32.gt = 0];`)
    .join(" ");
  const flags = ["--schemas", folderOf(body), "--unsupported-rules"];
  expect((await runCli(["convert", ...flags, "refuse"], { input: "{}" })).stderr).toContain(
    "(validate.rules).int32 on M.v1",
  );
  for (const command of [["convert"], ["check", "--store", folderWith()]]) {
    const { stderr } = await runCli([...command, ...flags, "skip"], { input: "{}" });
    expect(stderr).toMatch(/^warning: 3 rules skipped\. The first: .*M\.v1.*\n$/);
  }
});
