import { execFileSync } from "node:child_process";
import { create, toBinary, toJsonString } from "@bufbuild/protobuf";
import { createValidator } from "@bufbuild/protovalidate";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { convert, createConverter, openSchemas } from "../../../src/index.js";
import { buildSources } from "../../support/buf.js";
import { folderWith } from "../../support/helpers.js";
import { ROOT } from "../../support/processes.js";
import { postJson, send, startGateway } from "../../support/servers.js";

const RUNS = Number(process.env.ORACLE_RUNS ?? 60);
const of = fc.constantFrom;
const maybe = (values) => fc.option(values, { nil: undefined, freq: 4 });
const listOf = (values) => fc.array(values, { maxLength: 4 });
const small = fc.integer({ min: 0, max: 3 });
const words = of("", "a", "ab", "é😀", "a,b");
const inner = fc.record({ n: small, label: words });
const time = fc.record({ seconds: of(0n, 5n, 4102444800n), nanos: of(0, 1) });
const addresses = of(
  ...["", "a.b", "a@b.c", "a b", "1.2.3.4", "::1", "fe80::1%x", "1.2.3.0/24", "1.2.3.4/24", "::/0", "::1/64"],
  ...["a.b:80", "[::1]", "[::1]:80", "1.2.3.4:99999", "http://a/b?c", "/a%zz", "a:"],
);

const quoted = (expression) => JSON.stringify(expression);
const onField = (type, expression, values = small, more = "") => [
  `${type} v = 1 [(buf.validate.field) = { cel_expression: ${quoted(expression)} ${more} }];`,
  fc.record({ v: values }),
];
const onMessage = (fields, expression, values) => [
  `option (buf.validate.message).cel = { id: "m", expression: ${quoted(expression)} }; ${fields}`,
  fc.record(values),
];
const withRules = (type, rules, values = small) => [
  `${type} v = 1 [(buf.validate.field) = { ${rules} }];`,
  fc.record({ v: values }),
];

/** Each case is the body of a message, and the values that its fields take. Some pass, and some do not. */
const cases = [
  onField("int64", "this > 9007199254740992", of(9007199254740992n, 9007199254740993n)),
  onField("int64", "this + 1 > 0", of(0n, 2n ** 63n - 1n)),
  onField("uint64", "this % 2u == 1u", of(2n ** 64n - 1n, 2n ** 64n - 2n)),
  onField("fixed32", "type(this) == uint && this > 1u", small),
  onField("sint32", "6 / this == 3", small),
  onField("float", "this == 0.5 || this.isNan() || this.isInf(-1)", of(0.5, 0.1, NaN, Infinity, -Infinity)),
  onField("bool", "this", fc.boolean()),
  onField("string", "this.size() == 2 && size(this) == 2 ? '' : 'not two: %s'.format([this])", words),
  onField("string", "this.matches('^a+$') || this.split(',').size() == 2", words),
  onField("string", "this.upperAscii().replace('A', 'xx').startsWith('xx')", words),
  onField("string", "this != 'a'", words, "ignore: IGNORE_IF_ZERO_VALUE"),
  onField("optional string", "this.size() > 1", maybe(words)),
  onField(
    "bytes",
    "this.startsWith(b'a') || this.endsWith(b'b') || this.contains(b'\\xff')",
    of([], [97], [99, 98], [99, 255, 99], [99]).map((all) => Uint8Array.from(all)),
  ),
  ...[
    "isHostname()",
    "isEmail()",
    "isUri()",
    "isUriRef()",
    "isIp()",
    "isIp(4)",
    "isIp(6)",
    "isIpPrefix()",
    "isIpPrefix(6)",
    "isIpPrefix(true)",
    "isIpPrefix(4, true)",
    "isHostAndPort(true)",
    "isHostAndPort(false)",
  ].map((call) => onField("string", `this.${call}`, addresses)),
  onField("Color", "this != Color.RED && this < other.Size.LARGE", small),
  onField("repeated int32", "this.all(a, this.filter(b, b == a).size() == 1)", listOf(small)),
  onField("repeated string", "this.unique()", listOf(words)),
  onField("repeated double", "this.unique()", listOf(of(0, -0, 1, NaN))),
  onField(
    "repeated Inner",
    "this.map(each, each.n).unique() && this.exists_one(each, each.label == 'a')",
    listOf(inner),
  ),
  onField("map<uint32, string>", "1u in this && this[1u] != ''", fc.dictionary(of("0", "1"), words)),
  onField(
    "map<string, Inner>",
    "this.all(key, this[key].label == key)",
    fc.dictionary(words, inner, { maxKeys: 1 }),
  ),
  onField("Inner", "this == Inner{n: 1, label: this.label} || getField(this, 'n') == 2", maybe(inner)),
  onField("google.protobuf.Timestamp", "this < now && this + duration('1s') > timestamp(2)", maybe(time)),
  onField("google.protobuf.Duration", "this > duration('5s')", maybe(time)),
  onField("google.protobuf.Int64Value", "this > 1", maybe(small.map(BigInt))),
  onField("google.protobuf.Struct", "has(this.a) && this.a[0] == 1.0", of({}, { a: [1] }, { a: "x" })),
  onField("google.protobuf.FieldMask", "'a' in this.paths", fc.record({ paths: listOf(of("a", "b")) })),
  withRules("repeated int32", 'repeated: { items: { cel_expression: "this > 0" } }', listOf(small)),
  withRules(
    "map<string, int32>",
    `map: { keys: { cel_expression: "this != ''" } values: { cel_expression: "this > 0" } }`,
    fc.dictionary(words, small, { maxKeys: 2 }),
  ),
  withRules("string", "string: { [own.has_prefix]: 'a' max_len: 1 }", words),
  withRules("google.protobuf.StringValue", "string: { [own.has_prefix]: 'a' }", maybe(words)),
  withRules("uint64", "uint64: { [own.among]: [1, 18446744073709551615] }", of(0n, 1n, 2n ** 64n - 1n)),
  withRules("repeated int32", "repeated: { [own.is_pair]: true }", listOf(small)),
  withRules(
    "google.protobuf.Duration",
    "duration: { [own.under_twice]: true, gt: { seconds: 3 } }",
    maybe(time),
  ),
  onMessage("int32 a = 1; int32 b = 2;", "this.a <= this.b", { a: small, b: small }),
  onMessage(
    "int32 a = 1; optional int32 b = 2; repeated int32 c = 3;",
    "has(this.a) == has(this.b) || has(this.c)",
    { a: small, b: maybe(small), c: listOf(small) },
  ),
  onMessage("oneof o { int32 a = 1; string b = 2; }", "has(this.a)", {
    o: of({ case: "a", value: 0 }, { case: "b", value: "" }),
  }),
  onMessage("Inner first_one = 1; Inner second = 2;", "this.first_one.n == this.second.n", {
    firstOne: maybe(inner),
    second: maybe(inner),
  }),
  onMessage("google.protobuf.Int32Value a = 1;", "this.a == null || this.a > 1", { a: maybe(small) }),
  onMessage("google.protobuf.Any a = 1;", "this.a.n == 1", {
    a: of(0, 1).map((n) => ({
      typeUrl: "type.googleapis.com/Inner",
      value: Uint8Array.of(...(n ? [8, n] : [])),
    })),
  }),
  onMessage("string text = 1; string pattern = 2;", "this.text.matches(this.pattern)", {
    text: words,
    pattern: of("^a", "(", "b$"),
  }),
];

