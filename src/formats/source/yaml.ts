import { IssueError, type PathSegment, PolywireError } from "../../errors/index.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import { atKey, withPaths } from "../../value/paths.js";
import { describeValue, Tagged, Timestamp, type Value } from "../../value/value.js";
import { LineIndex } from "../line-index.js";
import { DEFAULT_OPTIONS } from "../options.js";
import { formatAsText, withTextKeys } from "../spelling.js";
import { EVENT, parseEvents, scalarText, startOf } from "../yaml/events.js";
import { YamlReader } from "../yaml/reader.js";

function asJson(value: Value): Value {
  if (Array.isArray(value)) return value.map((item, index) => atKey(index, () => asJson(item)));
  if (value instanceof Uint8Array || value instanceof Timestamp) return formatAsText(value);
  if (typeof value === "number" && !Number.isFinite(value)) throw new IssueError(`JSON cannot hold ${value}`);
  if (value instanceof Tagged) throw new IssueError(`${describeValue(value)} is not supported here`);
  if (!(value instanceof Map)) return value;
  const entries = withTextKeys(value, { name: "JSON", lossy: false });
  return new Map(Array.from(entries, ([key, item]) => [key, atKey(key, () => asJson(item))]));
}

/** Reads one document of YAML 1.2 as JSON would hold it. */
export function parseYaml(text: string): Value {
  const options = { ...DEFAULT_OPTIONS, yamlVersion: "1.2" } as const;
  return withPaths(() => asJson(new YamlReader(text, { options, limits: DEFAULT_LIMITS }).only()));
}

function indexLines(source: string): LineIndex {
  const { text, events } = parseEvents(source, DEFAULT_LIMITS);
  const lines = new LineIndex(text);
  let next = 1;
  const walk = (path: readonly PathSegment[]): void => {
    lines.note(path, startOf(events[next]));
    const { type } = events[next++];
    if (type !== EVENT.MAPPING && type !== EVENT.SEQUENCE) return;
    for (let index = 0; events[next].type !== EVENT.POP; index++) {
      const first = events[next];
      const isKey = type === EVENT.MAPPING && first.type === EVENT.SCALAR;
      const member = [...path, isKey ? scalarText(text, first, DEFAULT_LIMITS) : index];
      if (type === EVENT.MAPPING) walk(member);
      walk(member);
    }
    next++;
  };
  if (events.length > 0) walk([]);
  return lines;
}

const indexes = new WeakMap<object, LineIndex>();

/** Serves JSON too, which is YAML. A path that leads through an alias gets the line of the alias. */
export function findLine(
  source: { readonly text: string },
  path: readonly PathSegment[],
): number | undefined {
  try {
    if (!indexes.has(source)) indexes.set(source, indexLines(source.text));
  } catch (error) {
    if (!(error instanceof PolywireError)) throw error;
    // JSON allows a few control characters that YAML does not.
    indexes.set(source, new LineIndex(""));
  }
  return indexes.get(source)?.lineOf(path);
}
