import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createFileRegistry, fromBinary, toBinary, toJson } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { SourceError } from "../../src/errors/index.js";
import { canonicalText, importsOf } from "../../src/registry/compile.js";
import { compile as compileText, languages } from "../support/compatibility.js";
import { contextWith, folderWith, refusal } from "../support/helpers.js";

const compile = (type, text, references = {}, name = "main.proto") =>
  compileText(type, text, references, name);
const protobufAsSource = (compiled) => compiled.language.print("", () => compiled, undefined);
const protobufAsDescriptor = (compiled) => compiled.language.print("", () => compiled, "serialized");
const proto3 = (body) => `syntax = "proto3"; ${body}`;

const BASE = proto3("package base; message Money { int64 units = 1; }");
const SOURCES = {
  proto3: proto3(`package shop.v1;
    import public "base.proto"; import "confluent/meta.proto"; import "google/protobuf/timestamp.proto";
    option java_package = "é\\n\\"";
    message Order {
      option (confluent.message_meta) = { doc: "An order" params { key: "a" value: "b" } tags: ["x", "y"] };
      message Line { string sku = 1 [json_name = "SKU", (confluent.field_meta).tags = "PII"]; }
      map<string, Line> by_sku = 1;
      message Later { map<int64, Kind> kinds = 1; }
      optional int32 count = 2; int32 X_count = 9;
      oneof payment { base.Money cash = 3; string card = 4; }
      repeated sint64 marks = 5 [packed = false, deprecated = true];
      google.protobuf.Timestamp at = 6;
      reserved 7, 20 to max; reserved "old";
    }
    enum Kind { option allow_alias = true; NONE = 0; NIL = 0; LOW = -1 [deprecated = true]; reserved 5 to max; }
    service Orders { rpc Get(Order) returns (stream Order.Line) { option idempotency_level = IDEMPOTENT; } rpc Put(stream Order) returns (Order); }`),
  proto2: String.raw`syntax = "proto2"; import "google/protobuf/descriptor.proto";
    extend google.protobuf.FieldOptions { repeated double weights = 5000; optional Old.Mode mode = 5001; optional uint64 big = 5002; }
    message Old {
      enum Mode { A = 1; B = 2; }
      required bytes raw = 1 [default = "\000a\377\n'"];
      optional string text = 2 [default = "é\"", (weights) = 1.5, (weights) = -inf, (mode) = B, (big) = 18446744073709551615];
      optional float ratio = 3 [default = 0.1]; optional double top = 4 [default = inf];
      optional Mode pick = 5 [default = B]; optional sint64 low = 6 [default = -9223372036854775808];
      repeated group Part = 7 { optional bool on = 1 [default = true]; }
      message After {}
      oneof either { group Inner = 8 { optional int32 n = 1; } int32 plain = 9; }
      extensions 100 to 199, 1000 to max;
      extend Old { optional int32 extra_bit = 100; }
    }`,
  editions: `edition = "2023"; package e; option features.field_presence = IMPLICIT;
    message M { M child = 1 [features.message_encoding = DELIMITED]; map<string, string> tags = 3;
      int32 n = 2 [features.field_presence = EXPLICIT]; reserved gone; }`,
};

/** The descriptor as `buf build` gives it, and a reader of any such descriptor's custom options. */
function buildWithBuf(text) {
  const meta = readFileSync("proto/confluent/meta.proto");
  const folder = folderWith({ "main.proto": text, "base.proto": BASE, "confluent/meta.proto": meta });
  const flags = ["--as-file-descriptor-set", "--exclude-source-info", "-o", "-"];
  const set = fromBinary(
    FileDescriptorSetSchema,
    execFileSync("node_modules/.bin/buf", ["build", folder, ...flags]),
  );
  const registry = createFileRegistry(set);
  const file = set.file.find(({ name }) => name === "main.proto");
  return {
    descriptor: Buffer.from(toBinary(FileDescriptorProtoSchema, file)).toString("base64"),
    read: (base64) =>
      toJson(
        FileDescriptorProtoSchema,
        fromBinary(FileDescriptorProtoSchema, Buffer.from(base64, "base64")),
        { registry },
      ),
  };
}

