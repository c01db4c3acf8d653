import { describe, expect, it } from "vitest";
import { convert } from "../../../src/convert/converter.js";
import { poolFromSources } from "../../../src/schemas/protobuf/load/index.js";
import { schemasOfPool } from "../../../src/schemas/protobuf/schema-set.js";
import { runThrough } from "../../../src/util/pausable.js";
import { fromHex, toHex, toText } from "../../support/helpers.js";
import { STRICT } from "../support.js";

const SOURCE = `syntax = "proto2";
message Set { option message_set_wire_format = true; extensions 4 to max; }
message Note { extend Set { optional Note note = 5; } optional int32 n = 1; }`;
const schemas = runThrough(schemasOfPool(poolFromSources(new Map([["set.proto", SOURCE]])), STRICT));
const read = (hex, rest = {}) => convert(fromHex(hex), { schemas, schema: "Set", from: "protobuf", ...rest });
const JSON_TEXT = '{"[Note.note]":{"n":7}}';

describe("a MessageSet", () => {
  it("writes an extension as an item", async () => {
    expect(toHex(await convert(JSON_TEXT, { schemas, schema: "Set", to: "protobuf" }))).toBe(
      "0b10051a0208070c",
    );
  });

  it.each(["0b 1005 1a020807 0c", "0b 1a020807 1005 0c", "2a020807"])("reads %s", async (hex) => {
    expect(toText(await read(hex))).toBe(JSON_TEXT);
  });

  it.each([
    ["0b 1006 1a020807 0c", "has no extension number 6"],
    ["0b 1005 0c", "holds no message"],
    ["0b 1005 1a020807 1a020808 0c", "holds more than"],
    ["0b 1005 1a020807", "has no end tag"],
  ])("refuses %s", async (hex, cause) => {
    await expect(read(hex)).rejects.toThrow(cause);
  });

  it("keeps an unknown item when asked to ignore it", async () => {
    const item = "0b10061a0208070c";
    expect(toHex(await read(item, { to: "protobuf", unknownFields: "ignore" }))).toBe(item);
  });
});
