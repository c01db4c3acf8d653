import { PolywireError, type SourceError } from "../errors/index.js";
import { DEFAULT_OPTIONS, type Options, optionsSchema } from "../formats/options.js";
import { type FormatName, formatNamed, type RequestFormatName } from "../formats/table.js";
import { loadSchemas } from "../schemas/load.js";
import type { CompileOptions, Schema } from "../schemas/schema.js";
import type { SchemaSet } from "../schemas/schema-set.js";
import { requireOwnSchema, requireSchema } from "../schemas/schema-set.js";
import { DEFAULT_LIMITS, type Limits, MAX_DEPTH } from "../value/limits.js";
import { checkSchemaOptions } from "./layout/index.js";
import { upgrading } from "./migration.js";
import type { ConversionSpec } from "./settings.js";

export interface ConvertSettings extends Partial<Options> {
  /** Both default to `json`. */
  readonly from?: RequestFormatName;
  readonly to?: FormatName;
  readonly schema?: string;
  /** The zod codecs that bring each document or record up to a later version, oldest first and separated by commas. */
  readonly migrate?: string;
  /** Files and folders to load, or the result of `openSchemas`, which compiles them only once. */
  readonly schemas?: readonly string[] | SchemaSet;
  readonly charset?: string;
  readonly limits?: Partial<Limits>;
}

export interface OpenSettings {
  /** Given, a rule that cannot be enforced is skipped and reported here; otherwise it is refused. */
  readonly onSkippedRule?: (problem: SourceError) => void;
  /** Called with each file in a folder that has a schema's ending but holds no schema. */
  readonly onSkippedFile?: CompileOptions["onSkippedFile"];
  /** Called once for each JSON Schema file with keywords or formats that have no effect. */
  readonly onWarning?: (notice: SourceError) => void;
  /** The local folder that stands for each URL prefix in a `$ref`. */
  readonly resolve?: Readonly<Record<string, string>>;
  readonly assertFormats?: boolean;
  /** False leaves out protobuf's `field_behavior = REQUIRED`. */
  readonly fieldBehavior?: boolean;
}

function refuseRule(problem: SourceError): never {
  problem.message +=
    ". To load the schema without it, set validation.unsupportedRules to skip (--unsupported-rules skip)";
  throw problem;
}

export function compileOptions({ onSkippedRule = refuseRule, ...rest }: OpenSettings): CompileOptions {
  return { onUnsupportedRule: onSkippedRule, ...rest };
}

export function openSchemas(paths: readonly string[], settings: OpenSettings = {}): Promise<SchemaSet> {
  return loadSchemas(paths, compileOptions(settings));
}

/** Fills in the defaults, and refuses an option that does not exist or has a value that it does not take. */
export function readOptions(given: Readonly<Record<string, unknown>>): Options {
  const set = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const parsed = optionsSchema.strict().safeParse({ ...DEFAULT_OPTIONS, ...set });
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  throw new PolywireError("bad_parameter", path.length > 0 ? `${path.join(".")}: ${message}` : message);
}

/** The schema that `schema` and `migrate` name together, if they name any. */
export function namedSchema(
  schemas: SchemaSet,
  name: string | undefined,
  migrate: string | undefined,
  find = requireSchema,
): Schema | undefined {
  const schema = name === undefined ? undefined : find(schemas, name);
  const codecs = migrate?.split(",").map((each) => find(schemas, each.trim()));
  return codecs ? upgrading(codecs, schema) : schema;
}

export async function resolveSettings(settings: ConvertSettings): Promise<ConversionSpec> {
  const {
    from = "json",
    to = "json",
    schema,
    migrate,
    schemas = [],
    charset: _charset,
    limits,
    ...options
  } = settings;
  if ((limits?.depth ?? 0) > MAX_DEPTH) {
    throw new PolywireError("bad_parameter", `limits.depth can be at most ${MAX_DEPTH}`);
  }
  const loaded = "get" in schemas ? schemas : await openSchemas(schemas);
  const spec = {
    from: formatNamed(from),
    to: formatNamed(to),
    schema: namedSchema(loaded, schema, migrate, requireOwnSchema),
    options: readOptions(options),
    limits: { ...DEFAULT_LIMITS, ...limits },
    validate: true,
  };
  checkSchemaOptions(spec.options, [spec.schema]);
  return spec;
}
