/**
 * Builds the plain value of JSON that a lane has found valid, as `JSON.parse` would, in two thirds of the time. It checks
 * nothing, expects the keys of earlier objects, and cuts its strings from long pieces of text.
 */
import * as syntax from "../../formats/json/syntax.js";
import type { Scratch } from "./scratch.js";
import { NO_TOKEN, Token } from "./token.js";

const {
  BACKSLASH,
  CLOSE_LIST,
  CLOSE_MAP,
  COMMA,
  EXACT_DIGITS,
  MINUS,
  OPEN_LIST,
  OPEN_MAP,
  POINT,
  POWERS_OF_TEN,
  QUOTE,
  ZERO,
  needsEscape,
} = syntax;

/** Keys come from clients, so only this many runs of them are remembered, and each is at most this long. */
const MOST_RUNS = 1024;
const MOST_KEYS = 128;
const MOST_BRANCHES = 8;
const LONGEST_KEY = 64;
/** After this many bodies with no room for a new run, all are forgotten, so that those which matter can get back in. */
const BODIES_BEFORE_FORGETTING = 10_000;
/** A run that has ended this many objects gets a function of its own. */
const USES_BEFORE_COMPILING = 16;

/** For a much longer string, V8 would map new pages. */
const TEXT_BYTES = 32 * 1024;

type Build = new (values: unknown[], first: number) => object;

/** The keys of an object so far. */
class KeyRun {
  readonly next: KeyRun[] = [];
  /** The empty run for the objects under the last key. */
  inner?: KeyRun;
  build?: Build;
  uses = 0;

  constructor(
    readonly keys: readonly string[] = [],
    /** The last key as it is written, with its quotes. */
    readonly last = NO_TOKEN,
  ) {}
}

let compiled = 0;

/**
 * A constructor for each run lets V8 make its objects in one step. With a literal, V8 would come to put them in the old
 * generation. The keys stay out of the code, and the comment keeps V8 from sharing it between runs.
 */
function compile({ keys }: KeyRun): Build {
  const names = keys.map((_, at) => `k${at}`);
  const members = names.map((name, at) => `this[${name}]=values[first+${at}];`).join("");
  const build = new Function(...names, `return function(values,first){${members}}//${compiled++}`)(...keys);
  return Object.assign(build, { prototype: Object.prototype });
}

/** Where JSON begins, after any byte order mark. */
export const startOfJson = ({ bytes }: Scratch): number => (bytes[0] === 0xef ? 3 : 0);

export class PlainJson {
  private root = new KeyRun();
  private runs = 0;
  private bodiesWhileFull = 0;
  private readonly values: unknown[] = [];
  private top = 0;
  private bytes!: Buffer;
  private view!: DataView;
  private json!: Scratch;
  /** A stretch of the input, which most strings are cut from. */
  private text = "";
  private textStart = 0;
  private textEnd = 0;
  private at = 0;

  parse(json: Scratch): unknown {
    const { bytes, view } = json;
    if (this.runs >= MOST_RUNS && ++this.bodiesWhileFull > BODIES_BEFORE_FORGETTING)
      Object.assign(this, { root: new KeyRun(), runs: 0, bodiesWhileFull: 0 });
    this.bytes = bytes;
    this.view = view;
    this.json = json;
    this.textEnd = 0;
    this.at = startOfJson(json);
    this.top = 0;
    const value = this.value(this.root);
    this.text = "";
    this.values.length = 0;
    return value;
  }

  private peek(): number {
    const { bytes } = this;
    let code = bytes[this.at];
    while (code <= 0x20) code = bytes[++this.at];
    return code;
  }

  private value(holder: KeyRun): unknown {
    const code = this.peek();
    if (code === QUOTE) return this.string();
    if (code <= ZERO + 9) return this.number();
    if (code === OPEN_MAP) {
      holder.inner ??= new KeyRun();
      return this.object(holder.inner);
    }
    if (code === OPEN_LIST) return this.list(holder);
    this.at += code === 0x66 ? 5 : 4;
    return code === 0x6e ? null : code === 0x74;
  }

  private string(): string {
    const { view, bytes } = this;
    const start = this.at + 1;
    let at = start;
    for (; ; at += 4) {
      const word = view.getInt32(at, true);
      const found = needsEscape(word) | (word & 0x80808080);
      if (found === 0) continue;
      at += (31 - Math.clz32(found & -found)) >> 3;
      break;
    }
    if (bytes[at] !== QUOTE) return this.oddString(start, at);
    this.at = at + 1;
    return this.ascii(start, at);
  }

