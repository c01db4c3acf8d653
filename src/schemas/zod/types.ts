/** The types of a zod schema's input and output, read from the JSON Schemas that describe them. */
import type { $ZodType } from "zod/v4/core";
import { messageOf } from "../../errors/index.js";
import type { Options } from "../../formats/options.js";
import { cached, once } from "../../util/memoize.js";
import { ANY, type Shape } from "../../value/shape.js";
import type { View } from "../description.js";
import { compileJsonSchemas, type JsonSchema } from "../json-schema/schema.js";
import { SchemaIndex, type SchemaLocation } from "../json-schema/schema-index.js";
import { jsonSchemaShape } from "../json-schema/shape.js";
import { type BigIntSpelling, nativeTypesDocument, type Side, zodDocument } from "./document.js";
import { hasBigInt, hasTransform } from "./parts.js";

const LENIENT = { onUnsupportedRule: (): undefined => undefined };

export interface ZodTypes extends Required<Pick<JsonSchema, "root" | "shape">> {
  /** Describes the bodies of one direction of a route, as its clients see them. */
  rootFor(view: View): SchemaLocation;
  /** False if describing the schema throws, so that its native types are unknown. */
  isDescribed(): boolean;
}

export function zodTypes(name: string, file: string, zod: $ZodType): ZodTypes {
  const [transforms, hasBigInts] = [once(() => hasTransform(zod)), once(() => hasBigInt(zod))];
  const roots = new Map<string, SchemaLocation>();
  const sideOf = ({ applySchema }: Options, isWritten: boolean): Side =>
    isWritten && applySchema !== false ? "output" : "input";

  function rootOf(side: Side, spelling: BigIntSpelling): SchemaLocation {
    const bigInts = hasBigInts() ? spelling : "number";
    const key = `${side} ${bigInts}`;
    const index = new SchemaIndex(LENIENT, bigInts === "both" ? { direction: "request" } : {});
    const root = roots.get(key) ?? index.open(zodDocument(name, file, zod, side, bigInts));
    roots.set(key, root);
    return root;
  }

  const shapeOf = cached((root: SchemaLocation): Shape => {
    try {
      return jsonSchemaShape(root, name);
    } catch {
      // Its author's metadata can be anything. It still validates without a shape.
      return ANY;
    }
  });

  const describing = (side: Side, isConverted = false): (() => JsonSchema | Error) =>
    once(() => {
      try {
        return compileJsonSchemas([nativeTypesDocument(name, file, zod, side, isConverted)], LENIENT)[0];
      } catch (error) {
        return new Error(`the types of ${name} cannot be read: ${messageOf(error).slice(0, 200)}`);
      }
    });
  const [ofInput, ofOutput, ofConverted] = [
    describing("input"),
    describing("output"),
    describing("output", true),
  ];

  return {
    root: () => rootOf("input", "number"),
    // Where nothing tells the two sides apart, one description serves both, and keeps one name.
    rootFor: ({ isRequest, isVerbatim, validate, options }) =>
      rootOf(
        sideOf(options, validate && !isRequest && transforms()),
        isRequest || isVerbatim ? "both" : options.int64,
      ),
    shape(options, direction, focus) {
      const side = sideOf(options, direction === "write");
      if (!focus) return shapeOf(rootOf(side, "number"));
      if (focus.places === "bigints" && !hasBigInts()) return ANY;
      const isConverted = transforms() && focus.places === "converted";
      const described = (side === "input" ? ofInput : isConverted ? ofConverted : ofOutput)();
      if (described instanceof Error) return { kind: "any", obstacle: described.message };
      return described.shape?.(options, direction, focus) ?? ANY;
    },
    isDescribed: () => !(ofInput() instanceof Error),
  };
}
