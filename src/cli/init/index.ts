import { existsSync, lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { loadConfig } from "../../config/load.js";
import { DEFAULT_CONFIG_FILE } from "../../config/overrides.js";
import { kindOfUrl } from "../../config/upstream.js";
import { isFile } from "../../formats/source/files.js";
import { packageFile } from "../../util/package-files.js";
import { printable } from "../table.js";
import { findSchemas } from "./find.js";
import { configText, EXAMPLE_SCHEMA } from "./template.js";

const EXAMPLE_FILE = "schemas/example.schema.ts";

interface InitFlags {
  readonly upstream?: string;
  readonly upstreamFormat?: string;
  readonly nativeTypes?: string;
  readonly openapi?: string;
}

const isTaken = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;

/** A path within the project is the same for everyone who clones it. */
function configSchemaLocation(): string {
  const url = packageFile("polywire.schema.json");
  const path = relative(".", fileURLToPath(url)).split(sep).join("/");
  return path.startsWith("node_modules/") ? `./${path}` : url.href;
}

export async function init(flags: InitFlags): Promise<void> {
  if (isTaken(DEFAULT_CONFIG_FILE))
    throw new Error(`${DEFAULT_CONFIG_FILE} exists already, and is left as it is`);
  if (flags.openapi && !isFile(flags.openapi))
    throw new Error(`--openapi: there is no file ${flags.openapi}`);
  const { protoPaths, hasService, openApiFiles } = findSchemas();
  // A document beside a gRPC service is usually generated from its protos.
  const isGrpc = hasService && !flags.openapi && !flags.upstreamFormat;
  const url = flags.upstream ?? (isGrpc ? "grpc://127.0.0.1:50051" : "http://127.0.0.1:9000");
  const format = flags.upstreamFormat ?? "json";
  await loadConfig({ upstream: url, "upstream-format": format }, {});
  const isHttp = kindOfUrl(url) === "http";
  if (!isHttp && flags.openapi)
    throw new Error("--openapi is for an HTTP service, and --upstream is not one");
  const openapi = isHttp ? (flags.openapi ?? openApiFiles[0]) : undefined;
  const schemas = isHttp
    ? ["schemas", ...protoPaths.filter((path) => path.split("/")[0] !== "schemas")]
    : protoPaths;

  const notes = [
    ...protoPaths.map((path) => `Found protos in ${path}.`),
    ...(openapi ? [`The routes come from ${openapi}.`] : []),
  ];
  if (isHttp && !isTaken(EXAMPLE_FILE)) {
    if (!existsSync("schemas")) mkdirSync("schemas");
    writeFileSync(EXAMPLE_FILE, EXAMPLE_SCHEMA, { flag: "wx" });
    notes.push(`Wrote ${EXAMPLE_FILE}.`);
  }
  const configSchema = configSchemaLocation();
  const text = configText({ ...flags, configSchema, schemas, url, isHttp, format, openapi });
  writeFileSync(DEFAULT_CONFIG_FILE, text, { flag: "wx" });
  notes.push(`Wrote ${DEFAULT_CONFIG_FILE}, for the service at ${url}.`);
  if (isHttp && !flags.nativeTypes && /^(?:msgpack|cbor)$/.test(format))
    notes.push("It has nativeTypes: true. Make that false if the service holds dates and bytes as text.");
  notes.push('Next, run "polywire check" and "polywire serve".');
  process.stdout.write(`${printable(notes.join("\n"))}\n`);
}
