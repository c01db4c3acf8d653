import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { create, createFileRegistry, fromBinary, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { createValidator } from "@bufbuild/protovalidate";
import { file_buf_validate_validate } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { poolFromSources } from "../../../src/schemas/protobuf/load/index.js";
import { protobufSchema } from "../../../src/schemas/protobuf/schema.js";
import { contextWith, folderWith } from "../../support/helpers.js";

const RUNS = Number(process.env.ORACLE_RUNS ?? 200);
const of = fc.constantFrom;
const maybe = (values) => fc.option(values, { nil: undefined, freq: 4 });
const listOf = (values) => fc.array(values, { maxLength: 4 });
const mapOf = (keys, values) => fc.dictionary(keys, values, { maxKeys: 3, noNullPrototype: true });
const joined = (parts, maxLength) => fc.array(of(...parts), { maxLength }).map((all) => all.join(""));

const small = fc.integer({ min: 0, max: 7 });
const floats = fc.oneof(small, of(-0, 0.1, 2.5, -1, NaN, Infinity, -Infinity));
const text = joined(["a", "b", "é", "😀", "\n"], 4);
const bytes = fc.array(of(0x61, 0x62, 0xff), { maxLength: 4 }).map((all) => Uint8Array.from(all));
const time = fc.record({ seconds: small.map(BigInt), nanos: of(0, 1, 999999999) });
const aroundNow = of(-9000, -600, 600, 9000).map((by) => ({
  seconds: BigInt(Math.floor(Date.now() / 1000) + by),
}));
const inner = fc.record({ n: small });

/** Each case is the body of a message, and the values that its fields take. */
const cases = [];
const add = (declaration, values, ...rules) => {
  for (const rule of rules) {
    cases.push([`${declaration} v = 1 [(buf.validate.field) = {${rule}}];`, fc.record({ v: maybe(values) })]);
  }
};
const typed = (kind, ...rules) => rules.map((rule) => `${kind}: {${rule}}`);

const RANGES = [
  "const: 2",
  "gt: 2",
  "gte: 2",
  "lt: 2",
  "lte: 2",
  "gt: 2, lt: 5",
  "gte: 2, lte: 2",
  "gt: 2, lte: 2",
];
const COMPARISONS = [...RANGES, "gt: 5, lt: 2", "gte: 5, lte: 2", "in: [0, 3]", "not_in: [0, 3]"];
for (const type of ["int32", "uint32", "sint32", "fixed32", "sfixed32"])
  add(type, small, ...typed(type, ...COMPARISONS));
for (const type of ["int64", "uint64", "sint64", "fixed64", "sfixed64"]) {
  add(type, small.map(BigInt), ...typed(type, ...COMPARISONS));
  add(
    type,
    small.map((by) => 2n ** 53n + BigInt(by)),
    ...typed(type, "lt: 9007199254740993", "in: [9007199254740993]"),
  );
}
add(
  "double",
  floats,
  ...typed("double", ...COMPARISONS, "finite: true", "lte: 0.1", "not_in: [nan]", "lt: inf"),
);
add(
  "float",
  floats.map(Math.fround),
  ...typed("float", ...COMPARISONS, "finite: true", "lte: 0.1", "const: 0.1"),
);
add("bool", fc.boolean(), ...typed("bool", "const: true", "const: false"), "required: true");
add(
  "Color",
  small,
  ...typed("enum", "const: 1", "defined_only: true", "in: [1, 5]", "not_in: [0]"),
  "required: true",
);

const SHARED = [
  "len: 2",
  "min_len: 2",
  "max_len: 2",
  'const: "a"',
  'prefix: "ab"',
  'suffix: "ab"',
  'contains: "ab"',
];
const SETS = ['in: ["a", ""]', 'not_in: ["a", ""]', 'pattern: "^a.?$"', 'pattern: "b"'];
add(
  "string",
  text,
  ...typed("string", ...SHARED, ...SETS, "len_bytes: 4", "min_bytes: 3", "max_bytes: 3", 'not_contains: "é"'),
);
add("bytes", bytes, ...typed("bytes", ...SHARED, ...SETS), "required: true");
add(
  "bytes",
  of(0, 4, 5, 16).map((size) => new Uint8Array(size)),
  ...typed("bytes", "ip: true", "ipv4: true", "ipv6: true", "uuid: true"),
);

const NOISE = ["", ..."019afgzAUv.:/-_@%[]?#, \n\t\0é", "::", "//", "%25", "%c3", "%41", "256", "00"];
const near = (...samples) =>
  fc
    .tuple(of(...samples, ""), fc.array(fc.tuple(fc.nat(70), of(0, 1, 3), of(...NOISE)), { maxLength: 2 }))
    .map(([sample, edits]) =>
      edits.reduce((so, [at, drop, put]) => {
        const index = at % (so.length + 1);
        return so.slice(0, index) + put + so.slice(index + drop);
      }, sample),
    );
const V4 = ["10.0.0.0", "255.1.2.3"];
const V6 = ["::", "::1", "2001:db8::", "1:2:3:4:5:6:7:8", "::ffff:1.2.3.0", "fe80::1%en0"];
// No name is near the longest, where this oracle wrongly counts a final dot.
const HOSTS = ["example.com", "a-1.b2.", `${"a".repeat(63)}.io`, "1.a", `${"a.".repeat(100)}a`];
const NETWORKS = [
  "10.0.0.0/8",
  "1.2.3.128/25",
  "0.0.0.0/0",
  "1.2.3.4/32",
  "2001:db8::/29",
  "::1/128",
  "::1.2.3.0/120",
];
const URIS = [
  "https://u:p@example.com:80/a/b?c=d#e",
  "urn:a:b",
  "a://[::1%25e]:1/",
  "x://[v1.a]",
  "../a%20b?c",
  "//h%c3%a9/p",
];
const FORMATS = [
  [["email"], ["a.b+c@example.com", "a@b", `a@${"b".repeat(63)}`]],
  [
    ["hostname", "address", "ip", "ipv4", "ipv6"],
    [...HOSTS, ...V4, ...V6],
  ],
  [["ip", "ipv4", "ipv6"].flatMap((ip) => [`${ip}_prefix`, `${ip}_with_prefixlen`]), NETWORKS],
  [["uri", "uri_ref"], URIS],
  [["host_and_port"], ["example.com:0", "1.2.3.4:65535", "[::1]:80", "[::1%a]:80"]],
  [
    ["uuid", "tuuid"],
    ["123e4567-e89b-12d3-a456-426614174000", "123E4567e89b12d3a456426614174000"],
  ],
  [["ulid"], ["01ARZ3NDEKTSV4RRFFQ69G5FAV"]],
  [
    ["protobuf_fqn", "protobuf_dot_fqn"],
    ["a.b_1.C", ".a.B"],
  ],
];
for (const [names, samples] of FORMATS)
  add("string", near(...samples), ...typed("string", ...names.map((name) => `${name}: true`)));
add("string", text, "string: {email: false}");
for (const part of ["NAME", "VALUE"]) {
  const known = `well_known_regex: KNOWN_REGEX_HTTP_HEADER_${part}`;
  add("string", near(":path", "x-id"), ...typed("string", known, `${known}, strict: false`));
}

for (const mode of [
  "required: true",
  "ignore: IGNORE_IF_ZERO_VALUE",
  "ignore: IGNORE_ALWAYS",
  "required: true, ignore: IGNORE_ALWAYS",
  "required: false",
]) {
  for (const label of ["", "optional"]) {
    add(`${label} string`, text, `${mode}, string: {min_len: 2}`);
    add(`${label} double`, floats, `${mode}, double: {gt: 2}`);
  }
  add("Inner", inner, mode);
  add("repeated Inner", listOf(inner), `${mode}, repeated: {min_items: 2}`, `repeated: {items: {${mode}}}`);
  add("repeated int32", listOf(small), `repeated: {items: {${mode}, int32: {gt: 2}}}`);
  add("map<string, Inner>", mapOf(text, inner), `${mode}, map: {min_pairs: 2}`, `map: {values: {${mode}}}`);
  add("map<string, int32>", mapOf(text, small), `map: {keys: {${mode}, string: {min_len: 2}}}`);
  add("google.protobuf.Int32Value", small, `${mode}, int32: {gt: 2}`);
}
add(
  "map<int64, bytes>",
  mapOf(small.map(String), bytes),
  ...typed("map", "max_pairs: 1", "keys: {int64: {gt: 1}}", "values: {bytes: {len: 1}}"),
);
const manyOf = (values) => fc.array(values, { minLength: 17, maxLength: 20 });
const spread = fc.noBias(fc.integer({ min: -100, max: 100 }));
for (const [type, few, many] of [
  ["double", floats, fc.oneof({ arbitrary: spread, weight: 9 }, { arbitrary: of(NaN, 0, -0), weight: 1 })],
  ["int64", small.map(BigInt), spread.map(BigInt)],
  ["string", text, spread.map(String)],
  ["bytes", bytes, spread.map((byte) => Uint8Array.of(byte))],
]) {
  add(
    `repeated ${type}`,
    fc.oneof(listOf(few), manyOf(many)),
    ...typed("repeated", "unique: true", "max_items: 2"),
  );
}

const TIMES = COMPARISONS.map((rule) => rule.replaceAll(/\d/g, "{seconds: $&, nanos: 1}"));
add("google.protobuf.Duration", time, ...typed("duration", ...TIMES));
add("google.protobuf.Timestamp", time, ...typed("timestamp", ...TIMES.slice(0, -2)));
add(
  "google.protobuf.Timestamp",
  aroundNow,
  ...typed("timestamp", "lt_now: true", "gt_now: true", "within: {seconds: 3600}"),
);
add(
  "google.protobuf.FieldMask",
  fc.record({ paths: listOf(of("a", "a.b", "ab", "c")) }),
  ...typed("field_mask", 'const: {paths: ["a"]}', 'in: ["a"]', 'not_in: ["a"]'),
);
add(
  "google.protobuf.Any",
  fc.record({ typeUrl: of("x/Inner", "y/Inner") }),
  ...typed("any", 'in: ["x/Inner"]', 'not_in: ["x/Inner"]'),
);
cases.push([
  "oneof o { option (buf.validate.oneof).required = true; int32 a = 1 [(buf.validate.field).int32.gt = 2]; int32 b = 2; }",
  fc.record({ o: maybe(fc.record({ case: of("a", "b"), value: small })) }),
]);
for (const required of [true, false]) {
  cases.push([
    `option (buf.validate.message).oneof = {fields: ["a", "b"], required: ${required}};
     int32 a = 1 [(buf.validate.field).int32.gt = 2]; optional int32 b = 2;`,
    fc.record({ a: maybe(small), b: maybe(small) }),
  ]);
}

const source = `syntax = "proto3";
import "buf/validate/validate.proto";
${["any", "duration", "field_mask", "timestamp", "wrappers"].map((name) => `import "google/protobuf/${name}.proto";`).join("\n")}
enum Color { NONE = 0; RED = 1; BLUE = 2; }
message Inner { int32 n = 1 [(buf.validate.field).int32.gt = 1]; }
${cases.map(([body], index) => `message M${index} { ${body} }`).join("\n")}`;

const folder = folderWith({
  "a.proto": source,
  "buf/validate/validate.proto": readFileSync("proto/buf/validate/validate.proto"),
});
const image = execFileSync(
  "node_modules/.bin/buf",
  ["build", folder, "--as-file-descriptor-set", "-o", "-"],
  { maxBuffer: 2 ** 26 },
);
const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, image));

