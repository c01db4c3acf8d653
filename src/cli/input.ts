import { createReadStream } from "node:fs";
import type { Readable } from "node:stream";
import type { Config } from "../config/schema.js";
import { type ConvertSettings, openSchemas, resolveSettings } from "../convert/payload.js";
import type { ConversionSpec } from "../convert/settings.js";
import { PolywireError, type SourceError } from "../errors/index.js";
import { formatOfFile } from "../formats/table.js";
import { summarizeSkipped } from "../schemas/skipped-rules.js";
import { configFlagsOf } from "./flags.js";

export interface ConversionFlags extends Omit<ConvertSettings, "schemas" | "limits"> {
  readonly schemas?: readonly string[];
  readonly config?: string;
  readonly unsupportedRules?: "refuse" | "skip";
  readonly bodyBytes?: string;
  readonly output?: string;
}

export const STANDARD_STREAM = "-";

/** Whoever names such a file expects that format, and not JSON. */
const FOREIGN_ENDING =
  /\.(?:xls[xmb]?|od[st]|numbers|docx?|rtf|pdf|html?|md|sql|sqlite3?|db|duckdb|dbf|orc|feather|bson|ion|plist|pickle|pkl|h5|hdf5|properties|env|hcl|edn|textproto|txtpb|zip|tar|t?gz|bz2|xz|zst|br|lz4|7z)$/i;

export function openInput(file: string): Readable {
  if (file !== STANDARD_STREAM) return createReadStream(file);
  if (process.stdin.isTTY) throw new Error("Name a file, or pipe the input in");
  return process.stdin;
}

/** The default file is read only when a schema is named, so that a fault in it stops no other conversion. */
async function configFor({ config, schemas, schema, migrate }: ConversionFlags): Promise<Config | undefined> {
  const flags = config === undefined && !schemas && (schema ?? migrate) ? configFlagsOf({}) : { config };
  if (flags.config === undefined) return undefined;
  return (await (await import("../config/load.js")).loadConfig(flags, process.env)).config;
}

/** Formats that no flag names are guessed from file endings. */
export async function resolveFlags(file: string, flags: ConversionFlags): Promise<ConversionSpec> {
  const config = await configFor(flags);
  const {
    config: _config,
    schemas = config?.schemas ?? [],
    unsupportedRules = config?.validation.unsupportedRules,
    bodyBytes,
    output = "",
    ...settings
  } = flags;
  const { assertFormats, fieldBehavior, resolve } = config?.validation ?? {};
  if (bodyBytes !== undefined && !/^\d+$/.test(bodyBytes)) {
    throw new PolywireError("bad_parameter", "--body-bytes takes a number of bytes");
  }
  const foreign = settings.to === undefined && FOREIGN_ENDING.exec(output)?.[0];
  if (foreign) {
    const advice = "use another ending, such as .csv or .json, or name the format with --to";
    throw new PolywireError("bad_parameter", `Polywire does not write ${foreign} files; ${advice}`);
  }
  const skipped: string[] = [];
  const onSkippedRule = ({ message }: SourceError): void => void skipped.push(message);
  const loaded = await openSchemas(schemas, {
    ...(config && { assertFormats, fieldBehavior, resolve }),
    onSkippedRule: unsupportedRules === "skip" ? onSkippedRule : undefined,
    onWarning: ({ message }) => process.stderr.write(`warning: ${message}\n`),
  });
  if (skipped.length > 0) process.stderr.write(`warning: ${summarizeSkipped(skipped)}\n`);
  return resolveSettings({
    ...settings,
    from: settings.from ?? formatOfFile(file)?.name,
    to: settings.to ?? formatOfFile(output)?.name,
    schemas: loaded,
    limits: bodyBytes === undefined ? {} : { bodyBytes: Number(bodyBytes) },
  });
}
