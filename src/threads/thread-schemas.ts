/** The schemas of a worker thread, compiled when a job first needs them. */
import { deserialize } from "node:v8";
import type { Config } from "../config/schema.js";
import { codecsOf, downgrading, upgrading } from "../convert/migration.js";
import { compileOptions } from "../convert/payload.js";
import { FileSnapshot } from "../formats/source/file-snapshot.js";
import { CompatibilityChecker } from "../registry/checker.js";
import { CompiledCache } from "../registry/compiled-cache.js";
import { migratingBetween } from "../registry/payloads/migration.js";
import { resolveSubject } from "../registry/resolve.js";
import { loadSchemas } from "../schemas/load.js";
import type { ProtobufSchema } from "../schemas/protobuf/schema.js";
import type { CompileOptions, Schema } from "../schemas/schema.js";
import type { SchemaSet } from "../schemas/schema-set.js";
import { requireSchema } from "../schemas/schema-set.js";
import type { Languages } from "../schemas/table.js";
import type { BodyOperation, RegistryChannel } from "./protocol.js";
import { RemoteState } from "./remote-registry.js";
import type { SetSource, SharedSchema, SharedSet } from "./shared-schemas.js";

/** By where they come from, so that a reloaded set takes the place of the earlier one. */
const loaded = new Map<string, { readonly id: string; readonly set: Promise<SchemaSet> }>();
const compiledVersions = new CompiledCache();

function optionsOf(validation: Config["validation"], skipped: string[] = []): CompileOptions {
  const { unsupportedRules, ...settings } = validation;
  return compileOptions({
    onSkippedRule: unsupportedRules === "skip" ? ({ message }) => skipped.push(message) : undefined,
    ...settings,
  });
}

async function load(source: SetSource): Promise<SchemaSet> {
  const options = optionsOf(source.validation);
  if ("paths" in source)
    return loadSchemas(source.paths, options, new FileSnapshot(source.files), source.apis, source.references);
  return (await import("../schemas/protobuf/reflected.js")).compileReflected(source, options);
}

/** Plans an operation in a thread. `parameters` are plain data. */
export type Task<Parameters, Head = undefined> = (
  parameters: Parameters,
  schemas: ThreadSchemas,
) => Promise<BodyOperation<Head>>;

export class ThreadSchemas {
  readonly state: RemoteState;
  readonly checker: CompatibilityChecker;
  /** The rules of registered schemas that this job has skipped. */
  readonly skippedRules: string[] = [];

  constructor(
    channel: RegistryChannel,
    validation: Config["validation"],
    private readonly languages: Languages,
  ) {
    this.state = new RemoteState(channel, (stored) => this.checker.compiled(stored));
    this.checker = new CompatibilityChecker(
      this.state,
      languages,
      optionsOf(validation, this.skippedRules),
      compiledVersions,
    );
  }

  set({ id, source: bytes }: SharedSet): Promise<SchemaSet> {
    const known = [...loaded.values()].find((entry) => entry.id === id);
    if (known) return known.set;
    const source: SetSource = deserialize(new Uint8Array(bytes).slice());
    const set = load(source);
    loaded.set("paths" in source ? "disk" : `upstream ${source.upstream}`, { id, set });
    return set;
  }

  async schema(shared: SharedSchema): Promise<Schema> {
    if ("subject" in shared) return resolveSubject(this.state, shared);
    if ("set" in shared) return requireSchema(await this.set(shared.set), shared.name);
    if ("bound" in shared) {
      const { boundSchema } = await import("../convert/http-rule/index.js");
      return boundSchema((await this.schema(shared.bound)) as ProtobufSchema, shared.rule);
    }
    const { kind, omit } = shared;
    const steps = await Promise.all(shared.steps.map((step) => this.schema(step)));
    const other = shared.other && (await this.schema(shared.other));
    if (kind === "older") return codecsOf(steps)[0].older;
    if (kind !== "between") return kind === "up" ? upgrading(steps, other) : downgrading(steps, other, omit);
    return migratingBetween(
      steps[0],
      other as Schema,
      this.languages.ofKind(steps[0].kind),
      "versions",
      omit,
    );
  }
}
