/** The syntax of YAML, from js-yaml. What the nodes mean is decided by the reader. */

import { createRequire } from "node:module";
import type * as JsYaml from "js-yaml";
import { malformedAtIndex, positionAt } from "../../bytes/text.js";
import { messageOf, PolywireError } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import { type Limits, maxContainers, maxValues, tooDeep } from "../../value/limits.js";
import { FENCE, IN_A_FENCE, UNFILLED_TEMPLATE } from "../json/causes.js";
import { type Indented, indentClosingBrackets } from "./closing-brackets.js";

export const EVENT: typeof JsYaml.EVENT_ID = {
  DOCUMENT: 1,
  SEQUENCE: 2,
  MAPPING: 3,
  SCALAR: 4,
  ALIAS: 5,
  POP: 6,
};
export const PLAIN: typeof JsYaml.SCALAR_STYLE.PLAIN = 1;
const SINGLE_QUOTED: typeof JsYaml.SCALAR_STYLE.SINGLE_QUOTED = 2;
const DOUBLE_QUOTED: typeof JsYaml.SCALAR_STYLE.DOUBLE_QUOTED = 3;

const ESCAPE = /\\(?:\\|U(\w{8}))/g;
const ESCAPES_BY_STYLE: Record<number, string> = { [SINGLE_QUOTED]: "|''", [DOUBLE_QUOTED]: "|\\\\[^]" };
const MAX_REASON_LENGTH = 200;

let loaded: typeof JsYaml | undefined;

/** Schema files are read synchronously, and those in JSON should not pay for this library. */
function library(): typeof JsYaml {
  loaded ??= createRequire(import.meta.url)("js-yaml") as typeof JsYaml;
  return loaded;
}

/**
 * js-yaml keeps an event of about 100 bytes for each node, and has no limit on their number.
 * It compares with `maxDepth` once for each node that it tries, which is the one place to count them.
 */
function countingDepthLimit(limits: Limits): number {
  const most = Math.floor((2 * maxValues(limits)) / 3);
  let nodes = 0;
  const countNode = (): number => {
    // js-yaml's levels include scalars and trial keys. The reader applies the exact limit.
    if (++nodes <= most) return limits.depth + 4;
    throw new PolywireError("body_too_large", `The YAML holds more than ${most} keys and values`);
  };
  return { valueOf: countNode } as number;
}

