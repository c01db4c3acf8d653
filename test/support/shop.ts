import { folderWith } from "./helpers.js";

/** A folder with one schema of each common kind. */
export const shopSchemas = () =>
  folderWith({
    "shop.proto": `
      syntax = "proto3";
      package shop;
      import "buf/validate/validate.proto";
      enum Color { COLOR_UNSPECIFIED = 0; RED = 1; }
      message Item {
        int64 id = 1;
        string display_name = 2 [(buf.validate.field).string.max_len = 5];
        Color color = 3;
        bool gift = 4;
        int32 count = 5;
        repeated string tags = 6;
      }
      message Failure { string reason = 1; }`,
    "user.schema.json": JSON.stringify({
      type: "object",
      properties: { name: { type: "string" }, age: { type: "integer", minimum: 0 } },
      required: ["name"],
    }),
  });