describe("protobuf as source and as a descriptor", () => {
  it.each(Object.entries(SOURCES))(
    "agrees with buf both ways: %s",
    (_, text) => {
      const references = { "base.proto": BASE };
      const { descriptor, read } = buildWithBuf(text);
      expect(read(protobufAsDescriptor(compile("PROTOBUF", text, references)))).toEqual(read(descriptor));
      const printed = protobufAsSource(compile("PROTOBUF", descriptor, references));
      expect(read(buildWithBuf(printed).descriptor)).toEqual(read(descriptor));
      const forms = [text, descriptor, printed].map((form) =>
        canonicalText(languages.ofType("PROTOBUF"), form, [{ name: "base.proto", text: BASE }]),
      );
      expect(new Set(forms).size).toBe(1);
    },
    20_000,
  );

  it("keeps any default through printing and describing", () => {
    const defaults = (text) =>
      compile("PROTOBUF", text)
        .pool.findMessage("M")
        .fields.map((field) => field.defaultValue);
    const octal = (bytes) => [...bytes].map((byte) => `\\${byte.toString(8)}`).join("");
    const property = fc.property(
      fc.uint8Array(),
      fc.string({ unit: "binary" }),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      (bytes, text, number) => {
        const source = `message M { optional bytes a = 1 [default = "${octal(bytes)}"];
        optional string b = 2 [default = "${octal(Buffer.from(text))}"]; optional double c = 3 [default = ${number}]; }`;
        const compiled = compile("PROTOBUF", source);
        for (const write of [protobufAsSource, protobufAsDescriptor])
          expect(defaults(write(compiled))).toEqual(defaults(source));
      },
    );
    fc.assert(property, { seed: 6, numRuns: 100 });
  });

  it("finds a message by its full or short name, and takes the first by default", () => {
    const { schema } = compile("PROTOBUF", SOURCES.proto3, { "base.proto": BASE });
    expect([schema(), schema("Order.Line"), schema("shop.v1.Order.Line")].map(({ name }) => name)).toEqual([
      "shop.v1.Order",
      "shop.v1.Order.Line",
      "shop.v1.Order.Line",
    ]);
    for (const name of ["base.Money", "Order.BySkuEntry"])
      expect(refusal(() => schema(name)).code).toBe("schema_not_found");
  });

  it("supplies the files that Confluent's clients do not register", () => {
    const files = [
      "confluent/type/decimal",
      "confluent/types/decimal",
      "google/type/quaternion",
      "google/type/calendar_period",
    ];
    const text = proto3(
      `${files.map((file) => `import "${file}.proto";`).join("")} message M { confluent.type.Decimal d = 1; }`,
    );
    expect(importsOf(languages.ofType("PROTOBUF"), text)).toEqual([]);
    expect(compile("PROTOBUF", text).schema().name).toBe("M");
  });
});

describe("canonical text", () => {
  const importing = (body) => proto3(`import "other.proto"; message M { ${body} }`);
  it.each([
    [
      "JSON",
      '{"type":"object","maximum":1.50}',
      '\ufeff{ "maximum": 1.5,\r\n "type": "object" }',
      '{"type":"object","maximum":1.5000000000000000001}',
    ],
    ["JSON", '{"const":9007199254740993}', '{ "const" : 9007199254740993 }', '{"const":9007199254740992}'],
    ["AVRO", '["int","null"]', '[ "int", "null" ]', '["null","int"]'],
    [
      "PROTOBUF",
      proto3("message M { M m = 1; }"),
      proto3("// note\nmessage M {\r\n .M m = 0x1; }"),
      proto3("message M { optional M m = 1; }"),
    ],
    ["PROTOBUF", importing("A a = 1;"), importing("\n/* note */ A  a=1;"), importing("B a = 1;")],
  ])("ignores layout and nothing else: %s %s", (type, text, same, other) => {
    expect(canonicalText(languages.ofType(type), same)).toBe(canonicalText(languages.ofType(type), text));
    expect(canonicalText(languages.ofType(type), other)).not.toBe(
      canonicalText(languages.ofType(type), text),
    );
  });
});