/** What copying from a web page or a chat leaves behind, which the parser notices only further on. */
function hintFor(text: string, index: number): string {
  // The parser may notice a template's braces only on the next line.
  const start = text.lastIndexOf("\n", text.lastIndexOf("\n", index - 1) - 1) + 1;
  if (/(?<!\$)\{[{%]/.test(text.slice(start, index + 2))) return `; ${UNFILLED_TEMPLATE}`;
  const space = text.lastIndexOf(":\u00a0", index);
  if (space < 0) return "";
  return `; the colon on line ${positionAt(text, space).line} is followed by a no-break space, not a plain one`;
}

/** The events' offsets are into `text`, which may differ from the input in its white space. */
export interface Parsed {
  readonly text: string;
  readonly events: JsYaml.Event[];
}

function parseAsItIs(text: string, limits: Limits): Parsed {
  try {
    return { text, events: library().parseEvents(text, { maxDepth: countingDepthLimit(limits) }) };
  } catch (error) {
    if (!(error instanceof library().YAMLException)) throw error;
    if (error.reason.startsWith("nesting exceeded")) throw tooDeep(limits);
    if (FENCE.test(text)) throw malformedAtIndex("YAML", text, text.search(FENCE), IN_A_FENCE);
    const index = error.mark?.position ?? 0;
    const reason = error.reason.slice(0, MAX_REASON_LENGTH).toWellFormed();
    throw malformedAtIndex("YAML", text, index, reason + hintFor(text, index));
  }
}

/** The starts of the changed lines that turned out to be inside a scalar, where spaces count. */
function insideScalars({ changes }: Indented, events: readonly JsYaml.Event[]): Set<number> {
  const inside = new Set<number>();
  let next = 0;
  for (const event of events) {
    for (; event.type === EVENT.SCALAR && changes[next]?.at < event.valueEnd; next++)
      if (changes[next].at >= event.valueStart) inside.add(changes[next].start);
  }
  return inside;
}

function occursMoreThan(most: number, pattern: RegExp, text: string): boolean {
  if (text.length <= most) return false;
  let count = 0;
  while (count <= most && pattern.test(text)) count++;
  return count > most;
}

export function parseEvents(given: string, limits: Limits): Parsed {
  // To report a fault, js-yaml lists where every line starts and ends. It ends one at a NUL too.
  if (occursMoreThan(maxValues(limits), /\r\n?|[\n\0]/g, given))
    throw new PolywireError("body_too_large", `The YAML has more than ${maxValues(limits)} lines`);
  // Putting a comment or another file in front of a file leaves its byte-order mark at the start of a line.
  const text = given.includes("\ufeff") ? replaceEach(given, /(?<=^|[\r\n])\ufeff/g, "") : given;
  try {
    return parseAsItIs(text, limits);
  } catch (error) {
    const most = maxContainers(limits);
    const all =
      messageOf(error).includes("deficient indentation") && indentClosingBrackets(text, new Set(), most);
    if (!all || all.changes.length === 0) throw error;
    const inside = insideScalars(all, parseAsItIs(all.text, limits).events);
    return parseAsItIs(indentClosingBrackets(text, inside, most)?.text ?? text, limits);
  }
}

/** js-yaml adds each line and each escape to the text with `+=`, which costs far more memory than their characters. */
function limitPieces(
  text: string,
  { valueStart, valueEnd, style }: JsYaml.ScalarEvent,
  limits: Limits,
): void {
  const most = 2 * maxContainers(limits);
  if (valueEnd - valueStart <= most) return;
  const source = text.slice(valueStart, valueEnd);
  const pattern = new RegExp(`\\r\\n?|\\n${ESCAPES_BY_STYLE[style] ?? ""}`, "g");
  if (occursMoreThan(most, pattern, source))
    throw new PolywireError("body_too_large", `A YAML scalar holds more than ${most} lines and escapes`);
}

/** A fence, or a key with a no-break space, can make the lines around it one valid piece of text. */
function refusePasted(text: string, { valueStart, valueEnd }: JsYaml.ScalarEvent): void {
  const source = text.slice(valueStart, valueEnd);
  if (source.includes("\n") && FENCE.test(source))
    throw malformedAtIndex("YAML", text, valueStart, IN_A_FENCE);
  if (!source.includes("\u00a0")) return;
  const mayBeKey = /(?:^|[\r\n{,])[ -]*$/.test(text.slice(Math.max(0, valueStart - 200), valueStart));
  if (!(mayBeKey ? /^(?:-|[^\u00a0:]+:)?\u00a0|\u00a0$/ : /^\u00a0/).test(source)) return;
  const cause = "YAML takes this no-break space for text; use a plain space, or put the text in quotes";
  throw malformedAtIndex("YAML", text, valueStart + source.indexOf("\u00a0"), cause);
}

export function scalarText(text: string, event: JsYaml.ScalarEvent, limits: Limits): string {
  if (event.style === PLAIN) refusePasted(text, event);
  if (!event.fast) limitPieces(text, event, limits);
  if (event.style === DOUBLE_QUOTED && !event.fast) {
    // js-yaml wraps such an escape around to some other character.
    for (const { 1: digits, index } of text.slice(event.valueStart, event.valueEnd).matchAll(ESCAPE)) {
      if (digits && Number.parseInt(digits, 16) > 0x10ffff) {
        throw malformedAtIndex("YAML", text, event.valueStart + index, "the escape is beyond Unicode");
      }
    }
  }
  return library().getScalarValue(text, event);
}

/** Where a node starts, or -1 for one that is left out, as the value in `key:` is. */
export function startOf(event: JsYaml.Event): number {
  if (event.type === EVENT.DOCUMENT || event.type === EVENT.POP) return -1;
  if (event.type === EVENT.ALIAS) return event.anchorStart - 1;
  const start = event.type === EVENT.SCALAR ? event.valueStart : event.start;
  return start >= 0 ? start : Math.max(event.tagStart, event.anchorStart);
}
