/** Gathers samples, and keeps a folder up to date with them. */
import { mkdir, realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import type { Logger } from "pino";
import * as z from "zod";
import { type Flags, loadConfig, readSettings } from "../config/load.js";
import { variableOf } from "../config/overrides.js";
import { mapSchemaNames } from "../config/schema-names.js";
import { messageOf, SourceError } from "../errors/index.js";
import { fileReferences } from "../schemas/file-references.js";
import { type Base, CONFIG_FILE, draft } from "./draft.js";
import { textIfAny, writeDrafts, writeWhole } from "./folder.js";
import { type Endpoint, endpointSchema, MOST_ENDPOINTS, Traffic } from "./traffic.js";

const STATE_FILE = ".learned.json";
const SAVE_DELAY_MS = 2000;
/** The flags that say what is served. The others belong to one run, and some hold secrets. */
const KEPT_FLAGS = [
  "config",
  "schemas",
  "openapi",
  "upstream",
  "upstream-format",
  "native-types",
  "unsupported-rules",
];

const stateSchema = z.object({
  version: z.literal(1),
  endpoints: z.array(endpointSchema).max(MOST_ENDPOINTS),
});

async function readBase(flags: Flags): Promise<Base & { readonly file?: string }> {
  const { config, file } = await loadConfig(flags, process.env);
  const { settings } = await readSettings(
    Object.fromEntries(KEPT_FLAGS.map((flag) => [flag, flags[flag]])),
    Object.fromEntries(KEPT_FLAGS.map(variableOf).map((name) => [name, process.env[name]])),
    false,
  );
  // The draft lies in another folder.
  const absolute = (name: string): string => {
    const [reference] = name.startsWith("${") ? [] : fileReferences([name], file);
    return reference ? [reference.path, reference.member ?? []].flat().join("#") : name;
  };
  if (Array.isArray(settings.routes))
    settings.routes = settings.routes.map((route) => mapSchemaNames(route, absolute));
  return { config, file, written: settings };
}

/** The gateway would load each draft as it is written, and then learn from its own guesses. */
async function refuseLoop(
  folder: string,
  { config, file }: Awaited<ReturnType<typeof readBase>>,
): Promise<void> {
  const own = await realpath(folder);
  const real = (path: string): Promise<string> => realpath(path).catch(() => path);
  const roots = await Promise.all(config.schemas.map(real));
  if (
    (file && (await real(file)) === join(own, CONFIG_FILE)) ||
    roots.some((root) => join(own, "schemas", sep).startsWith(root + sep))
  )
    throw new SourceError(
      "--learn",
      undefined,
      "the gateway loads its config or schemas from there, so name another folder",
    );
}

async function readState(path: string): Promise<Endpoint[]> {
  const text = await textIfAny(path);
  try {
    return text === undefined ? [] : stateSchema.parse(JSON.parse(text)).endpoints;
  } catch {
    throw new SourceError(path, undefined, "this is not what --learn wrote; delete it to start afresh");
  }
}

export class Learner {
  private readonly traffic = new Traffic();
  private readonly said = new Set<string>();
  private timer?: NodeJS.Timeout;
  private saving = Promise.resolve();

  private constructor(
    private readonly folder: string,
    private readonly flags: Flags,
    private readonly log: Logger,
  ) {}

  /** Rejects if the folder cannot be used. After that, a fault is only logged. */
  static async open(folder: string, flags: Flags, log: Logger): Promise<Learner> {
    if (folder === "") throw new SourceError("--learn", undefined, "needs a folder");
    const learner = new Learner(folder, flags, log);
    await mkdir(folder, { recursive: true });
    await refuseLoop(folder, await readBase(flags));
    for (const endpoint of await readState(join(folder, STATE_FILE))) learner.traffic.add(endpoint);
    await learner.write();
    return learner;
  }

  add(sample: Endpoint): void {
    if (!this.traffic.add(sample)) this.warnOnce(`--learn has ${MOST_ENDPOINTS} routes, and takes no more`);
    this.timer ??= setTimeout(() => this.save(), SAVE_DELAY_MS).unref();
  }

  save(): Promise<void> {
    clearTimeout(this.timer);
    this.saving = this.saving
      .then(() => {
        // Until now, a slow disk has kept further writes from piling up.
        this.timer = undefined;
        return this.write();
      })
      .catch((error) => this.log.warn(`--learn could not write its drafts: ${messageOf(error)}`));
    return this.saving;
  }

  private async write(): Promise<void> {
    const endpoints = this.traffic.publish();
    await mkdir(this.folder, { recursive: true });
    await writeWhole(join(this.folder, STATE_FILE), JSON.stringify({ version: 1, endpoints }));
    // It is read each time, since the gateway reloads it.
    const base = await readBase(this.flags);
    // The copy is no more public than the config.
    const mode = base.file ? (await stat(base.file)).mode | 0o600 : undefined;
    for (const name of await writeDrafts(this.folder, draft(endpoints, base), mode))
      this.warnOnce(`--learn leaves ${join(this.folder, name)} alone, since it has been edited`);
  }

  private warnOnce(message: string): void {
    if (!this.said.has(message)) this.log.warn(message);
    this.said.add(message);
  }
}
