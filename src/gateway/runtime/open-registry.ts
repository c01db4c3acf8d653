import type { Logger } from "pino";
import type { LocatedConfig } from "../../config/parse.js";
import { readTlsFiles } from "../../config/tls.js";
import { Registry, type RegistrySource } from "../../registry/registry.js";
import { openStore } from "../../registry/stores/index.js";
import { registryOptions } from "./compile-options.js";

/** The gateway's own registry, or the remote one that takes its place. */
export async function openRegistry({ config, errorAt }: LocatedConfig, log: Logger): Promise<RegistrySource> {
  const { store, remote } = config.registry;
  const settings = { compile: registryOptions(config, log), log };
  if (!remote) return Registry.open(await openStore(store), settings);
  const { RemoteRegistry } = await import("../../registry/remote/index.js");
  const tls = remote.tls && {
    ...readTlsFiles(remote.tls, (key, reason) => errorAt(["registry", "remote", "tls", key], reason)),
    servername: remote.tls.servername,
    rejectUnauthorized: remote.tls.verify,
  };
  return RemoteRegistry.open({ ...remote, tls }, settings);
}
