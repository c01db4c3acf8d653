import { messageOf, SourceError } from "../errors/index.js";
import { type Change, TooComplex } from "../schemas/comparison.js";
import type { Node } from "../schemas/description.js";
import type { Languages } from "../schemas/table.js";
import { fieldChanges } from "./fields.js";
import { provenChanges } from "./proof.js";
import { areSame } from "./same.js";
import { doubtful } from "./settings.js";

/** What may go wrong for a client that sends, or reads, the values of the old description. */
export function valueChanges(before: Node, after: Node, isRequest: boolean, languages: Languages): Change[] {
  if (areSame(before, after)) return [];
  if (areSame(isRequest ? before : after, {})) {
    const message = isRequest ? "had no schema, and must now match one" : "no longer has a schema";
    return [{ path: "", message, isBreak: isRequest }];
  }
  const changes: Change[] = [];
  try {
    for (const change of fieldChanges(before, after, isRequest)) changes.push(change);
    const gone = new Set(changes.filter(({ isBreak }) => isBreak).map(({ path }) => path));
    const language = languages.ofType("JSON");
    for (const change of provenChanges(before, after, isRequest, language))
      if (isRequest || !gone.has(change.path)) changes.push(change);
  } catch (error) {
    if (!(error instanceof TooComplex || error instanceof RangeError || error instanceof SourceError))
      throw error;
    changes.push(doubtful(`the schemas cannot be compared: ${messageOf(error)}`));
  }
  return changes;
}

/** Without repeats, and without doubts about a place that is known to break. */
export function settled(changes: readonly Change[]): Change[] {
  const broken = new Set(changes.filter(({ isBreak }) => isBreak).map(({ path }) => path));
  const kept = changes.filter(({ isBreak, path }) => isBreak || path === "" || !broken.has(path));
  return [...new Map(kept.map((change) => [`${change.path} ${change.message}`, change])).values()];
}
