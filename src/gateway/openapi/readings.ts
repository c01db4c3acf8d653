/** Finds a parameter in a request, and lists the values that its text could stand for. */
import { IssueError, quote } from "../../errors/index.js";
import { parseJson } from "../../formats/json/index.js";
import { keptAsTyped } from "../../formats/typed-text.js";
import type { ApiParameter } from "../../schemas/api.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import { fieldNamed, type Shape } from "../../value/shape.js";
import type { Value } from "../../value/value.js";
import { decodeIn, type Given, keysInBrackets, membersOf, type Structure, splitText } from "./styles.js";

/** A decoded name with its value, which is still encoded. */
export type Pair = readonly [name: string, value: string];

/** A way to read the parameter. It throws where the text does not allow that. */
export type Reading = () => Value;

function structuresOf({ kind }: Shape): Structure[] {
  if (kind === "any") return ["scalar", "list", "object"];
  return [kind === "list" ? "list" : kind === "record" || kind === "map" ? "object" : "scalar"];
}

/** A name that was given once is one value, unless it is read as a list. */
function valueOfGiven(given: Given, isList = false): Value {
  if (Array.isArray(given)) return isList || given.length !== 1 ? given : given[0];
  return new Map(Array.from(given, ([key, inner]) => [key, valueOfGiven(inner)]));
}

/** JSON has its own types, so its text must not be given others. */
function jsonReading(text: string, { kind }: Shape): Value {
  const value = parseJson(text, DEFAULT_LIMITS);
  return typeof value === "string" && kind !== "text" && kind !== "any" ? text : keptAsTyped(value);
}

/** Many clients escape the commas between items too, so that is a further reading. */
export function readingsOfText(parameter: ApiParameter, shape: Shape, text: string): Reading[] {
  if (parameter.mediaType !== undefined) {
    const decoded = (): string => decodeIn(parameter.in, text);
    return [parameter.mediaType.includes("json") ? () => jsonReading(decoded(), shape) : decoded];
  }
  const unescaped = parameter.in === "header" ? text : text.replace(/%(?:2c|3b|3d)/gi, decodeURIComponent);
  return structuresOf(shape).flatMap((structure) =>
    [...new Set([text, unescaped])].map(
      (each) => () => valueOfGiven(splitText(parameter, each, structure), structure === "list"),
    ),
  );
}

/** An exploded object's properties are parameters of their own. */
function spreadOver(shape: Shape, undeclared: readonly Pair[]): readonly Pair[] {
  if (shape.kind !== "record" || shape.fields.length === 0) return undeclared;
  const named = undeclared.filter(([name]) => fieldNamed(shape, name));
  return named.length > 0 && shape.rest && shape.rest.kind !== "any" ? undeclared : named;
}

/** Empty where the query does not have the parameter. `declared` has the names of all the operation's. */
export function readingsInQuery(
  parameter: ApiParameter,
  shape: Shape,
  query: readonly Pair[],
  declared: ReadonlySet<string>,
): Reading[] {
  const { name, style, explode, mediaType } = parameter;
  const decode = (value: string): string => decodeIn("query", value);
  const own = query.filter(([key]) => key === name).map(([, value]) => value);
  const undeclared = query.filter(([key]) => !declared.has(key));
  const isDeep = style === "deepObject";
  const nested = undeclared.filter(([key]) => key.startsWith(`${name}[`));
  // Frameworks read `LIMIT` and `limit[gt]` as `limit`, so these would get around the check.
  const lookalike = undeclared.find(([key]) => {
    const stem = key.slice(0, name.length);
    const isVariant = stem.toLowerCase() === name.toLowerCase() && (key[name.length] ?? "[") === "[";
    return isVariant && !(isDeep && stem === name);
  });
  if (lookalike) throw new IssueError(`expected it under its own name, found ${quote(lookalike[0])}`);

  if (isDeep && nested.length > 0) {
    const pairs = [...own.map((value): Pair => [name, value]), ...nested];
    const members = (): Given =>
      membersOf(
        pairs.map(([key, value]) => [[name, ...keysInBrackets(key.slice(name.length))], decode(value)]),
      );
    return [() => valueOfGiven((members() as Map<string, Given>).get(name) as Given)];
  }
  const [structure] = structuresOf(shape);
  if (explode && !isDeep && mediaType === undefined && structure === "object" && own.length === 0) {
    const isOthers = (key: string): boolean =>
      key.includes("[") && declared.has(key.slice(0, key.indexOf("[")));
    const pairs = spreadOver(
      shape,
      query.filter(
        ([key]) =>
          (shape.kind === "record" && fieldNamed(shape, key)) || !(declared.has(key) || isOthers(key)),
      ),
    );
    const members = (): Given => membersOf(pairs.map(([key, value]) => [[key], decode(value)]));
    return pairs.length === 0 ? [] : [() => valueOfGiven(members())];
  }
  if (own.length === 0) return [];
  const isRepeatable = (explode || isDeep) && mediaType === undefined;
  if (own.length > 1 && !(isRepeatable && structuresOf(shape).includes("list")))
    throw new IssueError("given more than once");
  if (!isRepeatable) return readingsOfText(parameter, shape, own[0]);
  return structuresOf(shape).map((each) => () => valueOfGiven(own.map(decode), each === "list"));
}
