/** A value to XML. */

import { PolywireError, quote } from "../../errors/index.js";
import { maxOutputBytes } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import { ANY, itemShape, type Shape, shapeUnder } from "../../value/shape.js";
import type { Value } from "../../value/value.js";
import type { CodecContext } from "../codec.js";
import { type Target, untag, withTextKeys } from "../spelling.js";
import { isWritableName, pickAttributes } from "./attributes.js";
import {
  CONTENT_KEY,
  declares,
  defaultRootName,
  elementKey,
  isBlank,
  isKeyed,
  lostByGrouping,
  type Part,
  TEXT_KEY,
} from "./mapping.js";
import { isPlainName, localName, Namespaces, XSI } from "./names.js";
import { type Attributes, NO_ATTRIBUTES, Output } from "./output.js";
import { checkKey, formatScalar, isScalar, type Scalar, typeMark } from "./scalars.js";

type Members = Map<string, Value>;
type ContentPart = Part<{ readonly key: string; readonly value: Value }>;

/** Where an element stands: under which key, in a parent of which shape, and with which marks. */
interface Slot {
  readonly key: string;
  readonly parent: Shape;
  readonly mark?: "item" | "wrapper";
}

const ITEM: Slot = { key: "item", parent: ANY };

/** Undefined unless the value is a list of texts and of maps with one key, which reading would not merge. */
function contentParts(value: Value): ContentPart[] | undefined {
  if (!Array.isArray(value)) return undefined;
  const parts: ContentPart[] = [];
  for (const part of value) {
    const [key, member = null] = part instanceof Map && part.size === 1 ? [...part][0] : [];
    if (typeof key === "string") parts.push({ key, value: member });
    else if (typeof part === "string" && part !== "" && typeof parts.at(-1) !== "string") parts.push(part);
    else return undefined;
  }
  return parts;
}

/** A declared field shows a reader that the element is one record, and not a list's envelope. */
function hasField(value: Value, shape: Shape): boolean {
  return value instanceof Map && [...value.keys()].some((key) => declares(shape, String(key)));
}

export class XmlWriter {
  private readonly output: Output;
  private readonly namespaces = new Namespaces();
  private readonly target: Target;
  private keepsBlanks = false;
  private depth = 0;

  constructor(private readonly context: CodecContext) {
    this.output = new Output(maxOutputBytes(context.limits));
    this.target = { name: "XML", lossy: context.options.lossy };
  }

  document(value: Value): Uint8Array {
    const { shape, options } = this.context;
    if (options.root !== undefined && !isPlainName(options.root)) {
      throw new PolywireError(
        "bad_parameter",
        `root: ${quote(options.root)} is not an XML name without a prefix`,
      );
    }
    const isNamed = shape !== undefined || options.root !== undefined;
    const [key, only = null] = !isNamed && value instanceof Map && value.size === 1 ? [...value][0] : [];
    if (typeof key === "string" && isPlainName(localName(key)) && !Array.isArray(only)) {
      atKey(key, () => this.element({ key, parent: ANY }, only, ANY));
    } else {
      const mark = isNamed ? undefined : "wrapper";
      this.element({ key: options.root ?? defaultRootName(shape), parent: ANY, mark }, value, shape ?? ANY);
    }
    return this.output.finish();
  }

  private spell(key: string | number, value: Scalar): string {
    return atKey(key, () => formatScalar(value, this.target.lossy));
  }

  /** Without a schema every scalar reads back as text, and none is marked. */
  private markFor(value: Scalar, shape: Shape): string | undefined {
    return this.context.shape && typeMark(value, shape);
  }

  /** Writes the start tag but for its end, and returns the element's name. */
  private start({ key, parent, mark }: Slot, attributes: Attributes, type?: string): string {
    const { output } = this;
    const isName =
      isWritableName(key, this.namespaces) && !key.startsWith("xmlns:") && elementKey(key, parent) === key;
    const name = isName ? key : "entry";
    if (this.depth > 0) this.breakLine();
    output.start(name);
    if (!isName) output.mark("key", checkKey(key));
    if (mark) output.mark(mark, "true");
    output.mark("type", type);
    for (const [own, text] of attributes) output.attribute(own, text);
    return name;
  }

  private breakLine(): void {
    if (this.context.options.pretty && !this.keepsBlanks) this.output.write(`\n${"  ".repeat(this.depth)}`);
  }

  private endWithText(name: string, text: string): void {
    this.output.write(text === "" ? "/>" : ">");
    if (text === "") return;
    this.output.text(text);
    this.output.write(`</${name}>`);
  }

  private endWithChildren(name: string, count: number, write: () => void): void {
    this.output.write(count === 0 ? "/>" : ">");
    if (count === 0) return;
    this.depth++;
    write();
    this.depth--;
    this.breakLine();
    this.output.write(`</${name}>`);
  }

