import { pino } from "pino";
import { type Flags, loadConfig } from "../config/load.js";
import { assembleGateway } from "../server.js";
import { writeStandardOutput } from "./output.js";

export async function printOpenApi(flags: Flags): Promise<void> {
  const logger = pino(
    { level: "warn" },
    { write: (line) => void process.stderr.write(`warning: ${JSON.parse(line).msg}\n`) },
  );
  const gateway = await assembleGateway(await loadConfig(flags, process.env), { logger });
  async function* document(): AsyncIterable<Uint8Array> {
    await gateway.discover();
    for (const { path, waiting } of gateway.routes)
      if (waiting) logger.warn(`${path} is described without schemas. ${waiting}`);
    yield Buffer.from(await gateway.openApi());
  }
  await writeStandardOutput(document()).finally(() => gateway.close());
}
