import { readFileSync } from "node:fs";
import { messageOf } from "../errors/index.js";
import { FileSnapshot } from "../formats/source/file-snapshot.js";

/** The keys of a `tls` section that name files. */
export const TLS_FILES = ["ca", "cert", "key", "clientCa"] as const;
type TlsFile = (typeof TLS_FILES)[number];

export function readTlsFiles(
  paths: Partial<Record<TlsFile, string>>,
  errorAt: (key: TlsFile, reason: string) => Error,
  disk = new FileSnapshot(),
): Partial<Record<TlsFile, Buffer>> {
  const files: Partial<Record<TlsFile, Buffer>> = {};
  for (const key of TLS_FILES) {
    const path = paths[key];
    try {
      if (path !== undefined) files[key] = disk.remember("bytes", path, () => readFileSync(path));
    } catch (error) {
      throw errorAt(key, messageOf(error));
    }
  }
  return files;
}
