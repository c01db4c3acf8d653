import { parseConfig } from "./config/parse.js";
import type { ConfigInput } from "./config/schema.js";
import type { Gateway, GatewaySettings } from "./server.js";
import { requireOwnFiles } from "./util/package-files.js";

export type { ConfigInput } from "./config/schema.js";
export {
  type Converter,
  convert,
  createConverter,
  type DecodeSettings,
  decode,
  type EncodeSettings,
  encode,
} from "./convert/converter.js";
export { type ConvertSettings, type OpenSettings, openSchemas } from "./convert/payload.js";
export { type ErrorCode, type Issue, PolywireError, SourceError } from "./errors/index.js";
export type { FormatName, RequestFormatName } from "./formats/table.js";
export {
  type PolywirePluginOptions,
  type PolywireRouteOptions,
  PreciseDate,
  polywirePlugin,
} from "./plugin/index.js";
export type { SchemaSet } from "./schemas/schema-set.js";
export type { Addresses, Gateway, GatewaySettings } from "./server.js";

/** Builds a gateway from the keys of a config file. Relative paths start at the working directory. */
export async function createGateway(config: ConfigInput = {}, settings?: GatewaySettings): Promise<Gateway> {
  requireOwnFiles();
  const located = parseConfig(config);
  // Programs that only convert do not pay for loading the server.
  const { assembleGateway } = await import("./server.js");
  return assembleGateway(located, settings);
}
