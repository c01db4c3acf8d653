/** A new worker starts from what the others serve, since the files may be broken by now. Then it follows them. */
import type { Worker } from "node:cluster";
import { on } from "node:events";
import { deserialize, serialize } from "node:v8";
import { type Flags, withReread } from "../config/load.js";
import { type LocatedConfig, parseConfig } from "../config/parse.js";
import { FileSnapshot } from "../formats/source/file-snapshot.js";

/** `saved` is a config with the files that it names, serialized and in base64. */
interface Message {
  readonly kind: "save-config" | "ask-config" | "config";
  readonly saved?: string;
}

/** The primary's side. */
export class LastGoodConfig {
  private saved?: string;

  include(worker: Worker): void {
    worker.on("message", ({ kind, saved }: Message) => {
      if (kind === "save-config") this.saved = saved;
      if (kind === "ask-config")
        worker.send({ kind: "config", saved: this.saved } satisfies Message, () => {});
    });
  }
}

export function saveConfig(self: Worker, { config, file, files }: LocatedConfig): void {
  const saved = serialize({ config, file, entries: files?.entries }).toString("base64");
  self.send({ kind: "save-config", saved } satisfies Message, () => {});
}

/** Undefined for the first worker. */
export async function askForConfig(self: Worker, flags: Flags): Promise<LocatedConfig | undefined> {
  const messages = on(self, "message") as AsyncIterable<[Message]>;
  self.send({ kind: "ask-config" } satisfies Message);
  for await (const [{ kind, saved }] of messages) {
    if (kind !== "config") continue;
    if (saved === undefined) break;
    const { config, file, entries } = deserialize(Buffer.from(saved, "base64"));
    const reread = file && withReread(file, flags, process.env);
    return { errorAt: parseConfig({}).errorAt, config, file, files: new FileSnapshot(entries), reread };
  }
  return undefined;
}