describe("references", () => {
  it("lists what a text needs from elsewhere", () => {
    expect(importsOf(languages.ofType("PROTOBUF"), SOURCES.proto3)).toEqual(["base.proto"]);
    const json = {
      properties: { enum: { $ref: "a.json#/$defs/x" }, b: { $ref: "#" } },
      const: { $ref: "data" },
    };
    expect(importsOf(languages.ofType("JSON"), JSON.stringify(json))).toEqual(["a.json"]);
    const fields = [
      { name: "a", type: ["null", "Address", "User"] },
      { name: "b", type: { type: "array", items: "x.Tag" } },
    ];
    expect(
      importsOf(languages.ofType("AVRO"), JSON.stringify({ type: "record", name: "crm.User", fields })),
    ).toEqual(["crm.Address", "x.Tag"]);
  });

  it.each(["user", "team/user", "urn:user", "address.json"])(
    "resolves a $ref by the reference's name in the subject %s",
    (subject) => {
      const schema = compile(
        "JSON",
        '{"$ref":"address.json"}',
        { "address.json": '{"type":"string"}' },
        subject,
      ).schema();
      expect(schema.name).toBe(subject);
      expect(refusal(() => schema.fromValue(1, contextWith())).code).toBe("validation_failed");
    },
  );
});

describe("an untrusted schema", () => {
  it("reads no file", () => {
    const folder = folderWith({ "a.proto": BASE, "a.json": "{}" });
    for (const path of [join(folder, "a.proto"), "../test/fixtures/grpc/lab/v1/messages.proto"])
      expect(refusal(() => compile("PROTOBUF", proto3(`import "${path}";`))).reason).toContain(
        "cannot find the import",
      );
    for (const $ref of [join(folder, "a.json"), `file://${folder}/a.json`])
      expect(refusal(() => compile("JSON", JSON.stringify({ $ref })))).toBeInstanceOf(SourceError);
  });

  const withPatterns = (patterns) => JSON.stringify({ allOf: patterns.map((pattern) => ({ pattern })) });
  const categories = "Lu Ll Lt Lm Lo Mn Mc Me Nd Nl No Pc Pd Ps Pe Pi Pf Po Sm Sc Sk So Zs Zl".split(" ");
  const repeats = "(a{30}){30}".repeat(300);
  it.each([
    ["JSON", withPatterns(["(?=a)b"]), "linear time"],
    ["JSON", withPatterns([categories.map((name) => `\\p{${name}}`).join("")]), "too large"],
    ["JSON", withPatterns(["\\p{L}".repeat(1000)]), "too large"],
    ["JSON", withPatterns([repeats]), "too large"],
    ["JSON", withPatterns([`[]${repeats}]`]), "too large"],
    [
      "PROTOBUF",
      proto3(
        `import "buf/validate/validate.proto"; message A {} message M { string s = 1 [(buf.validate.field).string.pattern = "${repeats}"]; }`,
      ),
      "too large",
    ],
  ])("has bounded patterns: %s, case %#", (type, text, cause) => {
    expect(refusal(() => compile(type, text)).reason).toContain(cause);
  });

  it("may have many everyday patterns", () => {
    const patterns = Array.from({ length: 100 }, (_, index) => `^[\\p{L}\\d]{1,${100 + index}}$`);
    expect(compile("JSON", withPatterns(patterns)).schema().fromValue("é1", contextWith())).toBe("é1");
  });

  it("is compiled or refused, whatever is done to its descriptor", () => {
    const whole = Buffer.from(protobufAsDescriptor(compile("PROTOBUF", SOURCES.proto2)), "base64");
    const property = fc.property(fc.nat(whole.length - 1), fc.nat(255), (at, byte) => {
      const text = Buffer.from(whole)
        .fill(byte, at, at + 1)
        .toString("base64");
      try {
        canonicalText(languages.ofType("PROTOBUF"), text);
        expect(protobufAsSource(compile("PROTOBUF", text))).toContain("syntax");
      } catch (error) {
        if (!(error instanceof SourceError)) throw error;
      }
    });
    fc.assert(property, { seed: 6, numRuns: 100 });
  });
});
