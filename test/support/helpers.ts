import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { DEFAULT_OPTIONS } from "../../src/formats/options.js";
import { DEFAULT_LIMITS } from "../../src/value/limits.js";
import { afterFile } from "./cleanup.js";

export const fromHex = (hex) => Buffer.from(hex.replaceAll(/[\s-]/g, ""), "hex");
export const toHex = (bytes) => Buffer.from(bytes).toString("hex");
export const toText = (bytes) => Buffer.from(bytes).toString("utf8");

/** A context for a codec or a schema, with the defaults of a JSON request. */
export const contextWith = (options = {}, rest = {}) => ({
  options: { ...DEFAULT_OPTIONS, ...options },
  limits: DEFAULT_LIMITS,
  spelling: "text",
  validate: true,
  ...rest,
});

/** The error that `action` throws; fails the test when it throws none. */
export function refusal(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("expected a refusal, but the call succeeded");
}

/** Writes `{ "relative/name": content }` to a folder that is removed after the test file. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "polywire-"));
  afterFile(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}
