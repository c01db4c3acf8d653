/** What a client reads with a GET, it can write back with a PUT or a PATCH on the same path. */
import { schemaKindOf } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { isBinary, type Operation, planOperation } from "../../pipeline/operation.js";
import { cached } from "../../util/memoize.js";
import type { Route } from "../routing/route.js";
import { isPathRoute, type PathRoute } from "./destination.js";
import { type ProxyPlan, requireNativeTypes } from "./plan.js";

const WRITES = ["PUT", "PATCH"];

export const takesWrites = (method: string | undefined): boolean => WRITES.includes(method ?? "PUT");

/** A route with no method and no `request` may well be meant only for reads. */
const isForWrites = ({ pattern, summary }: Route): boolean => Boolean(pattern.method ?? summary.request);

const [forWritablePath, forWriteRoute] = [false, true].map((hasWriteRoute) =>
  cached(({ parts }: Operation) => planOperation({ ...parts, isWrittenBack: true, hasWriteRoute })),
);
const withTypesOf = cached(({ parts }: Operation) =>
  cached((lender: Operation) => planOperation({ ...parts, lender })),
);

/** The plan of the GET whose reply gives a write its types. Under `keys`, they also tell a map's keys from a record's. */
function lenderFor(
  { request, operation: { serviceFormat, route } }: ProxyPlan,
  get: Route | undefined,
): ProxyPlan | undefined {
  const needsTypes = !request && (isBinary(serviceFormat) || (route.keys && !schemaKindOf(serviceFormat)));
  const plan = needsTypes && get && isPathRoute(get) ? get.plan() : undefined;
  return plan?.response && plan;
}

/** The operation for this request, which depends on the other routes of its path. */
export function operationOnPath(
  plan: ProxyPlan,
  { request: { method }, target: { path } }: Exchange,
): Operation {
  const { operation, table } = plan;
  if (WRITES.includes(method)) {
    const lender = plan.request ? undefined : lenderFor(plan, table.router.match("GET", path)?.target);
    return lender ? withTypesOf(operation)(lender.operation) : operation;
  }
  const isRead =
    (method === "GET" || method === "HEAD") && plan.response && isBinary(operation.serviceFormat);
  const writes = isRead ? WRITES.flatMap((write) => table.router.match(write, path)?.target ?? []) : [];
  if (writes.length === 0) return operation;
  return (writes.some(isForWrites) ? forWriteRoute : forWritablePath)(operation);
}

/** Asks for `nativeTypes` at load, where a route's own pattern shows which GET will lend it types. */
export function checkBorrowedTypes({ summary, pattern, plan: planOf }: PathRoute): void {
  if (summary.waiting || !takesWrites(pattern.method)) return;
  const plan = planOf();
  const get = plan.table.router.get({ ...pattern, method: "GET" });
  const lender = get?.summary.waiting ? undefined : lenderFor(plan, get);
  if (lender && !lender.hasSubjects)
    requireNativeTypes(withTypesOf(plan.operation)(lender.operation).request, plan.operation.serviceFormat);
}