  private element(slot: Slot, given: Value, shape: Shape): void {
    const value = untag(given, this.target);
    if (isScalar(value)) {
      const text = formatScalar(value, this.target.lossy);
      // A blank root could pass for an empty list.
      const isBlankRoot = this.depth === 0 && this.context.shape !== undefined && isBlank(text);
      this.endWithText(
        this.start(slot, NO_ATTRIBUTES, isBlankRoot ? "text" : this.markFor(value, shape)),
        text,
      );
    } else if (Array.isArray(value)) {
      this.endWithChildren(this.start(slot, NO_ATTRIBUTES, "list"), value.length, () =>
        this.items(ITEM, value, shape),
      );
    } else if (value instanceof Map) {
      this.namespaces.enter();
      this.map(slot, withTextKeys(value, this.target), shape);
      this.namespaces.leave();
    } else {
      // Declared here, the namespace does not become a key of the root.
      const namespace: Attributes = this.namespaces.uriOf("xsi:nil") === XSI ? [] : [["xmlns:xsi", XSI]];
      this.endWithText(this.start(slot, [...namespace, ["xsi:nil", "true"]]), "");
    }
  }

  private items(slot: Slot, list: readonly Value[], shape: Shape): void {
    for (const [index, item] of list.entries())
      atKey(index, () => this.element(slot, item, itemShape(shape)));
  }

  private member(key: string, given: Value, parent: Shape): void {
    const value = untag(given, this.target);
    const shape = shapeUnder(parent, key);
    if (!Array.isArray(value) || value.length === 0) {
      this.element({ key, parent }, value, shape);
      return;
    }
    const isEvident =
      value.length > 1 || (shape.kind === "list" && (isScalar(value[0]) || hasField(value[0], shape.item)));
    this.items({ key, parent, mark: isEvident ? undefined : "item" }, value, shape);
  }

  private map(slot: Slot, map: Members, shape: Shape): void {
    const isPlain = (value: Scalar, own: Shape): boolean => this.markFor(value, own) === undefined;
    const picked = pickAttributes(map, shape, this.namespaces, isPlain);
    const attributes: [string, string][] = [];
    for (const [key, value] of picked) attributes.push([key.slice(1), this.spell(key, value)]);
    const members = picked.size === 0 ? map : new Map([...map].filter(([key]) => !picked.has(key)));
    const outer = this.keepsBlanks;
    const inner = picked.has("@xml:space") ? picked.get("@xml:space") === "preserve" : outer;
    const parts = members.size === 1 ? contentParts(members.get(CONTENT_KEY) ?? null) : undefined;
    const text = this.ownText(members, shape);
    const lost = parts && lostByGrouping(parts, shape, inner);
    const isGrouped = lost === "order" && parts?.every((part) => typeof part !== "string");

    const isLeaf = members.size === 0 || text !== undefined;
    const seemsScalar =
      isLeaf && picked.size === 0 && (text === undefined ? !isKeyed(shape) : !declares(shape, TEXT_KEY));
    const seemsNull = members.size === 0 && [...picked.keys()].some((key) => key.endsWith(":nil"));
    const seemsList = this.depth === 0 && this.context.shape !== undefined && !hasField(map, shape);
    const mapMark = seemsScalar || seemsNull || seemsList ? "map" : undefined;
    const name = this.start(slot, attributes, parts && lost !== "text" && !isGrouped ? "mixed" : mapMark);

    this.keepsBlanks = inner || (parts !== undefined && !isGrouped);
    if (text !== undefined) this.endWithText(name, text);
    else if (parts)
      this.endWithChildren(name, parts.length, () => atKey(CONTENT_KEY, () => this.content(parts)));
    else {
      this.endWithChildren(name, members.size, () => {
        for (const [key, value] of members) atKey(key, () => this.member(key, value, shape));
      });
    }
    this.keepsBlanks = outer;
  }

  /** The text of `#text`, if that is all the content and would read back under the same key. */
  private ownText(members: Members, shape: Shape): string | undefined {
    const value = members.size === 1 ? (members.get(TEXT_KEY) ?? null) : null;
    if (!isScalar(value) || this.markFor(value, shapeUnder(shape, TEXT_KEY))) return undefined;
    const text = this.spell(TEXT_KEY, value);
    return text === "" || (isKeyed(shape) && isBlank(text)) ? undefined : text;
  }

  private content(parts: readonly ContentPart[]): void {
    for (const [index, part] of parts.entries()) {
      if (typeof part === "string") this.output.text(this.spell(index, part));
      else
        atKey(index, () => atKey(part.key, () => this.element({ ...ITEM, key: part.key }, part.value, ANY)));
    }
  }
}