  private ascii(start: number, end: number): string {
    if (end > this.textEnd || start < this.textStart) {
      this.textStart = start;
      this.textEnd = Math.max(end, Math.min(start + TEXT_BYTES, this.json.length));
      this.text = this.bytes.toString("latin1", start, this.textEnd);
    }
    return this.text.slice(start - this.textStart, end - this.textStart);
  }

  private oddString(start: number, from: number): string {
    const { bytes } = this;
    let [at, hasEscape] = [from, false];
    for (; bytes[at] !== QUOTE; at++) {
      if (bytes[at] !== BACKSLASH) continue;
      hasEscape = true;
      at++;
    }
    this.at = at + 1;
    return hasEscape
      ? JSON.parse(bytes.toString("utf8", start - 1, at + 1))
      : bytes.toString("utf8", start, at);
  }

  private number(): number {
    const { bytes, at: start } = this;
    const isNegative = bytes[start] === MINUS;
    let at = isNegative ? start + 1 : start;
    let mantissa = 0;
    let point = 0;
    for (let code = bytes[at]; (code >= ZERO && code <= ZERO + 9) || code === POINT; code = bytes[++at]) {
      if (code === POINT) point = at + 1;
      else mantissa = mantissa * 10 + (code - ZERO);
    }
    let value = point === 0 ? mantissa : mantissa / POWERS_OF_TEN[at - point];
    if (isNegative) value = -value;
    if ((bytes[at] | 0x20) === 0x65 || at - start > EXACT_DIGITS) {
      while (
        (bytes[at] | 0x20) === 0x65 ||
        (bytes[at] >= 0x2b && bytes[at] <= ZERO + 9 && bytes[at] !== COMMA)
      )
        at++;
      value = Number(this.ascii(start, at));
    }
    this.at = at;
    return value;
  }

  private list(holder: KeyRun): unknown[] {
    const { values, top: first } = this;
    this.at++;
    if (this.peek() === CLOSE_LIST) this.at++;
    else {
      do {
        const item = this.value(holder);
        values[this.top++] = item;
      } while (this.takeComma());
    }
    const list = values.slice(first, this.top);
    this.top = first;
    return list;
  }

  private takeComma(): boolean {
    const code = this.peek();
    this.at++;
    return code === COMMA;
  }

  private object(empty: KeyRun): object {
    const { values, top: first } = this;
    let run = empty;
    this.at++;
    if (this.peek() === CLOSE_MAP) this.at++;
    else {
      do {
        this.peek();
        const next = this.knownKey(run) ?? this.newKey(run);
        if (!next) return this.rest(run, first);
        run = next;
        this.peek();
        this.at++;
        const member = this.value(run);
        values[this.top++] = member;
      } while (this.takeComma());
    }
    this.top = first;
    if (!run.build && ++run.uses > USES_BEFORE_COMPILING) run.build = compile(run);
    return run.build ? new run.build(values, first) : this.assign(run, first);
  }

  private knownKey({ next }: KeyRun): KeyRun | undefined {
    const { json, at } = this;
    for (let index = 0; index < next.length; index++) {
      const { last } = next[index];
      if (!last.isAt(json, at)) continue;
      this.at = at + last.length;
      return next[index];
    }
    return undefined;
  }

  /** Undefined for a key that is not worth remembering, which is left unread. */
  private newKey(run: KeyRun): KeyRun | undefined {
    const { at: start } = this;
    if (this.runs >= MOST_RUNS || run.next.length >= MOST_BRANCHES || run.keys.length >= MOST_KEYS)
      return undefined;
    this.string();
    if (this.at - start > LONGEST_KEY) {
      this.at = start;
      return undefined;
    }
    const written = this.bytes.subarray(start, this.at);
    const next = new KeyRun([...run.keys, JSON.parse(written.toString())], new Token(written));
    this.runs++;
    run.next.push(next);
    return next;
  }

  private assign({ keys }: KeyRun, first: number): Record<string, unknown> {
    const object: Record<string, unknown> = {};
    for (let at = 0; at < keys.length; at++) object[keys[at]] = this.values[first + at];
    return object;
  }

  /** Reads the other members of an object whose keys are data. */
  private rest(run: KeyRun, first: number): object {
    const object = this.assign(run, first);
    this.top = first;
    do {
      this.peek();
      const key = this.string();
      this.peek();
      this.at++;
      object[key] = this.value(run);
    } while (this.takeComma());
    return object;
  }
}
