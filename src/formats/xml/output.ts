import { TextSink } from "../../bytes/text-sink.js";
import { MARK_PREFIX, MARKS } from "./names.js";
import { attribute } from "./scalars.js";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

/** The document's text. The namespace of the marks is declared on the root, if one is used. */
export class Output {
  private readonly sink = new TextSink();
  private rootName: string | undefined;
  private hasMarks = false;

  start(name: string, attributes: string): void {
    if (this.rootName === undefined) this.rootName = name;
    else this.add(`<${name}`);
    this.add(attributes);
  }

  add(text: string): void {
    this.sink.write(text);
  }

  mark(name: "type" | "key" | "item" | "wrapper", text: string | undefined): string {
    if (text === undefined) return "";
    this.hasMarks = true;
    return attribute(`${MARK_PREFIX}:${name}`, text);
  }

  finish(): Uint8Array {
    const namespace = this.hasMarks ? attribute(`xmlns:${MARK_PREFIX}`, MARKS) : "";
    const head = Buffer.from(`${DECLARATION}<${this.rootName}${namespace}`);
    return Buffer.concat([head, this.sink.finish(), Buffer.from("\n")]);
  }
}
