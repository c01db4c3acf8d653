import { readFileSync } from "node:fs";
import type { ConnectionOptions } from "node:tls";
import { messageOf } from "../errors/index.js";
import { FileSnapshot } from "../formats/source/file-snapshot.js";
import type { UpstreamConfig } from "./upstream.js";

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

/** Bad files are refused here, so that a reload keeps the last good ones. */
export async function clientTlsOptions(
  given: NonNullable<UpstreamConfig["tls"]>,
  errorAt: (key: string, reason: string) => Error,
  disk: FileSnapshot | undefined,
): Promise<ConnectionOptions> {
  const files = readTlsFiles(given, errorAt, disk);
  // OpenSSL would take any other file for an empty list.
  if (files.ca && !files.ca.includes("CERTIFICATE-----")) throw errorAt("ca", "holds no PEM certificate");
  try {
    (await import("node:tls")).createSecureContext(files);
  } catch (error) {
    throw errorAt("cert", `cannot be used with this key: ${messageOf(error)}`);
  }
  return { ...files, servername: given.servername, rejectUnauthorized: given.verify };
}
