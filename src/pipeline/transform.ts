import type { PathRouteConfig } from "../config/schema.js";
import { restyle } from "../convert/rename-keys.js";
import type { Transform } from "../convert/settings.js";
import type { Options } from "../formats/options.js";
import type { Schema } from "../schemas/schema.js";
import type { Shape } from "../value/shape.js";

type Settings = Pick<PathRouteConfig, "keys" | "omit">;
type Keys = NonNullable<Settings["keys"]>;

function fieldNames(top: Shape | undefined): string[] {
  const shapes = new Set(top ? [top] : []);
  const names: string[] = [];
  for (const shape of shapes) {
    if (shape.kind === "list") shapes.add(shape.item);
    if (shape.kind === "map") shapes.add(shape.value);
    for (const field of shape.kind === "record" ? shape.fields : []) {
      names.push(field.name);
      shapes.add(field.shape);
    }
  }
  return names;
}

/** A schema may be written in either side's style; the names of its fields tell which. */
function styleOfSchema(
  schema: Schema | undefined,
  { client, upstream }: Keys,
  options: Options,
): Keys["client"] {
  const names = fieldNames(schema?.shape?.({ ...options, protoNames: true }));
  const countMismatches = (style: Keys["client"]): number =>
    names.filter((name) => restyle(name, style) !== name).length;
  return countMismatches(client) < countMismatches(upstream) ? client : upstream;
}

/** What a route's `keys` and `omit` mean for the bodies that one side sends. */
export function transformOf(
  sender: keyof Keys,
  { keys, omit }: Settings,
  schema: Schema | undefined,
  options: Options,
): Transform | undefined {
  // An empty list still makes a conversion guard its reply.
  const omitted = sender === "client" ? undefined : omit?.length ? omit : schema?.withoutWriteOnly && [];
  if (!keys) return omitted && { omit: omitted };
  const from = keys[sender];
  const to = keys[sender === "client" ? "upstream" : "client"];
  const between = styleOfSchema(schema, keys, options);
  const common = { isByField: schema?.respellsNames, isForReply: sender === "upstream" };
  return {
    renameBefore: between === from ? undefined : { from, to: between, ...common },
    renameAfter: between === to && !common.isByField ? undefined : { from: between, to, ...common },
    omit: omitted,
  };
}
