/** The parameters that Confluent's lists share. */
import { PolywireError, quote } from "../../errors/index.js";
import type { StoredVersion } from "../../registry/state.js";
import type { Call } from "./call.js";

function count({ query }: Call, name: string, absent: number): number {
  const text = query.get(name) || String(absent);
  if (/^-?\d{1,10}$/.test(text) && (name === "limit" || Number(text) >= 0)) return Number(text);
  throw new PolywireError("bad_parameter", `${name} takes a whole number; found ${quote(text)}`);
}

/** Applies `offset` and `limit`. Clients write -1 or 0 for no limit. */
export function page<Item>(call: Call, items: readonly Item[]): Item[] {
  const [offset, limit] = [count(call, "offset", 0), count(call, "limit", -1)];
  return items.slice(offset, limit > 0 ? offset + limit : undefined);
}

/** Applies `deleted` and `deletedOnly`. */
export function isListed(call: Call, { deleted }: Pick<StoredVersion, "deleted">): boolean {
  return call.flag("deletedOnly") ? deleted : !deleted || call.flag("deleted");
}

/** Applies `subjectPrefix`, which may start with the default context or with any. */
export function subjectsWithPrefix({ query }: Call, subjects: readonly string[]): string[] {
  const prefix = query.get("subjectPrefix")?.replace(/^:[*.]:/, "") ?? "";
  return subjects.filter((subject) => subject.startsWith(prefix));
}
