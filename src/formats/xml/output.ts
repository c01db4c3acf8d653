import { TextSink } from "../../bytes/text-sink.js";
import { MARK_PREFIX, MARKS } from "./names.js";
import { escapeAttribute, escapeText } from "./scalars.js";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

export type Attributes = readonly (readonly [name: string, text: string])[];
export const NO_ATTRIBUTES: Attributes = [];

/** The document's text. The namespace of the marks is declared on the root, if one is used. */
export class Output extends TextSink {
  private rootName: string | undefined;
  private hasMarks = false;

  start(name: string): void {
    if (this.rootName === undefined) this.rootName = name;
    else this.write(`<${name}`);
  }

  text(text: string): void {
    this.writeEscaped(text, escapeText);
  }

  attribute(name: string, text: string): void {
    this.write(` ${name}="`);
    this.writeEscaped(text, escapeAttribute);
    this.write('"');
  }

  mark(name: "type" | "key" | "item" | "wrapper", text: string | undefined): void {
    if (text === undefined) return;
    this.hasMarks = true;
    this.attribute(`${MARK_PREFIX}:${name}`, text);
  }

  override finish(): Buffer {
    const namespace = this.hasMarks ? ` xmlns:${MARK_PREFIX}="${MARKS}"` : "";
    this.prepend(`${DECLARATION}<${this.rootName}${namespace}`);
    this.write("\n");
    return super.finish();
  }
}
