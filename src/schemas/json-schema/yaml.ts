import * as yaml from "js-yaml";
import { parseJson } from "../../formats/json/index.js";
import { messageOf, type PathSegment, pointer, SourceError } from "../../value/errors.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import { integer, type Value } from "../../value/value.js";

const INTEGER = /^(?:[-+]?\d+|0o[0-7]+|0x[\da-fA-F]+)$/;
const DECIMAL = /^(?:\+|(-))?(?=\.?\d)0*(\d*)(?:\.(\d*))?([eE][-+]?\d+)?$/;
/** Aliases can make a short text stand for a huge value, or an endless one. */
const MAX_VALUES = 1_000_000;

function numberTag(name: string, resolve: (text: string) => Value | undefined): yaml.TagDefinition {
  return yaml.defineScalarTag(`tag:yaml.org,2002:${name}`, {
    implicit: true,
    implicitFirstChars: [..."-+.0123456789"],
    resolve: (text) => resolve(text) ?? yaml.NOT_RESOLVED,
    identify: () => false,
  });
}

// The library's own tags round numbers.
const EXACT = yaml.CORE_SCHEMA.withTags(
  numberTag("int", (text) => (INTEGER.test(text) ? integer(BigInt(text)) : undefined)),
  numberTag("float", (text) => {
    const [matched, sign = "", whole, fraction, exponent = ""] = DECIMAL.exec(text) ?? [];
    return matched && parseJson(`${sign}${whole || 0}.${fraction || 0}${exponent}`, DEFAULT_LIMITS);
  }),
  yaml.realMapTag,
  yaml.mergeTag,
);

/** Reads one YAML document as JSON would hold it: text keys, and no value in two places. */
export function parseYaml(text: string, file: string): Value {
  let count = 0;
  const expand = (value: Value, depth: number): Value => {
    if (++count > MAX_VALUES || depth > DEFAULT_LIMITS.depth) {
      throw new Error(`it expands to more than ${MAX_VALUES} values or ${DEFAULT_LIMITS.depth} levels`);
    }
    if (Array.isArray(value)) return value.map((member) => expand(member, depth + 1));
    if (!(value instanceof Map)) return value;
    const map = new Map<Value, Value>();
    for (const [key, member] of value) {
      if ((typeof key === "object" && key !== null) || map.has(String(key))) {
        throw new Error("a key is not text, or is there twice; put it in quotes");
      }
      map.set(String(key), expand(member, depth + 1));
    }
    return map;
  };
  try {
    return expand(yaml.load(text, { schema: EXACT }) as Value, 0);
  } catch (error) {
    if (!(error instanceof yaml.YAMLException)) throw new SourceError(file, undefined, messageOf(error));
    throw new SourceError(file, error.mark && error.mark.line + 1, `Invalid YAML: ${error.reason}`);
  }
}

function startOf(event: yaml.Event): number {
  if ("valueStart" in event) return event.valueStart;
  if ("start" in event) return event.start;
  return "anchorStart" in event ? event.anchorStart : -1;
}

/** The line of each key and list item, by JSON Pointer. */
function indexLines(text: string): Map<string, number> {
  const lines = new Map<string, number>();
  const events = yaml.parseEvents(text, { maxDepth: DEFAULT_LIMITS.depth * 2 });
  const breaks = text.matchAll(/\r\n?|\n/g);
  let nextBreak = breaks.next();
  let line = 1;
  let next = 1;
  const note = (path: string): void => {
    for (; !nextBreak.done && nextBreak.value.index < startOf(events[next]); line++)
      nextBreak = breaks.next();
    if (!lines.has(path)) lines.set(path, line);
  };
  const walk = (path: string): void => {
    note(path);
    const { type } = events[next++];
    if (type !== yaml.EVENT_ID.MAPPING && type !== yaml.EVENT_ID.SEQUENCE) return;
    for (let index = 0; events[next].type !== yaml.EVENT_ID.POP; index++) {
      const first = events[next];
      const isKey = type === yaml.EVENT_ID.MAPPING && first.type === yaml.EVENT_ID.SCALAR;
      const member = path + pointer([isKey ? yaml.getScalarValue(text, first) : index]);
      if (type === yaml.EVENT_ID.MAPPING) walk(member);
      walk(member);
    }
    next++;
  };
  walk("");
  return lines;
}

const indexes = new WeakMap<object, Map<string, number>>();

/** Serves JSON too, which is YAML. A path that leads through an alias gets the line of the alias. */
export function findLine(
  source: { readonly text: string },
  path: readonly PathSegment[],
): number | undefined {
  try {
    if (!indexes.has(source)) indexes.set(source, indexLines(source.text));
  } catch {
    // JSON allows a few control characters that YAML does not.
    indexes.set(source, new Map());
  }
  for (let length = path.length; length >= 0; length--) {
    const line = indexes.get(source)?.get(pointer(path.slice(0, length)));
    if (line !== undefined) return line;
  }
  return undefined;
}
