import { textLayoutFor } from "../../convert/layout/index.js";
import { TextTyper } from "../../convert/layout/text-typer.js";
import type { FormSettings } from "../../formats/form-settings.js";
import { stringifyJson } from "../../formats/json/index.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { FORM_FORMAT, JSON_FORMAT, MSGPACK_FORMAT } from "../../formats/table.js";
import { isTypedAlready } from "../../formats/typed-text.js";
import type { Exchange } from "../../http/exchange.js";
import { converterOf } from "../../pipeline/conversions.js";
import type { Schema } from "../../schemas/schema.js";
import { cached } from "../../util/memoize.js";
import type { Eventually } from "../../util/pausable.js";
import type { Limits } from "../../value/limits.js";
import { ANY, type Shape } from "../../value/shape.js";
import type { Value } from "../../value/value.js";

/** Throws `validation_failed`. */
export type ValueCheck = (exchange: Exchange, value: Value) => Eventually<unknown>;

/** A schema such as `{ pattern: … }` names no type. Read as a number or a list, any text would pass it. */
export function shapeOfText(schema: Schema, limits: Limits): Shape {
  const shape = schema.shape?.(DEFAULT_OPTIONS) ?? ANY;
  const accepts = (value: Value): boolean => {
    try {
      schema.fromValue(value, { options: DEFAULT_OPTIONS, limits, validate: true, spelling: "text" });
      return true;
    } catch {
      return false;
    }
  };
  return shape.kind === "any" && [true, null, []].every(accepts) ? { kind: "text" } : shape;
}

const layoutOf = cached((schema: Schema) => [textLayoutFor(schema, DEFAULT_OPTIONS)]);

/** Gives text its types and validates it, for a schema that cannot run long. */
export function checkInline(schema: Schema, limits: Limits): (value: Value) => unknown {
  const context = { options: DEFAULT_OPTIONS, limits, validate: true, spelling: "text" } as const;
  const [layout] = layoutOf(schema);
  return (value) => schema.fromValue(new TextTyper(value, context, undefined).run(layout), context);
}

/** For a whole query string, as it was sent. The service reads it as it would read a forwarded form. */
export function planQueryCheck(schema: Schema, fields: FormSettings["fields"], limits: Limits): ValueCheck {
  const form = { fields, isForwarded: true, isQuery: true };
  const options = { ...DEFAULT_OPTIONS, lossy: true };
  const converter = converterOf(
    { schema, options, limits, validate: true, form },
    FORM_FORMAT,
    MSGPACK_FORMAT,
  );
  return (exchange, text) => converter.document(exchange, Buffer.from(String(text), "latin1"));
}

/** For a value that is no body, and whose text has no types yet. A check that may take long can go to a thread. */
export function planTextCheck(schema: Schema, limits: Limits): ValueCheck {
  if (!schema.mayRunLong) {
    const check = checkInline(schema, limits);
    return (_, value) => check(value);
  }
  const context = { options: DEFAULT_OPTIONS, limits };
  const [ofText, ofTyped] = [true, false].map((isUntyped) =>
    converterOf(
      { schema, options: DEFAULT_OPTIONS, limits, validate: true, isUntyped },
      JSON_FORMAT,
      JSON_FORMAT,
    ),
  );
  return (exchange, value) =>
    (isTypedAlready(value) ? ofTyped : ofText).document(exchange, Buffer.from(stringifyJson(value, context)));
}
