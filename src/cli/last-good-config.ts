/** A new worker starts from what the others serve, since the files may be broken by now. Then it follows them. */
import { deserialize, serialize } from "node:v8";
import { type Flags, withReread } from "../config/load.js";
import { type LocatedConfig, parseConfig } from "../config/parse.js";
import { FileSnapshot } from "../formats/source/file-snapshot.js";
import type { Channel } from "./channel.js";

/** The primary's copy of a config with the files that it names, serialized and in base64. */
let lastGood: string | undefined;

export function keepLastGoodConfig(channel: Channel): void {
  channel.answer("lastGoodConfig", () => lastGood);
  channel.answer("saveConfig", (saved) => {
    lastGood = saved;
  });
}

export function saveConfig(primary: Channel, { config, file, files }: LocatedConfig): void {
  void primary.ask("saveConfig", serialize({ config, file, entries: files?.entries }).toString("base64"));
}

/** Resolves to undefined for the first worker, since none has saved a config yet. */
export async function askForConfig(primary: Channel, flags: Flags): Promise<LocatedConfig | undefined> {
  const saved = await primary.ask("lastGoodConfig");
  if (saved === undefined) return undefined;
  const { config, file, entries } = deserialize(Buffer.from(saved, "base64"));
  const reread = file && withReread(file, flags, process.env);
  return { errorAt: parseConfig({}).errorAt, config, file, files: new FileSnapshot(entries), reread };
}
