/** INI as Python's configparser reads it, but with each key's case kept and with no interpolation or DEFAULT section. */

import { malformedAtLine, type PolywireError, quote } from "../../errors/index.js";
import { countSteps } from "../../util/inline-work.js";
import { ANY, type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import { Budget } from "../budget.js";
import type { CodecContext } from "../codec.js";
import { inferValue, typeText } from "../typed-text.js";
import { DIALECT_ADVICE, hasTwoReadings, readPhpValue } from "./dialects.js";

const SWITCHES = new Map(Object.entries({ yes: true, on: true, no: false, off: false }));
/** A line such as MySQL's `skip-networking`. */
const BARE_KEY = /^[\w.-]+$/;
export const LOOKS_LIKE_SETTING = /^[\w.-]+[ \t]*=|^\[.*\]$/;

/** A key whose value may go on in the lines that are indented below it. */
interface OpenKey {
  readonly name: string;
  readonly line: number;
  readonly indent: number;
  readonly lines: string[];
  blanks: number;
}

export class IniReader {
  private readonly root: ValueMap = new Map();
  private readonly budget: Budget;
  private section = this.root;
  private readonly rootShape: Shape;
  private shape: Shape;
  private key?: OpenKey;
  private line = 0;

  constructor(private readonly context: CodecContext) {
    this.budget = new Budget(context.limits);
    const { shape = ANY } = context;
    // Where records are wanted, the document is a single one.
    this.rootShape = shape.kind === "list" ? shape.item : shape;
    this.shape = this.rootShape;
    this.budget.enter();
  }

  document(text: string): ValueMap {
    for (const [, line] of text.matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g)) {
      this.line++;
      countSteps(1);
      if (line.includes("\0"))
        throw this.malformed("the line holds a NUL character, so this is not a text file");
      this.read(line.trim(), line.search(/\S/));
    }
    this.closeKey();
    return this.root;
  }

  private read(content: string, indent: number): void {
    const { key } = this;
    if (content === "" && key) key.blanks++;
    if (content === "" || content[0] === "#" || content[0] === ";") return;
    if (key && indent > key.indent && this.context.options.iniDialect !== "php") {
      if (key.lines[0] !== "" && LOOKS_LIKE_SETTING.test(content))
        throw this.malformed(
          `this indented line could be a setting, or a part of the value of ${quote(key.name)}; indent both alike`,
        );
      this.budget.item();
      key.lines.push("\n".repeat(key.blanks + 1), content);
      key.blanks = 0;
      return;
    }
    this.closeKey();
    const separator = content.search(/[=:]/);
    if (content[0] === "[") this.openSection(content);
    else if (separator > 0) {
      const name = content.slice(0, separator).trim();
      this.key = {
        name,
        line: this.line,
        indent,
        lines: [this.inDialect(content.slice(separator + 1).trim())],
        blanks: 0,
      };
    } else if (BARE_KEY.test(content)) this.add(this.section, this.shape, content, this.line, () => null);
    else throw this.malformed(`expected "key = value" or "[section]", found ${quote(content)}`);
  }

  private inDialect(text: string): string {
    const { iniDialect } = this.context.options;
    if (!iniDialect && hasTwoReadings(text))
      throw this.malformed(`${quote(text)} has two readings; ${DIALECT_ADVICE}`);
    const value = iniDialect === "php" ? readPhpValue(text) : text;
    if (value === undefined) throw this.malformed(`quotes must enclose the whole value in ${quote(text)}`);
    return value;
  }

  private openSection(content: string): void {
    const beforeComment = content.search(/\][ \t]*[#;]/);
    const end = beforeComment < 0 && content.endsWith("]") ? content.length - 1 : beforeComment;
    if (end < 2)
      throw this.malformed(`a section's line is "[name]" and at most a comment, not ${quote(content)}`);
    this.budget.enter();
    this.budget.leave();
    this.add(this.root, this.rootShape, content.slice(1, end), this.line, (shape) => {
      this.shape = shape;
      this.section = new Map();
      return this.section;
    });
  }

  private closeKey(): void {
    const { key } = this;
    this.key = undefined;
    if (key)
      this.add(this.section, this.shape, key.name, key.line, (shape) =>
        this.typed(key.lines.join(""), shape),
      );
  }

  private typed(text: string, shape: Shape): Value {
    if (shape.kind === "any") return this.context.options.infer ? inferValue(text) : text;
    return (shape.kind === "boolean" ? SWITCHES.get(text.toLowerCase()) : undefined) ?? typeText(text, shape);
  }

  private add(map: ValueMap, owner: Shape, name: string, line: number, make: (shape: Shape) => Value): void {
    const shape = shapeUnder(owner, name);
    const earlier = map.get(name);
    this.budget.item();
    this.budget.key(map, name);
    if (shape.kind !== "list" && earlier !== undefined)
      throw this.malformed(`${quote(name)} is repeated, which needs a schema that makes it a list`, line);
    if (shape.kind !== "list") map.set(name, make(shape));
    else if (Array.isArray(earlier)) earlier.push(make(shape.item));
    else map.set(name, [make(shape.item)]);
  }

  private malformed(cause: string, line = this.line): PolywireError {
    return malformedAtLine("INI", line, 1, cause);
  }
}
