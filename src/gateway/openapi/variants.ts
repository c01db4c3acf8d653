/** Operations with one method and one path, which only their query or a header tells apart. */
import { PolywireError, quote } from "../../errors/index.js";
import type { Exchange } from "../../http/exchange.js";
import { endToEnd } from "../../http/forwarding.js";
import type { ApiCondition, Flaw } from "../../schemas/api.js";
import type { OperationContext } from "./context.js";

const nameOf = ({ operation, routeConfig }: OperationContext): string =>
  `${operation.method} ${routeConfig.path}`;
const keyOf = ({ in: location, name }: ApiCondition): string => `${location} ${name.toLowerCase()}`;
const spell = ({ name, value }: ApiCondition): string => (value === undefined ? name : `${name}=${value}`);

function groupBy<Item>(items: readonly Item[], keyFor: (item: Item) => unknown): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = JSON.stringify(keyFor(item));
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** Of several that nothing tells apart, the first stands for all, without the rules that the others may not share. */
function merged([first, ...others]: readonly OperationContext[]): OperationContext {
  if (others.length === 0) return first;
  const { operation } = first;
  const clashes = others.map(
    (other): Flaw =>
      other.operation.flaw(`${nameOf(other)} cannot be told from ${nameOf(first)}, which comes before it`),
  );
  const flaws = { ...operation.flaws, request: [...clashes, ...operation.flaws.request] };
  return { ...first, operation: { ...operation, parameters: [], body: undefined, flaws } };
}

/** The operations of each method and path. */
export function variantsOf(operations: readonly OperationContext[]): OperationContext[][] {
  const conditionsOf = ({ operation }: OperationContext): string[] =>
    operation.conditions.map((each) => `${keyOf(each)}=${each.value ?? ""}`).sort();
  return groupBy(operations, ({ operation, path }) => [operation.method, path.segments]).map((group) =>
    groupBy(group, conditionsOf).map(merged),
  );
}

/** Frameworks read `KIND` and `kind[]` as `kind`, so those choose the operation too, whose checks then refuse them. */
function valuesIn({ target, incoming }: Exchange): Map<string, string[]> {
  const values = new Map<string, string[]>();
  for (const [name, value] of new URLSearchParams(target.search))
    for (const key of new Set([name, name.split("[")[0]].map((each) => `query ${each.toLowerCase()}`)))
      if (!values.get(key)?.push(value)) values.set(key, [value]);
  for (const [name, value] of Object.entries(endToEnd(incoming.headers)))
    values.set(`header ${name}`, [String(value)]);
  return values;
}

const implies = (own: readonly ApiCondition[], other: readonly ApiCondition[]): boolean =>
  other.every((each) =>
    own.some((mine) => keyOf(mine) === keyOf(each) && (each.value ?? mine.value) === mine.value),
  );

/** Gives the index of the variant that a request is for, or throws 400. Undefined where there is nothing to choose or check. */
export function planChoice(
  variants: readonly OperationContext[],
): ((exchange: Exchange) => number) | undefined {
  const lists = variants.map(({ operation }) =>
    operation.conditions.filter(({ isHint }) => !isHint || variants.length > 1),
  );
  if (lists.every((list) => list.length === 0)) return undefined;
  const show = (some: readonly (readonly ApiCondition[])[]): string =>
    some
      .slice(0, 5)
      .map((list) => quote(list.map(spell).join("&")))
      .join(", ") + (some.length > 5 ? " and others" : "");

  return (exchange) => {
    const values = valuesIn(exchange);
    const met = lists.filter((list) =>
      list.every((each) => values.get(keyOf(each))?.some((value) => value === (each.value ?? value))),
    );
    if (met.length === 0)
      throw new PolywireError(
        "bad_parameter",
        `This path needs ${lists.length > 1 ? "one of " : ""}${show(lists)}`,
      );
    const chosen = met.find((list) => met.every((other) => implies(list, other)));
    if (!chosen)
      throw new PolywireError("bad_parameter", `The request fits several operations: ${show(met)}`);
    const repeated = chosen.find((each) => each.value !== undefined && values.get(keyOf(each))?.length !== 1);
    if (repeated) throw new PolywireError("bad_parameter", `${quote(repeated.name)} is given more than once`);
    return lists.indexOf(chosen);
  };
}
