import { readFileSync } from "node:fs";
import { AS_IN_THE_IMAGE } from "../../../loadtest/processes.js";
import { folderWith } from "../../support/helpers.js";
import { serveCli } from "../../support/processes.js";

export const MB = 1024 * 1024;
export const BODY_LIMIT = 16 * MB;
export const CONTAINER_MB = 512;
export const hasProc = process.platform === "linux";

const SCHEMAS = {
  "load.proto": `syntax = "proto3";
    message Load { repeated int64 numbers = 1; repeated Load children = 2; map<string, int64> counts = 3;
      int64 a = 4; int64 b = 5; int64 c = 6; string text = 7; }`,
  "longs.avsc": '{"type":"array","items":"long"}',
  "nulls.avsc": '{"type":"array","items":"null"}',
  "text.avsc": '"string"',
  "chain.avsc": '{"type":"record","name":"Chain","fields":[{"name":"next","type":["null","Chain"]}]}',
};

/** The built gateway as a process of its own, with the heap that the image gives it for a 512 MB container. */
export async function startCapped(config = {}) {
  const settings = { schemas: [folderWith(SCHEMAS)], overload: { eventLoopDelayMs: 0 }, ...config };
  const cwd = folderWith({ "polywire.json": JSON.stringify(settings) });
  const env = Object.fromEntries(AS_IN_THE_IMAGE.slice(1).map((setting) => setting.split(/=(.*)/)));
  const gateway = await serveCli(["--config", "polywire.json"], { cwd, env });
  const peakMb = () =>
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${gateway.child.pid}/status`, "utf8"))[1]) / 1024;
  return Object.assign(gateway, { peakMb });
}

export const hex = (text) => Buffer.from(text, "hex");
export const times = (count, unit) => Buffer.alloc(count * Buffer.byteLength(unit), unit);
export const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

export function varint(number) {
  return number < 128 ? Buffer.of(number) : join([(number % 128) + 128], varint(Math.floor(number / 128)));
}

/** A MessagePack or CBOR head with a 32-bit count. */
export function head(first, count) {
  const bytes = Buffer.alloc(5, first);
  bytes.writeUInt32BE(count, 1);
  return bytes;
}