const WELL_KNOWN = ["any", "duration", "field_mask", "struct", "timestamp", "wrappers"];
const predefined = (kind, declaration, expression) =>
  `extend buf.validate.${kind}Rules { ${declaration} [(buf.validate.predefined).cel = { id: "own", expression: ${quoted(expression)} }]; }`;
const sourcesWith = (bodies) => ({
  "own.proto": `syntax = "proto2"; package own; import "buf/validate/validate.proto";
    ${predefined("String", "optional string has_prefix = 1001", "this.startsWith(rule)")}
    ${predefined("UInt64", "repeated uint64 among = 1001", "this in rule")}
    ${predefined("Repeated", "optional bool is_pair = 1001", "!rule || this.size() == 2")}
    ${predefined("Duration", "optional bool under_twice = 1001", "this < rules.gt + rules.gt")}`,
  "other.proto": 'syntax = "proto3"; package other; enum Size { SMALL = 0; LARGE = 3; }',
  "a.proto": `syntax = "proto3"; import "buf/validate/validate.proto"; import "own.proto"; import "other.proto";
    ${WELL_KNOWN.map((name) => `import "google/protobuf/${name}.proto";`).join(" ")}
    enum Color { NONE = 0; RED = 1; } message Inner { int32 n = 1; string label = 2; }
    ${bodies.map((body, index) => `message M${index} { ${body} }`).join("\n")}`,
});
const load = (body, settings) => openSchemas([folderWith(sourcesWith([body]))], settings);
const check = async (body, value) =>
  convert(JSON.stringify(value), { schemas: await load(body), schema: "M0", to: "protobuf" }).then(
    () => [],
    (error) => (error.code === "validation_failed" ? error.errors : error.code),
  );

