/** Bytes to a tree of elements. */

import { SaxesParser, type SaxesTagPlain } from "saxes";
import { asBuffer } from "../../bytes/buffers.js";
import { decodeText, malformedAtIndex } from "../../bytes/text.js";
import { malformedAtLine, PolywireError, quote } from "../../errors/index.js";
import { flatten, replaceEach } from "../../util/long-text.js";
import { LongKeys } from "../../value/crowding.js";
import { type Limits, maxValues, tooDeep } from "../../value/limits.js";
import { findBareAmpersand } from "./ampersands.js";
import type { Part } from "./mapping.js";
import {
  AttributeNames,
  declaredPrefix,
  localName,
  MARKS,
  MAX_ATTRIBUTES,
  MAX_URI_LENGTH,
  mayDeclare,
  Namespaces,
} from "./names.js";

export interface Attribute {
  readonly name: string;
  readonly uri: string;
  readonly text: string;
}

export interface Marks {
  type?: string;
  key?: string;
  item?: string;
  wrapper?: string;
}

export interface Element {
  readonly name: string;
  readonly attributes: readonly Attribute[];
  readonly marks: Readonly<Marks>;
  parts: Part<Element>[];
}

const MARK_VALUES = new Map([
  ["type", /^(?:map|list|mixed|text|number|float|boolean)$/],
  ["key", /^/],
  ["item", /^true$/],
  ["wrapper", /^true$/],
]);
const DECLARED_ENCODING = /^<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]+)["']/;
const DECLARATION_BYTES = 1024;
const MAX_SHARED_NAMES = 1024;
/** The parser adds each entity and each line break to its text with `+=`, so that text is flattened this many times. */
const STEPS = 32;
const LEAST_STEP = 64 * 1024;
/** Shared by the many elements that have no attributes and no marks. */
const BARE: Pick<Element, "attributes" | "marks"> = { attributes: [], marks: {} };

/** A declaration that can be read as ASCII is not in UTF-16, whatever it says. .NET often writes one so. */
function declaredEncoding(bytes: Uint8Array): string | undefined {
  const label = DECLARED_ENCODING.exec(asBuffer(bytes).toString("latin1", 0, DECLARATION_BYTES))?.[1];
  return label !== undefined && /^(?:utf-?(?:16|32)|ucs|unicode$)/i.test(label) ? undefined : label;
}

/** Namespaces are resolved here, since the parser's own look-up walks every open element. */
class TreeBuilder {
  private readonly parser = new SaxesParser();
  private readonly namespaces = new Namespaces();
  private readonly open: Element[] = [{ name: "", ...BARE, parts: [] }];
  /** Each name once: a copy for every element would take a fifth of the tree's memory. */
  private readonly names = new Map<string, string>();
  private readonly longKeys = new LongKeys();
  private nodes = 0;
  private attributesInTag = 0;

  constructor(private readonly limits: Limits) {}

  build(text: string): Element {
    const { parser } = this;
    parser.on("error", ({ message }) => {
      const ampersand = findBareAmpersand(text, parser.position);
      if (ampersand === undefined) this.fail(message.replace(/^\d+:\d+: |\.$/g, "").slice(0, 120));
      throw malformedAtIndex("XML", text, ampersand, 'a bare "&" is not allowed; write it as &amp;');
    });
    // A DOCTYPE that only names a DTD says nothing that the value needs, and is never fetched.
    parser.on("doctype", (content) => {
      if (replaceEach(content, /"[^"]*"|'[^']*'/g, "").includes("["))
        this.fail("a DTD is not allowed inside the DOCTYPE; remove the part in brackets");
    });
    parser.on("attribute", ({ name, value }) => {
      this.longKeys.admit(name);
      flatten(value);
      if (++this.attributesInTag > MAX_ATTRIBUTES)
        this.fail(`an element has more than ${MAX_ATTRIBUTES} attributes`);
      this.count();
    });
    parser.on("opentag", (tag) => this.start(tag));
    parser.on("closetag", () => {
      this.open.pop();
      this.namespaces.leave();
    });
    parser.on("text", (piece) => this.addText(flatten(piece)));
    parser.on("cdata", (piece) => this.addText(flatten(piece)));
    const step = Math.max(LEAST_STEP, Math.ceil(text.length / STEPS));
    for (let at = 0; at < text.length; at += step) {
      parser.write(text.slice(at, at + step));
      flatten((parser as unknown as { text: string }).text);
    }
    parser.close();
    return this.open[0].parts[0] as Element;
  }

  private fail(cause: string): never {
    throw malformedAtLine("XML", this.parser.line, Math.max(this.parser.column, 1), cause.toWellFormed());
  }

  private count(): void {
    const limit = Math.floor(maxValues(this.limits) / 2);
    if (++this.nodes <= limit) return;
    throw new PolywireError("body_too_large", `The body holds more than ${limit} elements and attributes`);
  }

  private add(part: Part<Element>): void {
    const parent = this.open[this.open.length - 1];
    // A first push would reserve room for 17.
    if (parent.parts.length === 0) parent.parts = [part];
    else parent.parts.push(part);
  }

  private addText(text: string): void {
    if (this.open.length === 1 || text === "") return;
    const { parts } = this.open[this.open.length - 1];
    const last = parts.at(-1);
    if (typeof last === "string") {
      this.count();
      parts[parts.length - 1] = last + text;
    } else this.add(text);
  }

  private start({ name, attributes }: SaxesTagPlain): void {
    // The innermost element may be a leaf, which is no level of the value.
    if (this.open.length > this.limits.depth + 1) throw tooDeep(this.limits);
    this.count();
    this.attributesInTag = 0;
    this.namespaces.enter();
    const entries = Object.entries(attributes);
    const sorted = entries.length === 0 ? BARE : this.sort(entries);
    if (name.startsWith("xmlns:")) this.fail("an element cannot have the prefix xmlns");
    this.uriOf(name);
    this.longKeys.admit(name);
    if (this.names.size < MAX_SHARED_NAMES && !this.names.has(name)) this.names.set(name, name);
    const element: Element = {
      name: this.names.get(name) ?? name,
      attributes: sorted.attributes,
      marks: sorted.marks,
      parts: [],
    };
    this.add(element);
    this.open.push(element);
  }

  private uriOf(name: string): string {
    return this.namespaces.uriOf(name) ?? this.fail(`the prefix of ${quote(name)} is not declared`);
  }

  private sort(entries: [string, string][]): typeof BARE {
    for (const [name, uri] of entries) {
      const prefix = declaredPrefix(name);
      if (prefix === undefined) continue;
      if (uri.length > MAX_URI_LENGTH) this.fail(`a namespace has more than ${MAX_URI_LENGTH} characters`);
      if (!mayDeclare(prefix, uri)) this.fail(`${quote(name)} cannot be ${quote(uri)}`);
      this.namespaces.declare(prefix, uri);
    }
    const attributes: Attribute[] = [];
    const marks: Marks = {};
    const seen = new AttributeNames();
    for (const [name, text] of entries) {
      const uri = this.uriOf(name);
      const local = localName(name);
      if (uri !== "" && !seen.add(name, uri)) {
        this.fail(`duplicate attribute ${quote(name)}`);
      }
      if (uri === MARKS) {
        if (!MARK_VALUES.get(local)?.test(text)) this.fail(`${quote(name)} cannot be ${quote(text)}`);
        if (local === "key") this.longKeys.admit(text);
        marks[local as keyof Marks] = text;
      } else if (text !== MARKS || !declaredPrefix(name)) attributes.push({ name, uri, text });
    }
    return { attributes, marks };
  }
}

/** As RFC 7303 has it, a BOM outranks the charset parameter, and that the declaration. */
export function parseXml(bytes: Uint8Array, charset: string | undefined, limits: Limits): Element {
  return new TreeBuilder(limits).build(decodeText(bytes, charset ?? declaredEncoding(bytes)));
}
