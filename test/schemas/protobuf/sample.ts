import { json } from "../../../src/formats/json/index.js";
import { poolFromSources } from "../../../src/schemas/protobuf/load/index.js";
import { protobufSchema } from "../../../src/schemas/protobuf/schema.js";
import { contextWith, fromHex, refusal, toHex, toText } from "../../support/helpers.js";

export const SAMPLE_PROTO = `
syntax = "proto3";
package t;
import "google/protobuf/any.proto";
import "google/protobuf/duration.proto";
import "google/protobuf/field_mask.proto";
import "google/protobuf/struct.proto";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
enum Color { NONE = 0; RED = 1; GREEN = 2; }
message Small { bool on = 1; int32 count = 2; repeated string tags = 3; optional int32 maybe = 4; }
message Batch { repeated Sample samples = 1; }
message Sample {
  int32 i32 = 1; int64 i64 = 2; uint32 u32 = 3; uint64 u64 = 4; sint32 s32 = 5; sint64 s64 = 6;
  fixed32 x32 = 7; fixed64 x64 = 8; sfixed32 y32 = 9; sfixed64 y64 = 10;
  float single = 11; double wide = 12; bool flag = 13; string user_name = 14; bytes blob = 15;
  Color color = 16; Sample child = 17; repeated sint64 numbers = 18; repeated Color colors = 19;
  map<string, Small> by_name = 20; map<int64, string> by_id = 21; map<bool, int32> by_flag = 22;
  oneof choice { string word = 23; int32 digit = 24; }
  google.protobuf.Timestamp at = 25; google.protobuf.Duration took = 26; google.protobuf.FieldMask mask = 27;
  google.protobuf.Value free = 28; google.protobuf.Int64Value boxed = 29; google.protobuf.Any any = 30;
}`;

const LEGACY_PROTO = `
syntax = "proto2";
package t;
enum Size { S = 1; M = 2; }
message Part { required int32 id = 1; optional int32 extra = 2; }
message Legacy {
  optional Part part = 1; repeated Size sizes = 2;
  optional group Box = 3 { optional int32 width = 4; }
  map<int32, Size> size_of = 5;
  extensions 100 to 200;
}
extend Legacy { optional string note = 100; }`;

const RULED_PROTO = `
syntax = "proto3";
package t;
import "buf/validate/validate.proto";
message Ruled {
  string user_name = 1 [(buf.validate.field).string.min_len = 3];
  int32 age = 2 [(buf.validate.field).int32.gt = 0];
  repeated int32 ids = 3 [(buf.validate.field).repeated.unique = true];
}`;

const pool = poolFromSources(
  new Map([
    ["sample.proto", SAMPLE_PROTO],
    ["legacy.proto", LEGACY_PROTO],
    ["ruled.proto", RULED_PROTO],
  ]),
);

/** The conversions of one message type, on JSON text, hex and native values. */
export function conversionsOf(name) {
  const schema = protobufSchema(pool.findMessage(`t.${name}`), {
    onUnsupportedRule(problem) {
      throw problem;
    },
  });
  const native = (options) => contextWith(options, { spelling: "native" });
  const write = (value, context) => toHex(schema.wire.encode(schema.fromValue(value, context), context));
  const read = (hex, context) => schema.toValue(schema.wire.decode(fromHex(hex), context), context);
  const fromJson = (text, options) =>
    write(json.decode(Buffer.from(text), contextWith()), contextWith(options));
  const toJson = (hex, options) => toText(json.encode(read(hex, contextWith(options)), contextWith()));
  return {
    schema,
    fromJson,
    toJson,
    fromNative: (members, options) => write(new Map(Object.entries(members)), native(options)),
    toNative: (hex) => Object.fromEntries(read(hex, native())),
    rewrite: (hex, options) =>
      toHex(schema.wire.encode(schema.wire.decode(fromHex(hex), contextWith(options)))),
    canonical: (text, options) => toJson(fromJson(text, options), options),
    faultsOf: (text, options) => refusal(() => fromJson(text, options)).errors,
  };
}
