/** Makes CEL spend from the budget, which @bufbuild/cel has no means for: in every function, and in every loop. */
import type { CelFunc, CelList, CelValue } from "@bufbuild/cel";
import { once } from "../../../../util/memoize.js";
import { spend } from "./budget.js";
import { protovalidateFunctions, spendOnPattern } from "./functions.js";
import { libraries } from "./libraries.js";
import { callOf, childrenOf, type Expression, integerOf, nodesOf } from "./syntax.js";

const CHARACTERS_PER_STEP = 16;

/** The steps that it takes to look at all of a value. */
function sizeOf(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array)
    return 1 + Math.floor(value.length / CHARACTERS_PER_STEP);
  if (typeof value !== "object" || value === null) return 1;
  const { cel, reflection } = libraries();
  if (cel.isCelUint(value) || cel.isCelType(value)) return 1;
  if (reflection.isReflectMessage(value)) return sizeOf(value.message);
  let size = 1;
  for (const member of cel.isCelList(value) || cel.isCelMap(value) ? value : Object.values(value))
    size += sizeOf(member);
  return size;
}

function costOf(name: string, values: readonly CelValue[]): number {
  const { isCelList, isCelMap } = libraries().cel;
  const [first, second, third] = values;
  if (name === "size" && (isCelList(first) || isCelMap(first))) return 1;
  if (name === "@in" && isCelMap(second)) return sizeOf(first);
  // Each of these may use its last argument once for every character or item of its target.
  if (name === "matches") return sizeOf(first) * sizeOf(second);
  if (name === "join") return sizeOf(first) * sizeOf(second);
  if (name === "replace") return sizeOf(first) * (1 + String(third).length);
  return values.reduce<number>((sum, value) => sum + sizeOf(value), 1);
}

function metered(func: CelFunc): CelFunc {
  const { celFunc, celMethod, isCelError } = libraries().cel;
  const run = (target: CelValue | undefined, values: CelValue[]): CelValue => {
    spend(costOf(func.name, target === undefined ? values : [target, ...values]));
    const result = func.call(0, target, values);
    if (result === undefined || isCelError(result)) throw result;
    return result;
  };
  if (!func.target)
    return celFunc(func.name, func.arguments, func.result, (...values) => run(undefined, values));
  return celMethod(func.name, func.target, func.arguments, func.result, function (...values) {
    return run(this, values);
  });
}

const itemsOfList = new WeakMap<CelList, CelValue[]>();

/** The library adds to the result of `map` or `filter` by nesting lists, which takes quadratic time and deep recursion. */
function append(result: CelList, added: CelList): CelList {
  const known = itemsOfList.get(result);
  const items = known ?? [...result];
  items.push(...added);
  const list = known ? result : libraries().cel.celList(items);
  itemsOfList.set(list, items);
  return list;
}

/** CEL's own functions, its string extensions and protovalidate's, and those that `addMetering` calls. */
export const meteredFunctions = once((): CelFunc[] => {
  const { cel, extensions } = libraries();
  const { celFunc, isCelList, isCelMap } = cel;
  const { DYN, INT, STRING } = cel.CelScalar;
  const LIST = cel.listType(DYN);
  const after = (steps: number, value: CelValue): CelValue => {
    spend(steps);
    return value;
  };
  return [
    ...[...cel.celEnv({ funcs: [...extensions.strings, ...protovalidateFunctions()] }).funcs].map(metered),
    celFunc("@step", [DYN, INT], DYN, (value, steps) => after(Number(steps), value)),
    celFunc("@range", [DYN], DYN, (value) =>
      after(isCelList(value) || isCelMap(value) ? value.size : 0, value),
    ),
    celFunc("@whole", [DYN], DYN, (value) => after(sizeOf(value), value)),
    celFunc("@pattern", [STRING], STRING, spendOnPattern),
    celFunc("@append", [LIST, LIST], LIST, append),
  ];
});

function wrap(node: Expression, name: string, ...others: Expression[]): void {
  node.exprKind = callOf(name, { ...node }, ...others);
}

/**
 * Changes the tree in place. `unpacked` names the fields and variables that hold a Struct or an Any, which the library
 * converts whole each time that it reads one.
 */
export function addMetering(node: Expression, unpacked: ReadonlySet<string>): void {
  for (const child of childrenOf(node)) addMetering(child, unpacked);
  const { case: kind, value } = node.exprKind;
  if (kind === "comprehensionExpr" && value.iterRange && value.loopCondition && value.loopStep) {
    wrap(value.iterRange, "@range");
    wrap(value.loopCondition, "@step", integerOf(nodesOf(value.loopStep).length));
  } else if (kind === "callExpr") {
    const [first, last] = [value.args.at(0)?.exprKind, value.args.at(-1)];
    const addsToResult = first?.case === "identExpr" && first.value.name === "@result";
    if (value.function === "_+_" && addsToResult && last?.exprKind.case === "listExpr")
      value.function = "@append";
    if (value.function === "matches" && last && last.exprKind.case !== "constExpr") wrap(last, "@pattern");
  } else if (
    kind === "selectExpr"
      ? !value.testOnly && unpacked.has(value.field)
      : kind === "identExpr" && unpacked.has(value.name)
  )
    wrap(node, "@whole");
}
