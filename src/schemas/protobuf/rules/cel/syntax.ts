/** Walks and builds CEL's syntax tree. */
import type { parse } from "@bufbuild/cel";

export type Expression = ReturnType<typeof parse>["expr"];

export function childrenOf({ exprKind: { case: kind, value } }: Expression): Expression[] {
  const present = (...nodes: (Expression | undefined)[]): Expression[] =>
    nodes.filter((node) => node !== undefined);
  switch (kind) {
    case "selectExpr":
      return present(value.operand);
    case "callExpr":
      return present(value.target, ...value.args);
    case "listExpr":
      return value.elements;
    case "structExpr":
      return value.entries.flatMap(({ keyKind, value: member }) =>
        present(keyKind.case === "mapKey" ? keyKind.value : undefined, member),
      );
    case "comprehensionExpr":
      return present(value.iterRange, value.accuInit, value.loopCondition, value.loopStep, value.result);
    default:
      return [];
  }
}

export function nodesOf(root: Expression): Expression[] {
  const nodes = [root];
  for (const node of nodes) nodes.push(...childrenOf(node));
  return nodes;
}

export function nameOf(node: Expression | undefined): string | undefined {
  return node?.exprKind.case === "identExpr" ? node.exprKind.value.name : undefined;
}

export function callOf(name: string, ...args: Expression[]): Expression["exprKind"] {
  return { case: "callExpr", value: { $typeName: "cel.expr.Expr.Call", function: name, args } };
}

export function integerOf(number: number): Expression {
  const constantKind = { case: "int64Value", value: BigInt(number) } as const;
  const exprKind = { case: "constExpr", value: { $typeName: "cel.expr.Constant", constantKind } } as const;
  return { $typeName: "cel.expr.Expr", id: 0n, exprKind };
}
