import { existsSync, readFileSync } from "node:fs";
import type { Logger } from "pino";
import { unknownVariables } from "../config/overrides.js";
import type { LocatedConfig } from "../config/parse.js";

export function warnOfUnknownVariables({ file }: LocatedConfig, log: Logger): void {
  // A config file may use any variable, as in ${POLYWIRE_SERVICE}.
  const text = file && existsSync(file) ? readFileSync(file, "latin1").replaceAll("\0", "") : "";
  for (const warning of unknownVariables(process.env, text)) log.warn(warning);
}
