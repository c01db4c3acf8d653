/** Mostly valid bodies for the conformance suite's messages, which use every kind of field. */
import { formatNamed } from "../../src/formats/table.js";
import { poolFromSources } from "../../src/schemas/protobuf/load/index.js";
import { protobufSchema } from "../../src/schemas/protobuf/schema.js";
import { TEST_SOURCES } from "../conformance/package.js";
import { CODECS, jsonInteger, jsonNumber, jsonString, jsonText } from "./documents.js";
import type { Random } from "./random.js";
import { attempt, CONTEXT } from "./target.js";

const RULED = `syntax = "proto3"; import "buf/validate/validate.proto";
message Ruled {
  string name = 1 [(buf.validate.field).string.max_len = 4];
  int64 count = 2 [(buf.validate.field).int64.gte = 0];
  repeated float sizes = 3 [(buf.validate.field).repeated.unique = true];
  map<string, Ruled> parts = 4 [(buf.validate.field).map.max_pairs = 2];
  optional bytes blob = 5 [(buf.validate.field).bytes.min_len = 1];
}`;

const PROTO3 = "protobuf_test_messages.proto3.TestAllTypesProto3";
const pool = poolFromSources(new Map([...TEST_SOURCES, ["ruled.proto", RULED]]));

export const SCHEMAS = [
  PROTO3,
  "protobuf_test_messages.proto2.TestAllTypesProto2",
  "protobuf_test_messages.editions.TestAllTypesEdition2023",
  "Ruled",
].map((name) => protobufSchema(pool.findMessage(name), {}));

const quoted = (words: string): string[] => words.split(" ").map((word) => `"${word}"`);
const SPELLINGS = {
  bool: ["true", "false"],
  bytes: quoted(" AQ== AQI -_8= +/+/ AR"),
  Timestamp: quoted(
    "0001-01-01T00:00:00Z 9999-12-31T23:59:59.999999999Z 2024-02-29T01:02:03.5+08:00 1969-12-31T23:59:59.000010Z",
  ),
  Duration: quoted("0s -0.5s 1.000010s 315576000000.999999999s -315576000000s"),
  FieldMask: quoted(" a fooBar,b.c"),
  Any: [
    "{}",
    `{"optionalInt32":1,"@type":"t/${PROTO3}"}`,
    '{"@type":"t/google.protobuf.Duration","value":"1s"}',
  ],
};

function scalarText(random: Random, type: string): string {
  if (SPELLINGS[type]) return random.pick(SPELLINGS[type]);
  if (type === "string") return jsonString(random);
  const isFloat = type === "float" || type === "double";
  if (isFloat && random.oneIn(8)) return random.pick(quoted("NaN Infinity -Infinity"));
  const number = isFloat
    ? jsonNumber(random)
    : random.oneIn(2)
      ? jsonInteger(random)
      : `${random.below(300)}`;
  return random.oneIn(3) ? `"${number}"` : number;
}

function elementText(random: Random, { type, enumType, messageType }, depth: number): string {
  if (random.oneIn(30)) return jsonText(random, 1);
  if (enumType) return random.oneIn(3) ? `${random.below(5) - 1}` : `"${random.pick(enumType.values).name}"`;
  if (!messageType) return scalarText(random, type);
  const wellKnown = /^google\.protobuf\.(\w+)$/.exec(messageType.fullName)?.[1] ?? "";
  if (SPELLINGS[wellKnown]) return scalarText(random, wellKnown);
  if (/^(Struct|Value|ListValue)$/.test(wellKnown)) return jsonText(random, 2);
  if (wellKnown.endsWith("Value")) return scalarText(random, messageType.fields[0].type);
  return messageText(random, messageType, depth - 1);
}

function messageText(random: Random, { fields }, depth: number): string {
  const chosen = new Set(random.upTo(depth > 0 && fields.length > 0 ? 5 : 0, () => random.pick(fields)));
  const members = [...chosen].map((field) => {
    const name = `"${random.pick([field.name, field.jsonName])}"${random.pick([":", " : "])}`;
    const element = () => elementText(random, field, depth);
    const key = () => scalarText(random, field.mapKey).replace(/^[^"].*/, '"$&"');
    if (field.cardinality === "map") return `${name}{${random.upTo(3, () => `${key()}:${element()}`)}}`;
    return name + (field.cardinality === "list" ? `[${random.upTo(3, element)}]` : element());
  });
  return `{${members}}`;
}

export function messageIn(random: Random, schema, format: string): Uint8Array {
  const context = { ...CONTEXT, validate: false, spelling: formatNamed(format).spelling };
  for (;;) {
    const text = Buffer.from(messageText(random, schema.type, 3));
    if (format === "json") return text;
    const { value } = attempt(() => {
      const message = schema.fromValue(CODECS.json.decode(text, CONTEXT), { ...context, spelling: "text" });
      return CODECS[format]?.encode(schema.toValue(message, context), context) ?? schema.wire.encode(message);
    });
    if (!value) continue;
    // Two messages in a row are one on the wire, with fields out of order, repeated and merged.
    const joins = format === "protobuf" && random.oneIn(2);
    return joins ? Buffer.concat([value, messageIn(random, schema, format)]) : value;
  }
}
