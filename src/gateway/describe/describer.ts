import type { Config } from "../../config/schema.js";
import { reversed } from "../../convert/rename-keys.js";
import type { Transform } from "../../convert/settings.js";
import { parsePointer } from "../../errors/index.js";
import type { Node, View } from "../../schemas/description.js";
import type { Schema } from "../../schemas/schema.js";
import type { Languages } from "../../schemas/table.js";
import { restyled, withFieldChanges } from "./transform.js";

/** Describes the schemas of one snapshot. */
export class Describer {
  private readonly views = new Map<string, View>();

  constructor(
    private readonly languages: Languages,
    private readonly validation: Config["validation"],
  ) {}

  /** One object for all equal views, so that a language can keep its definitions for each. */
  shared(given: View): View {
    const view = { ...given, fieldBehavior: this.validation.fieldBehavior && given.fieldBehavior !== false };
    const key = JSON.stringify(view);
    if (!this.views.has(key)) this.views.set(key, view);
    return this.views.get(key) as View;
  }

  describe(schema: Schema, view: View): Node {
    return this.languages.ofKind(schema.kind).describe(schema, this.shared(view));
  }
}

/** A request as the client is to send it. */
export function transformedRequest(node: Node, { renameBefore, renameAfter }: Transform = {}): Node {
  const renaming = renameBefore ?? (renameAfter?.isByField && renameAfter);
  return renaming ? restyled(node, reversed(renaming)) : node;
}

/** A reply as the client gets it. */
export function transformedReply(node: Node, { omit = [], renameAfter }: Transform = {}): Node {
  const kept = withFieldChanges(
    node,
    omit.map((path) => ({ steps: parsePointer(path), kind: "omitted" })),
  );
  return renameAfter ? restyled(kept, renameAfter) : kept;
}
