/** One record that every format can hold, and a schema of each kind for it. */
import { schemaKindOf } from "../../src/formats/table.js";

export const ROW_FILES = {
  "row.proto": `syntax = "proto3";
      message Row { int64 id = 1; string name = 2; double price = 3; bool gift = 4; repeated string tags = 5; Place place = 6; }
      message Place { string zip = 1; }`,
  "rows.thrift": `struct Row { 1: i64 id, 2: string name, 3: double price, 4: bool gift, 5: list<string> tags, 6: Place place }
      struct Place { 1: string zip }`,
  "avro-row.avsc": JSON.stringify({
    type: "record",
    name: "AvroRow",
    fields: [
      { name: "id", type: "long" },
      { name: "name", type: "string" },
      { name: "price", type: "double" },
      { name: "gift", type: "boolean" },
      { name: "tags", type: { type: "array", items: "string" } },
      {
        name: "place",
        type: { type: "record", name: "AvroPlace", fields: [{ name: "zip", type: "string" }] },
      },
    ],
  }),
};

export const ROW = String.raw`{"id":-9007199254740993,"name":"=é \"NO\", <&>\n😀","price":0.1,"gift":true,"tags":["1","true"],"place":{"zip":"007"}}`;
export const schemaOf = (format) => ({ avro: "avro-row", thrift: "rows.Row" })[schemaKindOf(format)] ?? "Row";
