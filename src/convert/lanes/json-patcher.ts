/** Edits valid JSON into a schema's output. All that the schema left alone is copied, and so stays exact. */
import type { PathSegment } from "../../errors/index.js";
import * as syntax from "../../formats/json/syntax.js";
import { isPlainObject, isSameLeaf } from "../../schemas/plain-output.js";
import { fallBack } from "./lane.js";
import { Scratch } from "./scratch.js";

const { BACKSLASH, CLOSE_LIST, CLOSE_MAP, COLON, COMMA, OPEN_LIST, OPEN_MAP, QUOTE, ZERO, needsEscape } =
  syntax;
const MOST_ADDED_DEPTH = 4;

/** Called for each key that the output lacks, with its path. It may fall back. */
export type OnRemoved = (path: readonly PathSegment[]) => void;

/** Whether `JSON.stringify` writes a value as the general path would. */
function isOrdinary(value: unknown, depth = 0): boolean {
  if (typeof value === "string") return value.isWellFormed();
  if (typeof value === "number") return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  if (typeof value !== "object" || value === null) return value === null || typeof value === "boolean";
  if (depth >= MOST_ADDED_DEPTH) return false;
  if (Array.isArray(value)) return Array.from(value).every((item) => isOrdinary(item, depth + 1));
  return (
    isPlainObject(value) &&
    Object.entries(value).every(([key, member]) => isOrdinaryKey(key) && isOrdinary(member, depth + 1))
  );
}

/** Typed JSON gives some keys that start with a dollar a meaning. */
const isOrdinaryKey = (key: string): boolean => key[0] !== "$" && key !== "__proto__" && key.isWellFormed();

const isObject = (parsed: unknown): parsed is Record<string, unknown> =>
  typeof parsed === "object" && parsed !== null && !Array.isArray(parsed);

export class JsonPatcher {
  readonly output = new Scratch();
  private input!: Scratch;
  private at = 0;
  /** The input before this has been copied or dropped. */
  private done = 0;
  private onRemoved!: OnRemoved;
  private readonly path: PathSegment[] = [];

  /** `parsed` is what `JSON.parse` made of the input, and `changed` what the schema made of that. */
  patch(input: Scratch, start: number, parsed: unknown, changed: unknown, onRemoved: OnRemoved): void {
    Object.assign(this, { input, at: start, done: start, onRemoved });
    this.path.length = 0;
    this.output.length = 0;
    this.value(parsed, changed);
    this.copyUpTo(this.at);
  }

  private copyUpTo(end: number): void {
    this.output.append(this.input, this.done, end);
    this.done = end;
  }

  private write(value: unknown): void {
    if (typeof value === "string") this.writeText(value);
    else this.output.appendText(isOrdinary(value) ? JSON.stringify(value) : fallBack());
  }

  private writeText(text: string): void {
    const { output } = this;
    output.reserve(text.length + 2);
    const { bytes, length } = output;
    bytes[length] = QUOTE;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) {
        output.appendText(text.isWellFormed() ? JSON.stringify(text) : fallBack());
        return;
      }
      bytes[length + 1 + index] = code;
    }
    bytes[length + 1 + text.length] = QUOTE;
    output.length += text.length + 2;
  }

  private peek(): number {
    const { bytes, length } = this.input;
    while (bytes[this.at] <= 0x20) if (++this.at > length) fallBack();
    return bytes[this.at];
  }

  /** A callback that has altered `parsed` would put it out of step with the text. */
  private take(code: number): void {
    if (this.peek() !== code) fallBack();
    this.at++;
  }

  private value(parsed: unknown, changed: unknown): void {
    if (parsed === changed) this.skip();
    else if (Array.isArray(parsed) && Array.isArray(changed)) this.list(parsed, changed);
    else if (isObject(parsed) && isPlainObject(changed)) this.object(parsed, changed);
    else if (isSameLeaf(changed, parsed)) this.skip();
    else {
      this.peek();
      this.copyUpTo(this.at);
      this.skip();
      this.done = this.at;
      this.write(changed);
    }
  }

  private list(parsed: readonly unknown[], changed: readonly unknown[]): void {
    if (parsed.length !== changed.length) fallBack();
    const last = this.path.length;
    this.take(OPEN_LIST);
    for (let index = 0; index < parsed.length; index++) {
      if (index > 0) this.take(COMMA);
      this.path[last] = index;
      this.value(parsed[index], changed[index]);
    }
    if (parsed.length > 0) this.path.pop();
    this.take(CLOSE_LIST);
  }

  private object(parsed: Record<string, unknown>, changed: Record<string, unknown>): void {
    const { path, output } = this;
    const last = path.length;
    this.take(OPEN_MAP);
    let read = 0;
    let kept = 0;
    for (const key in parsed) {
      // JavaScript lists keys such as "1" first, so its order would not be the text's.
      if (read === 0 && key.charCodeAt(0) <= ZERO + 9 && /^\d+$/.test(key)) fallBack();
      const member = changed[key];
      const isRemoved =
        member === undefined || (typeof member === "function" && !Object.hasOwn(changed, key));
      const start = this.at;
      if (read++ > 0) this.take(COMMA);
      if (isRemoved || (kept === 0 && read > 1)) {
        this.copyUpTo(start);
        this.done = this.at;
      }
      this.skip();
      this.take(COLON);
      path[last] = key;
      if (isRemoved) {
        this.onRemoved(path);
        this.skip();
        this.done = this.at;
      } else {
        kept++;
        if (parsed[key] === member) this.skip();
        else this.value(parsed[key], member);
      }
    }
    if (read > 0) path.pop();
    // A reply with none of its fields left is refused.
    if (read > 0 && kept === 0) fallBack();
    const sent = Object.keys(parsed);
    let next = 0;
    for (const key in changed) {
      // Keys mostly keep their order, and comparing two is far quicker than looking one up.
      if (next < sent.length && key === sent[next]) {
        next++;
        continue;
      }
      if (changed[key] === undefined || Object.hasOwn(parsed, key)) continue;
      this.copyUpTo(this.at);
      if (kept++ > 0) output.byte(COMMA);
      this.writeText(isOrdinaryKey(key) ? key : fallBack());
      output.byte(COLON);
      this.write(changed[key]);
    }
    this.take(CLOSE_MAP);
  }

  private skip(): void {
    const { bytes, view, length } = this.input;
    let at = this.at;
    let depth = 0;
    do {
      const code = at < length ? bytes[at++] : fallBack();
      if (code === QUOTE) {
        for (; at < length; at += 2) {
          let found = needsEscape(view.getInt32(at, true));
          for (; found === 0; found = needsEscape(view.getInt32(at, true))) at += 4;
          at += (31 - Math.clz32(found & -found)) >> 3;
          if (bytes[at] === QUOTE) break;
        }
        at++;
        if (depth === 0) break;
      } else if (code === OPEN_MAP || code === OPEN_LIST) depth++;
      else if (code === CLOSE_MAP || code === CLOSE_LIST) {
        if (--depth === 0) break;
      } else if (depth === 0 && code > 0x20) {
        while (at < length && bytes[at] > 0x20 && bytes[at] !== COMMA && (bytes[at] | 0x20) !== CLOSE_MAP)
          at++;
        break;
      }
    } while (depth >= 0);
    this.at = at;
  }
}