describe("against protovalidate", () => {
  it("bundles the same names, numbers and types", () => {
    const describeField = (field) => {
      const { number, label, type, typeName, extendee } = field.proto;
      return [
        field.parent?.name,
        field.name,
        number,
        label,
        type,
        typeName,
        extendee,
        field.oneof?.name,
      ].join(" ");
    };
    const outline = (file) =>
      [
        ...[...file.messages.flatMap((message) => message.fields), ...file.extensions].map(describeField),
        ...file.enums.flatMap(({ values }) => values.map(({ name, number }) => `${name} ${number}`)),
      ].sort();
    expect(outline(registry.getFile("buf/validate/validate.proto"))).toEqual(
      outline(file_buf_validate_validate),
    );
  });

  const oracle = createValidator({ registry });
  const pool = poolFromSources(new Map([["a.proto", source]]));
  const strict = {
    onUnsupportedRule(problem) {
      throw problem;
    },
  };

  it.each(cases.map(([body, values], index) => [body, values, `M${index}`]))("%s", (_, values, name) => {
    const descriptor = registry.getMessage(name);
    const { wire } = protobufSchema(pool.findMessage(name), strict);
    const verdict = (encoded) => {
      try {
        wire.decode(encoded, contextWith());
        return "valid";
      } catch (error) {
        return error.code ?? error;
      }
    };
    const agrees = fc.property(values, (fields) => {
      const message = create(descriptor, fields);
      // Its third outcome, "error", is what bytes that are not UTF-8 give under a pattern.
      const expected = oracle.validate(descriptor, message).kind === "valid" ? "valid" : "validation_failed";
      expect(verdict(toBinary(descriptor, message))).toBe(expected);
    });
    fc.assert(agrees, { seed: 1159, numRuns: RUNS });
  });
});
