import { NO_BYTES } from "../../bytes/buffers.js";
import { TextPosition } from "../../bytes/text-position.js";
import { malformedAtLine, type PolywireError } from "../../errors/index.js";
import { tooDeep } from "../../value/limits.js";
import type { CodecContext } from "../codec.js";
import { JSON_LINES } from "../json/causes.js";
import { typedJsonDepth } from "../json/typed.js";
import type { FramedRecord, Framing } from "./framing.js";
import { JsonScanner, startsNoValue } from "./json-scanner.js";
import { isJsonSpace, JsonTextSplitter } from "./text-splitter.js";

const OPEN = 0x5b;
const OPEN_MAP = 0x7b;
const CLOSE = 0x5d;
const COMMA = 0x2c;
const BEFORE_FIRST = Uint8Array.of(OPEN);
const BEFORE_NEXT = Uint8Array.of(COMMA);

/** Where the splitter stands between records. `values` is input with no array around it. */
type Stage = "start" | "opened" | "afterElement" | "afterComma" | "closed" | "values";

class ArraySplitter extends JsonTextSplitter {
  private stage: Stage = "start";
  private inValue = false;
  private readonly position = new TextPosition();
  private readonly scanner: JsonScanner;

  constructor(
    context: CodecContext,
    /** The input is one JSON document, and no more or less. */
    private readonly isDocument: boolean,
  ) {
    super(context);
    const { limits, options } = context;
    const depth = options.typedJson ? typedJsonDepth(limits) : limits.depth;
    this.scanner = new JsonScanner(depth, () => this.record.refusal(tooDeep(limits)));
  }

  protected *cut(chunk: Buffer): Iterable<FramedRecord> {
    const { position, record, scanner } = this;
    for (let start = 0; start < chunk.length; ) {
      if (!this.inValue) {
        if (isJsonSpace(chunk[start]) || this.takePunctuation(chunk[start])) {
          position.advance(chunk, start, ++start);
          continue;
        }
        record.begin(this.offset + start, position.line, position.column);
        scanner.begin(chunk[start]);
      }
      const found = scanner.findEnd(chunk, start);
      this.inValue = found < 0;
      const end = this.inValue ? chunk.length : found;
      position.advance(chunk, start, end);
      if (this.inValue) record.hold(chunk, start, end);
      else yield this.finish(chunk, start, end);
      start = end;
    }
  }

  protected *cutLast(): Iterable<FramedRecord> {
    if (this.inValue && !this.scanner.bare) {
      throw this.record.refusal(malformedAtLine("JSON", 1, 1, "the value is never closed"));
    }
    if (this.stage === "start" && this.isDocument) throw this.malformed("the body is empty");
    if (this.stage === "values") {
      if (this.inValue) yield this.finish(NO_BYTES, 0, 0);
    } else if (this.stage !== "start" && this.stage !== "closed") {
      throw this.malformed("the array is never closed");
    }
  }

  /** Moves to the next stage. False means that the byte starts a record. */
  private takePunctuation(byte: number): boolean {
    const { stage } = this;
    const hint = byte === OPEN || byte === OPEN_MAP ? `; ${JSON_LINES}` : "";
    if (stage === "closed") throw this.malformed(`data follows the end of the array${hint}`);
    if (stage === "values" && this.isDocument)
      throw this.malformed(`data follows the end of the document${hint}`);
    if (stage === "start" && byte === OPEN) this.stage = "opened";
    else if (byte === CLOSE && (stage === "opened" || stage === "afterElement")) this.stage = "closed";
    else if (stage === "afterElement") {
      if (byte !== COMMA) throw this.malformed('expected "," or "]" after an element');
      this.stage = "afterComma";
    } else {
      if (byte === CLOSE && stage === "afterComma") throw this.malformed("a trailing comma is not allowed");
      if (startsNoValue(byte)) throw this.malformed(`expected a value, found "${String.fromCharCode(byte)}"`);
      this.stage = stage === "start" || stage === "values" ? "values" : "afterElement";
      return false;
    }
    return true;
  }

  private malformed(cause: string): PolywireError {
    return malformedAtLine("JSON", this.position.line, this.position.column, cause);
  }
}

/** The elements of one JSON array. Input that does not start with `[` is read as consecutive values. */
export const jsonArray: Framing = {
  split: (context) => new ArraySplitter(context, false),
  frame: (record, index) => Buffer.concat([index === 0 ? BEFORE_FIRST : BEFORE_NEXT, record]),
  close: (count) => Buffer.from(count === 0 ? "[]" : "]"),
};

/** One JSON document: the elements of an array, or any other value as a single record. */
export const jsonDocument: Framing = { ...jsonArray, split: (context) => new ArraySplitter(context, true) };
