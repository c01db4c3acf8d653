/** `applySchema` for a JSON Schema: each absent property gets its `default`. */
import { isDeepStrictEqual } from "node:util";
import { IssueError, tooLarge } from "../../errors/index.js";
import { Budget } from "../../formats/budget.js";
import type { Limits } from "../../value/limits.js";
import { atKey, withPaths } from "../../value/paths.js";
import { countValues, type Value, type ValueMap } from "../../value/value.js";
import { WorkLimit } from "../work-limit.js";
import { type Applicable, SchemaWalker, unconditional } from "./applicable.js";
import type { Node } from "./validation.js";

interface Default {
  readonly key: string;
  readonly value: Value;
  readonly size: number;
}

/** About the bytes that it takes in any format. */
function sizeOf(value: Value): number {
  if (typeof value === "string") return value.length + 1;
  const parts = value instanceof Map ? [...value].flat() : Array.isArray(value) ? value : [];
  return parts.reduce<number>((sum, part) => sum + sizeOf(part), 1);
}

function defaultsOf(place: Applicable): Default[] {
  return place.keys.flatMap((key) => {
    const nodes = place.memberNodes(key);
    // A property's own default comes before one in a schema that it refers to.
    const schemas = [...nodes.map((node) => node.keywords).reverse(), ...unconditional(nodes)];
    const value = schemas.find((schema) => schema?.get("default") !== undefined)?.get("default");
    return value === undefined ? [] : { key, value, size: sizeOf(key) + sizeOf(value) };
  });
}

export function defaultFiller(root: Node): (value: Value, limits: Limits) => Value {
  const start = new SchemaWalker((schema) => schema.get("default") !== undefined).start([root]);
  const known = new Map<Applicable, { defaults: Default[]; branches: ReturnType<Applicable["branches"]> }>();

  return (body, limits) => {
    const budget = new Budget(limits);
    const work = new WorkLimit(body);
    let added = 0;

    function fillMap(map: ValueMap, place: Applicable, defaults: readonly Default[]): ValueMap {
      const filled = new Map(map);
      for (const { key, value, size } of defaults) {
        if (map.has(key)) continue;
        added += size;
        if (added > limits.bodyBytes) throw tooLarge(limits.bodyBytes, "What the defaults add to the body");
        budget.item();
        filled.set(key, value);
      }
      for (const [key, member] of filled)
        filled.set(
          key,
          atKey(key, () => fill(member, place.member(String(key)))),
        );
      return filled;
    }

    function fill(value: Value, place: Applicable | undefined): Value {
      if (!place || !(value instanceof Map || Array.isArray(value))) return value;
      const facts = known.get(place) ?? { defaults: defaultsOf(place), branches: place.branches() };
      known.set(place, facts);
      if (facts.branches) {
        work.spend(countValues(value) * facts.branches.length);
        const [first = value, ...others] = facts.branches
          .filter((branch) => branch.accepts(value))
          .map((branch) => fill(value, branch.next()));
        if (others.every((other) => isDeepStrictEqual(other, first))) return first;
        throw new IssueError("it matches several branches of a union, and their defaults differ");
      }
      budget.enter();
      const filled = Array.isArray(value)
        ? value.map((item, index) => atKey(index, () => fill(item, place.item(index))))
        : fillMap(value, place, facts.defaults);
      budget.leave();
      return filled;
    }

    return withPaths(() => fill(body, start));
  };
}
