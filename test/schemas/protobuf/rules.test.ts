import { describe, expect, it } from "vitest";
import { MAX_ISSUES, SourceError } from "../../../src/errors/index.js";
import { poolFromSources } from "../../../src/schemas/protobuf/load/index.js";
import { compileRules } from "../../../src/schemas/protobuf/rules/index.js";
import { MAX_DEPTH } from "../../../src/value/limits.js";
import { refusal } from "../../support/helpers.js";

const LEGACY = `syntax = "proto2"; package validate; import "google/protobuf/descriptor.proto";
message FieldRules { optional bool on = 1; }
extend google.protobuf.FieldOptions { optional FieldRules rules = 1071; }`;
const PREDEFINED = `syntax = "proto2"; package own; import "buf/validate/validate.proto";
extend buf.validate.StringRules { optional bool slug = 1001; }`;
const IMPORTS = ["buf/validate/validate", "google/protobuf/duration", "legacy", "own"];

/** The message `M`, whose body starts on line 2. */
function typeOf(body, others = "") {
  const imports = IMPORTS.map((name) => `import "${name}.proto";`).join(" ");
  const source = `syntax = "proto3"; ${imports}\nmessage M { ${body} }\n${others}`;
  const sources = { "a.proto": source, "legacy.proto": LEGACY, "own.proto": PREDEFINED };
  return poolFromSources(new Map(Object.entries(sources))).findMessage("M");
}

const strict = {
  onUnsupportedRule(problem) {
    throw problem;
  },
};
const field = (declaration, rules) => `${declaration} v = 1 [(buf.validate.field) = {${rules}}];`;

function faultsOf(body, message, others) {
  return compileRules(
    typeOf(body, others),
    strict,
  )(message).map(
    ({ path: steps, message }) =>
      `${steps.map((step) => step.name ?? step.index ?? step.key).join("/")}: ${message}`,
  );
}

describe("faults", () => {
  it.each([
    ["int32", "int32: {gt: 1, lte: 5}", undefined, "must be greater than 1 and at most 5"],
    ["int32", "int32: {gt: 5, lt: 1}", 3, "must be less than 1 or greater than 5"],
    ["float", "float: {lt: 0.1}", 1, "must be less than 0.1"],
    ["string", "string: {max_len: 1}", "😀😀", "must have at most 1 character"],
    ["string", "required: true, string: {email: true}", "", "is required, and must not be empty"],
    ["bytes", 'bytes: {pattern: "a"}', Uint8Array.of(255), "must be UTF-8, to be matched against a pattern"],
    [
      "google.protobuf.Duration",
      "duration: {lt: {seconds: -1, nanos: -5000000}}",
      {},
      "must be less than -1.005s",
    ],
  ])("explains %s {%s}", (type, rules, value, message) => {
    expect(faultsOf(field(type, rules), { f1: value })).toEqual([`v: ${message}`]);
  });

  it("lists all of them, with paths through lists and maps", () => {
    const body = `map<string, Item> items = 1 [(buf.validate.field).map.keys.string.min_len = 2];
      oneof pick { option (buf.validate.oneof).required = true; bool a = 2; bool b = 3; }`;
    const item = `message Item { ${field("repeated string", 'repeated: {items: {string: {len: 2, prefix: "a"}}}')} }`;
    expect(faultsOf(body, { f1: new Map([["k", { f1: ["ab", "b"] }]]) }, item)).toEqual([
      "items/k: the key must have at least 2 characters",
      ": must set exactly one of a, b",
      "items/k/v/1: must have exactly 2 characters",
      'items/k/v/1: must start with "a"',
    ]);
  });

  it("stops just past the cap", () => {
    const numbers = field("repeated int32", "repeated: {items: {int32: {gt: 0}}}");
    expect(faultsOf(numbers, { f1: Array(10_000).fill(0) })).toHaveLength(MAX_ISSUES + 1);
    const item = `message Item { ${field("int32", "required: true")} }`;
    expect(faultsOf("repeated Item all = 1;", { f1: Array(10_000).fill({}) }, item)).toHaveLength(
      MAX_ISSUES + 1,
    );
  });

  it("follows mutual recursion to the greatest depth", () => {
    let message = { f2: { f1: -1 } };
    for (let depth = 0; depth < MAX_DEPTH / 2; depth++) message = { f1: { f1: message } };
    const others = `message Back { M m = 1; } message Leaf { ${field("int32", "int32: {gte: 0}")} }`;
    expect(faultsOf("Back back = 1; Leaf leaf = 2;", message, others)).toEqual([
      `${"back/m/".repeat(MAX_DEPTH / 2)}leaf/v: must be at least 0`,
    ]);
  });
});

