/** Which of a map's keys are written as attributes. The others become elements, so none is lost. */
import { type Shape, shapeUnder } from "../../value/shape.js";
import type { Value } from "../../value/value.js";
import { attributeKey } from "./mapping.js";
import {
  AttributeNames,
  declaredPrefix,
  isPlainName,
  localName,
  MARK_PREFIX,
  MARKS,
  MAX_ATTRIBUTES,
  mayDeclare,
  type Namespaces,
} from "./names.js";
import { isScalar, type Scalar } from "./scalars.js";

const ROOM_FOR_MARKS = 5;

export function isWritableName(name: string, namespaces: Namespaces): boolean {
  return isPlainName(localName(name)) && namespaces.uriOf(name) !== undefined;
}

/** Declares the map's namespaces in `namespaces`. `isPlain` says whether a value needs no mark. */
export function pickAttributes(
  map: ReadonlyMap<string, Value>,
  shape: Shape,
  namespaces: Namespaces,
  isPlain: (value: Scalar, shape: Shape) => boolean,
): Map<string, Scalar> {
  const picked = new Map<string, Scalar>();
  const declarations = new Set<string>();
  for (const [key, value] of map) {
    if (picked.size === MAX_ATTRIBUTES - ROOM_FOR_MARKS) break;
    if (key[0] !== "@" || !isScalar(value) || !isPlain(value, shapeUnder(shape, key))) continue;
    const name = key.slice(1);
    const prefix = declaredPrefix(name);
    picked.set(key, value);
    if (prefix === undefined || typeof value !== "string" || !isWritableName(name, namespaces)) continue;
    const isReserved = prefix === MARK_PREFIX || (prefix !== "" && value === MARKS);
    if (isReserved || !mayDeclare(prefix, value) || attributeKey(name, "", shape) !== key) continue;
    namespaces.declare(prefix, value);
    declarations.add(key);
  }
  const seen = new AttributeNames();
  for (const key of picked.keys()) {
    if (declarations.has(key)) continue;
    const name = key.slice(1);
    const uri = namespaces.uriOf(name) ?? "";
    const fits =
      declaredPrefix(name) === undefined &&
      isWritableName(name, namespaces) &&
      attributeKey(name, uri, shape) === key &&
      seen.add(name, uri);
    if (!fits) picked.delete(key);
  }
  return picked;
}
