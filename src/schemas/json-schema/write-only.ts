/** Removes from a reply the properties that its schema marks `writeOnly`. */
import type { Path } from "../../errors/index.js";
import { withoutPaths } from "../../value/paths.js";
import { countValues, type Value } from "../../value/value.js";
import { WorkLimit } from "../work-limit.js";
import { type Applicable, SchemaWalker } from "./applicable.js";
import type { Keywords, Node } from "./validation.js";

/** `writeOnly` counts even beside `$ref`, where older drafts ignore it, since its author meant to hide the field. */
const isWriteOnly = ({ place: { value } }: Keywords): boolean =>
  value instanceof Map && value.get("writeOnly") === true;

/** Undefined for a schema that marks no property. */
export function writeOnlyRemover(root: Node): ((value: Value) => Value) | undefined {
  const start = new SchemaWalker(isWriteOnly).start([root]);
  if (!start) return undefined;
  return (body) => {
    const work = new WorkLimit(body);
    const found: Path[] = [];
    function search(value: Value, place: Applicable | undefined, path: Path): void {
      if (!place) return;
      if (path.length > 0 && place.schemas.some(isWriteOnly)) return void found.push(path);
      const branches = place.branches();
      if (branches) {
        work.spend(countValues(value) * branches.length);
        const matching = branches.filter((branch) => branch.accepts(value));
        // A reply that is not validated may match none, and then loses what any of them hides.
        for (const branch of matching.length > 0 ? matching : branches) search(value, branch.next(), path);
      } else if (Array.isArray(value))
        for (const [index, item] of value.entries()) search(item, place.item(index), [...path, index]);
      else if (value instanceof Map)
        for (const [key, member] of value) search(member, place.member(String(key)), [...path, String(key)]);
    }
    search(body, start, []);
    return withoutPaths(body, found);
  };
}
