/** What an element without marks stands for, where a shape leaves a choice. */
import { ANY, fieldNamed, type Shape } from "../../value/shape.js";
import { attributeKey, declares, defaultRootName, elementKey, isBlank, isKeyed } from "./mapping.js";
import { declaredPrefix, localName, XSI } from "./names.js";
import type { Element } from "./parse.js";

export function childrenOf({ parts }: Element): Element[] {
  return parts.filter((part) => typeof part !== "string");
}

export function keyOf({ name, marks }: Element, parent: Shape): string {
  return marks.key ?? elementKey(name, parent);
}

export function isNil({ attributes, parts, marks }: Element): boolean {
  if (attributes.length === 0 || parts.length > 0 || marks.type) return false;
  const [nil, ...others] = attributes.filter(({ name }) => declaredPrefix(name) === undefined);
  return (
    others.length === 0 && nil?.uri === XSI && localName(nil.name) === "nil" && /^(?:true|1)$/.test(nil.text)
  );
}

/** Whether the element has neither text nor attributes of its own. */
export function holdsOnlyElements({ attributes, parts }: Element, shape: Shape): boolean {
  return (
    parts.every((part) => typeof part !== "string" || isBlank(part)) &&
    attributes.every(({ name, uri }) => attributeKey(name, uri, shape) === undefined)
  );
}

function mayBeRecord(child: Element): boolean {
  return child.attributes.length > 0 || child.parts.some((part) => typeof part !== "string");
}

/** Whether, with no schema to say so, the root is a list of records, as in `<rows><row a="1"/></rows>`. */
export function isTable(root: Element): boolean {
  const children = childrenOf(root);
  return (
    isEnvelope(root, { kind: "list", item: ANY }, true) &&
    (children.length === 0 || children.some(mayBeRecord))
  );
}

/** Whether the element is a list's envelope, as in `<tags><tag>a</tag></tags>`, and not its only item. */
export function isEnvelope(element: Element, shape: Shape, isRoot: boolean): boolean {
  if (shape.kind !== "list" || element.marks.type || !holdsOnlyElements(element, shape)) return false;
  const { item } = shape;
  const children = childrenOf(element);
  if (children.length === 0) return isRoot;
  if (children.some(({ name, marks }) => name !== children[0].name || marks.key !== undefined)) return false;
  if (item.kind !== "record") return isRoot || (item.kind !== "any" && item.kind !== "map");
  // A child with nothing but text is more likely a misspelt field than a record.
  return !declares(item, keyOf(children[0], item)) && (isRoot || children.some(mayBeRecord));
}

/** Whether the schema describes the document as it reads without one, with the root's name as a key. */
export function isRootAField(root: Element, shape: Shape): boolean {
  const field = shape.kind === "record" ? fieldNamed(shape, keyOf(root, shape)) : undefined;
  if (!field || (field.optional && root.name === defaultRootName(shape))) return false;
  const inner = [
    ...childrenOf(root).map((child) => keyOf(child, shape)),
    ...root.attributes.flatMap(({ name, uri }) => attributeKey(name, uri, shape) ?? []),
  ];
  return !inner.some((key) => declares(shape, key)) && (isKeyed(field.shape) || inner.length === 0);
}
