import type { $ZodType } from "zod/v4/core";
import { checkSchemaOptions } from "../convert/layout/index.js";
import { readOptions } from "../convert/payload.js";
import { type ConversionSettings, contextFor } from "../convert/settings.js";
import { planReader } from "../convert/stages.js";
import {
  checkValue,
  planValueReader,
  planValueWriter,
  shapeOfValues,
  type ValueReader,
  type ValueWriter,
} from "../convert/values.js";
import type { Options } from "../formats/options.js";
import { type KeyGuards, toPlain } from "../formats/plain-values.js";
import { type Format, formatNamed, isStream, JSON_FORMAT } from "../formats/table.js";
import { type Operation, planOperation } from "../pipeline/operation.js";
import { isEnforcedByDefault, type Schema } from "../schemas/schema.js";
import { requireMatchable, requireOwnSchema, type SchemaSet } from "../schemas/schema-set.js";
import { isZod, type ZodSchema, zodSchema } from "../schemas/zod/schema.js";
import { cached } from "../util/memoize.js";
import type { Limits } from "../value/limits.js";
import type { Value } from "../value/value.js";
import type { PolywireRouteOptions } from "./settings.js";

/** What all the routes of an app share. */
export interface Defaults {
  readonly schemas: SchemaSet;
  readonly formats: readonly Format[];
  readonly options: Options;
  readonly bigint: boolean;
  readonly guards: KeyGuards;
}

/** How a request's body becomes the handler's. */
interface BodyReader {
  /** Validates a body that some other parser has read. */
  check(value: Value): unknown;
  read(from: Format, bytes: Uint8Array, charset?: string): Promise<unknown>;
}

/** An operation whose service is the app's own handler, which takes and gives values. */
export interface RoutePlan extends BodyReader, Pick<Operation, "request" | "reply" | "negotiator"> {
  writer(to: Format): Promise<ValueWriter>;
}

function planPlainBody(settings: ConversionSettings, guards: KeyGuards, bigint: boolean): BodyReader {
  const reader = cached((from: Format) => planValueReader(from, settings));
  const plain = (value: Value, from?: Format): unknown =>
    toPlain(value, guards, bigint ? shapeOfValues(from, settings) : undefined);
  return {
    check: (value) => plain(checkValue(value, settings)),
    read: async (from, bytes, charset) => plain(await (await reader(from))(bytes, charset), from),
  };
}

/** The body is zod's own output, since only that has the type which the handler is promised. */
function planZodBody(settings: ConversionSettings, guards: KeyGuards): BodyReader {
  const unchecked = { ...settings, validate: false };
  const context = contextFor(JSON_FORMAT, settings);
  const reader = cached((from: Format) =>
    isStream(from)
      ? planValueReader(from, { ...unchecked, schema: undefined })
      : (planReader(from, unchecked) as Promise<ValueReader>),
  );
  function check(value: Value): unknown {
    // For its refusals alone.
    toPlain(value, guards);
    return (settings.schema as ZodSchema).parse(value, context);
  }
  return { check, read: async (from, bytes, charset) => check(await (await reader(from))(bytes, charset)) };
}

function schemaOf(
  given: string | $ZodType | undefined,
  direction: "request" | "reply",
  schemas: SchemaSet,
): Schema | undefined {
  if (given === undefined) return undefined;
  if (typeof given === "string") return requireOwnSchema(schemas, given, direction);
  if (isZod(given)) return requireMatchable(zodSchema(`the ${direction}'s schema`, "", given));
  throw new Error(`the ${direction}'s schema is neither a name nor a zod 4 schema`);
}

/** Throws if the route names a schema, a format or an option that is not there. */
export function planRoute(routeOptions: PolywireRouteOptions, defaults: Defaults, limits: Limits): RoutePlan {
  const { request, response, validateResponse, formats, bigint, ...given } = routeOptions;
  if (validateResponse && !response) throw new Error("validateResponse needs a response schema");
  const offered = formats?.map(formatNamed) ?? defaults.formats;
  const stranger = offered.find((format) => !defaults.formats.includes(format));
  if (stranger) throw new Error(`${stranger.name} is not among the plugin's formats`);
  const options = readOptions({ ...defaults.options, ...given });
  const schemas = [
    schemaOf(request, "request", defaults.schemas),
    schemaOf(response, "reply", defaults.schemas),
  ];
  // The plugin's own options also reach routes that have no schema.
  if (schemas.some(Boolean)) checkSchemaOptions(options, schemas);
  const operation = planOperation({
    route: {
      ...options,
      upstream: "app",
      formats: offered.map(({ name }) => name),
      validateResponse: validateResponse ?? isEnforcedByDefault(schemas[1]),
    },
    limits,
    serviceFormat: JSON_FORMAT,
    request: schemas[0],
    response: schemas[1],
  });
  // A handler that returns a field which protobuf, Avro or Thrift lacks has made a mistake, so that stays refused.
  const reply = schemas[1]?.wire ? { ...operation.reply, options } : operation.reply;
  return {
    ...operation,
    ...(isZod(request)
      ? planZodBody(operation.request, defaults.guards)
      : planPlainBody(operation.request, defaults.guards, bigint ?? defaults.bigint)),
    reply,
    writer: cached((format: Format) => planValueWriter(format, reply)),
  };
}
