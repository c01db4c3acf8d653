import { parseConfig } from "./config/parse.js";
import type { ConfigInput } from "./config/schema.js";
import type { Gateway, GatewaySettings } from "./server/gateway.js";

export type { ConfigInput } from "./config/schema.js";
export { type Converter, convert, createConverter } from "./convert/converter.js";
export { type ConvertSettings, type OpenSettings, openSchemas } from "./convert/payload.js";
export type { ErrorCode } from "./errors/catalogue.js";
export { PolywireError, SourceError } from "./errors/errors.js";
export type { Issue, Issue as Fault } from "./errors/issue.js";
export type { SchemaSet } from "./schemas/schema-set.js";
export type { Addresses, Gateway, GatewaySettings } from "./server/gateway.js";
export {
  type PolywirePluginOptions,
  type PolywireRouteOptions,
  PreciseDate,
  polywirePlugin,
} from "./server/plugin/index.js";

/** Builds a gateway from the keys of a config file. Relative paths start at the working directory. */
export async function createGateway(config: ConfigInput = {}, settings?: GatewaySettings): Promise<Gateway> {
  const located = parseConfig(config);
  // Programs that only convert do not pay for loading the server.
  const { assembleGateway } = await import("./server/gateway.js");
  return assembleGateway(located, settings);
}
