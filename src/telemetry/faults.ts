/**
 * Why a request failed, in words that are safe to log. A refusal's message may quote the body, so nothing of it is copied:
 * a path keeps only the schema's own names, and a rule is one word from a fixed list.
 */

import { type ErrorCode, PolywireError, parsePointer, pointer } from "../errors/index.js";
import { DEFAULT_OPTIONS } from "../formats/options.js";
import type { Schema } from "../schemas/schema.js";
import { cached } from "../util/memoize.js";
import { inAnyStyle } from "../util/names.js";
import { ANY, type RecordShape, type Shape, shapeUnder } from "../value/shape.js";

export interface Fault {
  readonly schema?: string;
  readonly paths?: readonly { readonly path: string; readonly rule: string }[];
  readonly cause: string;
}

const MOST_PATHS = 5;
const MOST_STEPS = 16;

/** The first that matches names the rule. A message that the schema's author wrote is most often `custom`. */
const RULES = Object.entries({
  required: /\brequired\b|is missing|received undefined/,
  unknown_field:
    /unexpected property|not allowed by the schema|unknown field|has no field|schema lacks|would strip|unknownFields/,
  enum: /must be one of|^Invalid option|^must be ["\d]\S*$|^Invalid input: expected "|not a value of|^Invalid discriminator/,
  type: /^(?:Invalid input: )?expected |its type would change/,
  minimum: /^Too small|at least|greater than/,
  maximum: /^Too big|at most|less than/,
  multiple_of: /multiple of/,
  pattern: /must match|pattern/,
  unique: /repeats|unique/,
  union: /of the (?:\d+ )?schemas in|branch of a union/,
  format:
    /^Invalid (?:email|URL|[UG]UID|ISO|IP|base64|string)|must be a valid|is not (?:base64|an instant|a valid)|format/,
});

/** The messages of these codes are made of the gateway's own words and settings. */
const OWN_WORDS = new Set<ErrorCode>([
  "upstream_unreachable",
  "upstream_timeout",
  "upstream_invalid_response",
  "overloaded",
  "rate_limited",
  "not_ready",
  "not_implemented",
  "processing_timeout",
  "request_timeout",
]);

/** The parts of other messages that can hold nothing of a body. */
const SAFE_PART =
  /^The body is empty|Invalid (?:JSON5?|MessagePack|CBOR|YAML|TOML|XML|CSV|protobuf|Avro) at (?:byte \d+|line \d+, column \d+)|larger than the limit of \d+ bytes$/;

const blamed = new WeakMap<PolywireError, Pick<Schema, "name"> & { shape(): Shape }>();
const shapeOf = cached((schema: Schema) => schema.shape?.(DEFAULT_OPTIONS, "read") ?? ANY);

/** Notes which schema has refused a body. */
export function blame(error: unknown, schema: Schema | undefined): unknown {
  if (schema && error instanceof PolywireError && error.status < 499 && !blamed.has(error))
    blamed.set(error, { name: schema.name, shape: () => shapeOf(schema) });
  return error;
}

/** The same for parameters, whose names start each path. */
export function blameParameters(error: PolywireError, shape: Shape): PolywireError {
  blamed.set(error, { name: "parameters", shape: () => shape });
  return error;
}

const fieldsOf = cached(
  ({ fields }: RecordShape) =>
    new Map(
      fields.flatMap((field) => [inAnyStyle(field.name), field.name].map((name) => [name, field] as const)),
    ),
);

function maskedPath(path: string, root: Shape): string {
  let shape = root;
  const steps = parsePointer(path)
    .slice(0, MOST_STEPS)
    .map((step, at) => {
      const fields = shape.kind === "record" ? fieldsOf(shape) : undefined;
      const field = fields?.get(step) ?? fields?.get(inAnyStyle(step));
      // In a stream, a path starts with the number of its record.
      const isRecordNumber = at === 0 && fields && !field && /^\d+$/.test(step);
      if (!isRecordNumber)
        shape = field?.shape ?? (shape.kind === "list" ? shape.item : shapeUnder(shape, step));
      return field?.name ?? "*";
    });
  return pointer(steps);
}

export function faultOf(refusal: PolywireError): Fault {
  // A reply's fault is wrapped, to make it the service's.
  const inner = refusal.cause instanceof PolywireError ? refusal.cause : refusal;
  const { code, message, errors } = inner;
  const schema = blamed.get(inner);
  const all = errors.map(({ path, message: text }) => ({
    path: maskedPath(path, schema?.shape() ?? ANY),
    rule: RULES.find(([, pattern]) => pattern.test(text))?.[0] ?? "custom",
  }));
  const paths = [...new Map(all.map((each) => [`${each.rule} ${each.path}`, each])).values()].slice(
    0,
    MOST_PATHS,
  );
  const detail = errors.length === 0 && SAFE_PART.exec(message)?.[0];
  const cause = OWN_WORDS.has(code) ? message : detail ? `${code}: ${detail}` : code;
  return { schema: schema?.name, paths: paths.length > 0 ? paths : undefined, cause };
}
