import { convert } from "../../../src/index.js";
import { toText } from "../../support/helpers.js";

export const read = async (input, settings = {}) =>
  JSON.parse(toText(await convert(Buffer.from(input), { from: "csv", ...settings })));

export const write = async (records, settings = {}) =>
  toText(await convert(Buffer.from(JSON.stringify(records)), { to: "csv", ...settings }));
