/** Compiles one CEL expression. */
import type { CelInput, CelResult } from "@bufbuild/cel";
import { quote } from "../../../../errors/index.js";
import { countSteps } from "../../../../util/inline-work.js";
import { cached } from "../../../../util/memoize.js";
import type { PatternBudget } from "../../../patterns/budget.js";
import type { MessageType, Pool } from "../../model.js";
import { spellingOf } from "../../spellings.js";
import { spend } from "./budget.js";
import { registryOf } from "./descriptors.js";
import { patternOf } from "./functions.js";
import { libraries } from "./libraries.js";
import { addMetering, meteredFunctions } from "./metering.js";
import { type Expression, nameOf, nodesOf } from "./syntax.js";

const MAX_LENGTH = 8192;
const PARSING_STEPS_PER_CHARACTER = 100;

/** The evaluator handles these itself. */
const OPERATORS = ["_&&_", "_||_", "_?_:_", "_[_]", "@not_strictly_false"];

export type Program = (variables: Record<string, CelInput>) => CelResult;

const isUnpacked = (type: MessageType | undefined): boolean =>
  type !== undefined && ["Any", "Struct", "Value", "ListValue"].includes(spellingOf(type));

const environmentOf = cached((pool: Pool) => ({
  environment: libraries().cel.celEnv({ registry: registryOf(pool), funcs: meteredFunctions() }),
  unpackedFields: pool.types
    .flatMap((type) => ("fields" in type && !isUnpacked(type) ? type.fields : []))
    .flatMap(({ name, messageType }) => (isUnpacked(messageType) ? name : [])),
}));

const poolsWithLoops = new WeakSet<Pool>();

export function hasCelLoops(pool: Pool): boolean {
  return poolsWithLoops.has(pool);
}

/** The library has no type checker. This finds the faults that would otherwise refuse every body. */
function checkNode({ exprKind: { case: kind, value } }: Expression, scope: Scope): void {
  if (kind === "selectExpr" && nameOf(value.operand) === "this") {
    const { subject } = scope;
    if (
      subject &&
      !scope.isCollection &&
      spellingOf(subject) === "fields" &&
      !subject.fields.some(({ name }) => name === value.field)
    )
      throw new Error(`${subject.fullName} has no field ${quote(value.field)}`);
  }
  if (kind !== "callExpr") return;
  const { funcs } = environmentOf(scope.pool).environment;
  const isKnown = funcs.find(value.function) ?? funcs.find(`${nameOf(value.target)}.${value.function}`);
  if (!isKnown && !OPERATORS.includes(value.function))
    throw new Error(`there is no function ${quote(value.function)}`);
  const last = value.args.at(-1)?.exprKind;
  const pattern =
    value.function === "matches" && last?.case === "constExpr" ? last.value.constantKind.value : undefined;
  if (typeof pattern !== "string") return;
  scope.patternBudget?.spend(pattern);
  patternOf(pattern);
}

export interface Scope {
  readonly pool: Pool;
  /** The type of `this`, or of its items, if that is a message. */
  readonly subject?: MessageType;
  readonly isCollection?: boolean;
  readonly patternBudget?: PatternBudget;
}

/** Throws if the expression cannot be used. */
export function compileProgram(source: string, scope: Scope): Program {
  if (source.length > MAX_LENGTH) throw new Error(`it has more than ${MAX_LENGTH} characters`);
  countSteps(PARSING_STEPS_PER_CHARACTER * source.length);
  const { cel } = libraries();
  const { environment, unpackedFields } = environmentOf(scope.pool);
  const { expr: tree } = cel.parse(source);
  const nodes = nodesOf(tree);
  for (const node of nodes) checkNode(node, scope);
  if (nodes.some(({ exprKind }) => exprKind.case === "comprehensionExpr")) poolsWithLoops.add(scope.pool);
  addMetering(tree, new Set(isUnpacked(scope.subject) ? [...unpackedFields, "this"] : unpackedFields));
  const run = cel.plan(environment, tree);
  const steps = nodes.length;
  return (variables) => {
    const result = run(variables);
    // CEL lets `||` and `&&` pass over an error, so a budget that ran out is reported here.
    spend(steps);
    return result;
  };
}
