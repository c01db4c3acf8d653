/** A tree of elements to a value. */

import { IssueError, PolywireError, quote } from "../../errors/index.js";
import { admitKey } from "../../value/crowding.js";
import { atKey, prependKey } from "../../value/paths.js";
import { ANY, itemShape, type RecordShape, type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import { Budget } from "../budget.js";
import type { CodecContext } from "../codec.js";
import { typeText } from "../typed-text.js";
import { childrenOf, holdsOnlyElements, isEnvelope, isNil, isRootAField, isTable, keyOf } from "./guess.js";
import {
  attributeKey,
  CONTENT_KEY,
  declares,
  isBlank,
  isKeyed,
  lostByGrouping,
  TEXT_KEY,
} from "./mapping.js";
import { localName } from "./names.js";
import type { Element } from "./parse.js";

const NO_PARTS: Element["parts"] = [];
const ANY_LIST: Shape = { kind: "list", item: ANY };
const MARKED_SCALARS: Readonly<Record<string, Shape>> = {
  text: { kind: "text" },
  number: { kind: "number" },
  float: { kind: "float", bits: 64 },
  boolean: { kind: "boolean" },
};

export class XmlReader {
  private readonly budget: Budget;
  private keepsBlanks = false;

  constructor(private readonly context: CodecContext) {
    this.budget = new Budget(context.limits);
  }

  document(root: Element): Value {
    const { shape, options } = this.context;
    if (options.root !== undefined && options.root !== root.name && options.root !== localName(root.name)) {
      const detail = `The root element is ${quote(root.name)}, and the root option says ${quote(options.root)}`;
      throw new PolywireError("malformed_body", detail);
    }
    const isValue = options.root !== undefined || root.marks.wrapper !== undefined;
    if (root.marks.type === "list" || isEnvelope(root, shape ?? ANY, true)) {
      if (shape || isValue) return this.envelope(root, shape ?? ANY);
    }
    if (!shape && this.context.wantsRecords && isTable(root)) return this.list(childrenOf(root), ANY);
    // On its way to a stream, a document that is not a list is one record.
    const own = shape?.kind === "list" ? shape.item : (shape ?? ANY);
    if (isValue || (shape && !isRootAField(root, own))) return this.element(root, own);
    return this.map({ name: "", attributes: [], marks: {}, parts: [root] }, own);
  }

  private envelope(list: Element, shape: Shape): Value[] {
    if (holdsOnlyElements(list, ANY_LIST)) return this.list(childrenOf(list), itemShape(shape));
    throw new IssueError("an element marked as a list has text or attributes");
  }

  private element(element: Element, shape: Shape): Value {
    const { attributes, marks, parts } = element;
    if (isNil(element)) return null;
    if (marks.type === "list" || isEnvelope(element, shape, false)) {
      return this.envelope(element, shape);
    }
    const marked = marks.type === undefined ? undefined : MARKED_SCALARS[marks.type];
    const [text = ""] = parts;
    const isLeaf =
      typeof text === "string" &&
      parts.length <= 1 &&
      attributes.every(({ name, uri }) => attributeKey(name, uri, shape) === undefined);
    if (marked) {
      const value = isLeaf ? typeText(text, marked) : undefined;
      if (value !== undefined && (typeof value === "string") === (marked.kind === "text")) return value;
      throw new IssueError(`the element is marked as ${marks.type}, but holds something else`);
    }
    if (!isLeaf || marks.type || (isKeyed(shape) && isBlank(text)) || declares(shape, TEXT_KEY)) {
      return this.map(element, shape);
    }
    return typeText(text, shape);
  }

  private list(items: readonly Element[], shape: Shape): Value[] {
    const read = (item: Element, index: number): Value => {
      const value = atKey(index, () => this.element(item, shape));
      // The tree takes as much memory as the values, so it is let go piece by piece.
      item.parts = NO_PARTS;
      return value;
    };
    return this.budget.nested(() => items.map(read));
  }

  private map(element: Element, shape: Shape): ValueMap {
    const outer = this.keepsBlanks;
    const space = element.attributes.find(({ name }) => name === "xml:space");
    if (space) this.keepsBlanks = space.text === "preserve";
    const map = this.budget.nested(() => {
      const members: ValueMap = new Map();
      const groups = groupsOf(element, shape);
      for (const { name, uri, text } of element.attributes) {
        const matched = attributeKey(name, uri, shape);
        if (matched === undefined) continue;
        const key = groups.has(matched) || members.has(matched) ? `@${name}` : matched;
        put(members, key, () => typeText(text, shapeUnder(shape, key)));
      }
      this.addContent(members, element, groups, shape);
      return members;
    });
    this.keepsBlanks = outer;
    return shape.kind === "record" ? this.withEmptyLists(map, shape) : map;
  }

  private addContent(
    members: ValueMap,
    element: Element,
    groups: Map<string, Element[]>,
    shape: Shape,
  ): void {
    const parts = element.parts.map((part) => (typeof part === "string" ? part : { key: keyOf(part, ANY) }));
    const lost = element.marks.type === "mixed" ? "text" : lostByGrouping(parts, shape, this.keepsBlanks);
    if (lost) {
      this.keepsBlanks ||= lost === "text";
      const kept = lost === "text" ? element.parts : childrenOf(element);
      put(members, CONTENT_KEY, () => this.content(kept));
      return;
    }
    for (const [key, group] of groups) put(members, key, () => this.member(group, shapeUnder(shape, key)));
    const [text] = parts;
    if (groups.size === 0 && typeof text === "string" && (!isKeyed(shape) || !isBlank(text))) {
      put(members, TEXT_KEY, () => typeText(text, shapeUnder(shape, TEXT_KEY)));
    }
  }

  private content(parts: Element["parts"]): Value[] {
    const single = (child: Element): ValueMap => {
      const key = keyOf(child, ANY);
      // With its key and the text beside it, it takes the memory of two.
      this.budget.count();
      return this.budget.nested(() => new Map([[key, atKey(key, () => this.element(child, ANY))]]));
    };
    return this.budget.nested(() =>
      parts.map((part, index) => (typeof part === "string" ? part : atKey(index, () => single(part)))),
    );
  }

  /** The elements of one name. One alone may be the whole list, or null in its place. */
  private member(group: readonly Element[], shape: Shape): Value {
    const [first] = group;
    const isItem =
      group.length > 1 ||
      first.marks.item !== undefined ||
      (shape.kind === "list" &&
        first.marks.type !== "list" &&
        !isNil(first) &&
        !isEnvelope(first, shape, false));
    return isItem ? this.list(group, itemShape(shape)) : this.element(first, shape);
  }

  /** An element that is repeated no times leaves no trace. */
  private withEmptyLists(map: ValueMap, { fields }: RecordShape): ValueMap {
    for (const { name, aliases, shape, optional } of fields) {
      if (optional || shape.kind !== "list" || map.has(name) || aliases?.some((alias) => map.has(alias)))
        continue;
      this.budget.count();
      map.set(name, []);
    }
    return map;
  }
}

function groupsOf(element: Element, shape: Shape): Map<string, Element[]> {
  const groups = new Map<string, Element[]>();
  for (const child of childrenOf(element)) {
    const key = keyOf(child, shape);
    admitKey(groups, key);
    const group = groups.get(key);
    if (group) group.push(child);
    else groups.set(key, [child]);
  }
  return groups;
}

function put(map: ValueMap, key: string, read: () => Value): void {
  const value = atKey(key, read);
  if (map.has(key)) throw prependKey(key, new IssueError("an attribute and an element both have this key"));
  map.set(key, value);
}