describe("against protovalidate", async () => {
  const sources = sourcesWith(cases.map(([body]) => body));
  const registry = buildSources(sources);
  const oracle = createValidator({ registry });
  const schemas = await openSchemas([folderWith(sources)]);

  test.each(cases.map(([body, values], index) => [body, values, `M${index}`]))(
    "%s",
    async (_, values, schema) => {
      const type = registry.getMessage(schema);
      // The first two run in the direct lane.
      const [fromJson, toJson, toCbor] = await Promise.all(
        [{ to: "protobuf" }, { from: "protobuf" }, { from: "protobuf", to: "cbor" }].map((formats) =>
          createConverter({ ...formats, schemas, schema }),
        ),
      );
      const verdict = (run, input) => {
        try {
          return run(input) && "valid";
        } catch (error) {
          return error.code ?? error;
        }
      };
      const seen = new Set();
      const agrees = fc.property(values, (fields) => {
        const message = create(type, fields);
        const expected = oracle.validate(type, message).kind === "valid" ? "valid" : "validation_failed";
        const bytes = toBinary(type, message);
        seen.add(expected);
        expect([verdict(toCbor, bytes), verdict(toJson, bytes)]).toEqual([expected, expected]);
        if (!/FieldMask/.test(type.fields[0].message?.name))
          expect(verdict(fromJson, toJsonString(type, message, { registry }))).toBe(expected);
      });
      fc.assert(agrees, { seed: 1160, numRuns: RUNS });
      expect(seen.size).toBe(2);
    },
  );
});

test.each([
  [
    withRules("int32", 'cel: { id: "a", message: "must be even", expression: "this % 2 == 0" }')[0],
    "must be even",
  ],
  [onField("int32", "'%d is odd'.format([this])")[0], "1 is odd"],
  [onField("int32", "this > 1")[0], 'must satisfy the rule "this > 1"'],
  [onField("int32", "this / 0 == 1")[0], 'the rule "this / 0 == 1" cannot be evaluated: int divide by zero'],
  [onField("int32", "this")[0], 'the rule "this" cannot be evaluated: it gives neither a boolean nor text'],
])("%s says: %s", async (body, message) =>
  expect(await check(body, { v: 1 })).toEqual([{ path: "/v", message }]),
);

test.each([
  ["this.n >", "does not compile"],
  ["this.label.isNovel()", 'no function "isNovel"'],
  ["this.lable == ''", 'Inner has no field "lable"'],
  ["this.label.matches('(')", "does not compile"],
  [`${"(".repeat(4000)}true${")".repeat(4000)}`, "does not compile"],
  [`'${"a".repeat(9000)}'`, "more than 8192 characters"],
])("an expression that cannot be used is refused at load, or skipped (%#)", async (expression, cause) => {
  const [body] = onField("Inner", expression);
  await expect(load(body)).rejects.toThrow(new RegExp(`a\\.proto:4: .*M0\\.v .*${cause}`, "s"));
  const skipped = [];
  await load(body, { onSkippedRule: (problem) => skipped.push(problem) });
  expect(skipped).toHaveLength(1);
});

describe("the work is bounded", () => {
  const numbers = (length) => Array.from({ length }, (_, at) => at);
  const CUBIC = onField("repeated int32", "this.all(a, this.all(b, this.all(c, c >= 0))) || true")[0];

  test.each([
    ["loops", CUBIC, numbers(200)],
    ["searches in a loop", onField("repeated int32", "this.all(a, a in this)")[0], numbers(3000)],
    ["growing text", onField("string", "this.replace('a', this).size() > 0")[0], "a".repeat(100_000)],
    [
      "a Struct in a loop",
      onField("google.protobuf.Struct", "this.a.all(each, this.b == 1.0)")[0],
      { a: numbers(3000), b: 1 },
    ],
  ])("for %s", async (_, body, v) => expect(await check(body, { v })).toBe("processing_timeout"));

  test("and grows with the body", async () => {
    const [body] = onField("repeated int32", "this.map(a, a * 2).filter(a, a >= 0).unique()");
    expect(await check(body, { v: numbers(60_000) })).toEqual([]);
  });

  test("and a broken rule is paid for once", async () => {
    const [body] = onField("repeated int32", "this.all(a, this.filter(b, b == a).size() == 1)");
    expect(await check(body, { v: [...numbers(220), 219] })).toMatchObject([{ path: "/v" }]);
  });

  test("and leaves the event loop", async () => {
    const { url, adminUrl } = await startGateway({ schemas: [folderWith(sourcesWith([CUBIC]))] });
    const jobs = async () =>
      /^polywire_thread_jobs_total (\d+)/m.exec((await send(adminUrl, "/metrics")).text)[1];
    expect([(await postJson(url, "/convert?schema=M0", { v: numbers(3) })).status, await jobs()]).toEqual([
      200,
      "0",
    ]);
    const { json } = await postJson(url, "/convert?schema=M0", { v: numbers(200) });
    expect([json.status, json.code, await jobs()]).toEqual([422, "processing_timeout", "1"]);
  });
});

test.each([
  [withRules("int32", "int32: { gt: 0 }")[0], "false"],
  [onField("int32", "this > 0")[0], "true"],
])("with %s, the library is loaded: %s", (body, isLoaded) => {
  const program = `import { createRequire } from "node:module"; import { convert } from "./dist/index.js";
    await convert('{"v":1}', { schemas: [process.argv[1]], schema: "M0", to: "protobuf" });
    console.log(Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes("bufbuild")));`;
  const flags = ["--input-type=module", "-e", program, folderWith(sourcesWith([body]))];
  expect(String(execFileSync(process.execPath, flags, { cwd: ROOT })).trim()).toBe(isLoaded);
});
