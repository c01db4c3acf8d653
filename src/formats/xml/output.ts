import { TextSink } from "../../bytes/text-sink.js";
import { type Limits, maxOutputBytes } from "../../value/limits.js";
import { MARK_PREFIX, MARKS } from "./names.js";
import { escapeAttribute, escapeText } from "./scalars.js";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

export type Attributes = readonly (readonly [name: string, text: string])[];
export const NO_ATTRIBUTES: Attributes = [];

/** The document's text. The namespace of the marks is declared on the root, if one is used. */
export class Output {
  private readonly sink: TextSink;
  private rootName: string | undefined;
  private hasMarks = false;

  constructor(limits: Limits) {
    this.sink = new TextSink(maxOutputBytes(limits));
  }

  start(name: string): void {
    if (this.rootName === undefined) this.rootName = name;
    else this.add(`<${name}`);
  }

  add(markup: string): void {
    this.sink.write(markup);
  }

  text(text: string): void {
    this.sink.writeEscaped(text, escapeText);
  }

  attribute(name: string, text: string): void {
    this.add(` ${name}="`);
    this.sink.writeEscaped(text, escapeAttribute);
    this.add('"');
  }

  mark(name: "type" | "key" | "item" | "wrapper", text: string | undefined): void {
    if (text === undefined) return;
    this.hasMarks = true;
    this.attribute(`${MARK_PREFIX}:${name}`, text);
  }

  finish(): Uint8Array {
    const namespace = this.hasMarks ? ` xmlns:${MARK_PREFIX}="${MARKS}"` : "";
    this.sink.prepend(`${DECLARATION}<${this.rootName}${namespace}`);
    this.add("\n");
    return this.sink.finish();
  }
}
