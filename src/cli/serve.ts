import { type Flags, loadConfig } from "../config/load.js";
import { type Addresses, assembleGateway } from "../server/gateway.js";

/** Runs a gateway until the process is told to stop. */
export async function startGateway(flags: Flags): Promise<Addresses> {
  const gateway = await assembleGateway(await loadConfig(flags, process.env));
  // npm and shells pass on a signal that the process group has had already, so a second one means nothing.
  for (const signal of ["SIGTERM", "SIGINT"])
    process.on(signal, () => gateway.close().then(() => process.exit(0)));
  return gateway.listen();
}
