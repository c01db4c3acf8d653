import { errorIn, type SchemaLocation } from "./location.js";
import type { Node } from "./validation.js";

/** The most schemas that can stand between a value and its members; each takes room on the call stack. */
const MAX_CHAIN = 200;

/** A keyword such as `$ref` or `allOf`, which applies another schema to the same value. */
export interface InPlaceReference {
  readonly from: SchemaLocation;
  readonly keyword: string;
  readonly to: Node;
}

/** Throws if some schema can reach itself without stepping into the value, which would never end. */
export function refuseLoops(inPlaceReferences: ReadonlyMap<Node, readonly InPlaceReference[]>): void {
  const heights = new Map<Node, number>();
  const open = new Set<Node>();

  function heightOf(node: Node): number {
    const known = heights.get(node);
    if (known !== undefined) return known;
    let height = 0;
    open.add(node);
    for (const { from, keyword, to } of inPlaceReferences.get(node) ?? []) {
      if (open.has(to))
        throw errorIn(from, [keyword], `${keyword} leads back to itself without reading any input`);
      height = Math.max(height, 1 + (open.size > MAX_CHAIN ? MAX_CHAIN : heightOf(to)));
      if (height > MAX_CHAIN)
        throw errorIn(from, [keyword], `${keyword} is in a chain of more than ${MAX_CHAIN} schemas`);
    }
    open.delete(node);
    heights.set(node, height);
    return height;
  }

  for (const node of inPlaceReferences.keys()) heightOf(node);
}