describe("large values", () => {
  it("matches a pattern that would make a backtracking engine hang", () => {
    expect(
      faultsOf(field("string", 'string: {pattern: "^(a+)+$"}'), { f1: `${"a".repeat(5000)}!` }),
    ).toHaveLength(1);
  });

  it.each(["email", "hostname", "ipv6", "uri", "uri_ref", "protobuf_fqn", "ip_prefix"])(
    "refuses megabytes as %s",
    (name) => {
      const long = `${name === "email" ? "a@" : name === "uri" ? "a://" : ""}${"a.".repeat(1_000_000)} `;
      expect(faultsOf(field("string", `string: {${name}: true}`), { f1: long })).toHaveLength(1);
    },
  );

  it.each([
    ["hostname", ""],
    ["address", ""],
    ["host_and_port", ":80"],
  ])("%s does not count a final dot among the 253 characters", (name, port) => {
    const longest = `${"a.".repeat(126)}a`;
    const counts = [longest, `${longest}.`, `${longest}a`, `${longest}a.`, `${longest}..`].map(
      (host) => faultsOf(field("string", `string: {${name}: true}`), { f1: host + port }).length,
    );
    expect(counts).toEqual([0, 0, 1, 1, 1]);
  });

  it("finds one duplicate in a long list", () => {
    const body = field("repeated int32", "repeated: {unique: true}");
    const items = Array.from({ length: 300_000 }, (_, index) => index);
    expect(faultsOf(body, { f1: items })).toEqual([]);
    expect(faultsOf(body, { f1: [...items, 7] })).toEqual(["v: must not hold the same item twice"]);
  });
});

describe("compiling", () => {
  it("gives nothing for types without rules", () => {
    expect(
      compileRules(typeOf(`M next = 2; ${field("string", 'string: {example: "a"}')}`), strict),
    ).toBeUndefined();
  });

  it("treats operands as data", () => {
    const body = field("string", `string: {const: "'); throw 1; //\\n\`"}`);
    expect(faultsOf(body, { f1: "'); throw 1; //\n`" })).toEqual([]);
  });

  it.each([
    [field("string", 'cel: {id: "a", expression: "novel()"}'), "(buf.validate.field).cel on M.v"],
    [
      field("repeated string", 'repeated: {items: {cel_expression: "novel()"}}'),
      "repeated.items.cel_expression on M.v",
    ],
    [
      'option (buf.validate.message).cel_expression = "novel()";',
      "(buf.validate.message).cel_expression on M",
    ],
    ["string v = 1 [(buf.validate.field).string.(own.slug) = true];", "own.slug"],
    ["string v = 1 [(validate.rules).on = true];", "(validate.rules).on on M.v"],
  ])("refuses %s by name, each time", (body, name) => {
    const type = typeOf(body);
    for (const error of [
      refusal(() => compileRules(type, strict)),
      refusal(() => compileRules(type, strict)),
    ]) {
      expect(error).toBeInstanceOf(SourceError);
      expect(error).toMatchObject({ file: "a.proto", line: 2, reason: expect.stringContaining(name) });
    }
  });

  it("reports a skipped rule once, and enforces the rest", () => {
    const type = typeOf(
      field("int32", 'cel_expression: "novel()", int32: {gt: 0}'),
      "message Outer { M a = 1; M b = 2; }",
    );
    const skipped = [];
    const lenient = { onUnsupportedRule: (problem) => skipped.push(problem) };
    compileRules(type, lenient);
    expect(compileRules(type.pool.findMessage("Outer"), lenient)({ f2: {} })).toHaveLength(1);
    expect(skipped).toHaveLength(1);
  });

  it.each([
    [field("int64", "int32: {gt: 0}"), "takes int64 rules"],
    [field("repeated string", "string: {len: 1}"), "takes repeated rules"],
    [field("M", "duration: {}"), "does not apply to a message"],
    [field("repeated M", "repeated: {unique: true}"), "does not apply to messages"],
    [field("string", 'string: {pattern: "(a"}'), "is not an RE2 pattern"],
    ['option (buf.validate.message).oneof = {fields: ["x"]};', '"x", which is not a field'],
  ])("never skips the mistake in %s", (body, cause) => {
    const type = typeOf(body);
    const error = refusal(() => compileRules(type, { onUnsupportedRule() {} }));
    expect(error).toBeInstanceOf(SourceError);
    expect(error.reason).toContain(cause);
  });
});
