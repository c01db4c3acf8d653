/** Changes that take a flawed rule out of a document. They are plain data, so that a thread can repeat them. */

import type { PathSegment } from "../../errors/index.js";
import type { SchemaDocument } from "../../formats/source/document.js";
import { valueAt } from "../../value/paths.js";
import type { Value } from "../../value/value.js";

export interface Edit {
  readonly uri: string;
  /** Leads to a schema. */
  readonly path: readonly PathSegment[];
  /** The keyword to remove. Without one, the whole schema gives way to one that allows anything. */
  readonly keyword?: string;
  /** The keyword that takes over its value. */
  readonly becomes?: string;
}

export function applyEdit({ root }: SchemaDocument, { path, keyword, becomes }: Edit): void {
  const schema = valueAt(root, path);
  const [parent, key] = [valueAt(root, path.slice(0, -1)), path[path.length - 1]];
  if (schema === undefined) return;
  if (!(schema instanceof Map)) {
    if (Array.isArray(parent)) parent[Number(key)] = new Map();
    else if (parent instanceof Map) parent.set(key, new Map());
  } else if (keyword === undefined) schema.clear();
  else {
    if (becomes && schema.has(keyword)) schema.set(becomes, schema.get(keyword) as Value);
    schema.delete(keyword);
  }
}
