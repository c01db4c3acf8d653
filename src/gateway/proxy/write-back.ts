/** What a client reads with a GET, it can write back with a PUT or a PATCH on the same path. */
import { schemaKindOf } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { cached } from "../../util/memoize.js";
import type { Route } from "../routing/route.js";
import type { PathRoute } from "./destination.js";
import { isBinary, type ProxyPlan, planProxy, requireNativeTypes } from "./plan.js";

const WRITES = ["PUT", "PATCH"];

export const takesWrites = (method: string | undefined): boolean => WRITES.includes(method ?? "PUT");

const forWritablePath = cached((plan: ProxyPlan) => planProxy({ ...plan, isWrittenBack: true }));
const withTypesOf = cached((plan: ProxyPlan) =>
  cached((typedBy: ProxyPlan) => planProxy({ ...plan, typedBy })),
);

/** Under `keys`, the schema also tells a map's keys from a record's. */
function needsTypes({ request, serviceFormat, routeConfig }: ProxyPlan): boolean {
  return (
    !request && (isBinary(serviceFormat) || (routeConfig.keys !== undefined && !schemaKindOf(serviceFormat)))
  );
}

function typedByGet(plan: ProxyPlan, get: Route | undefined): ProxyPlan {
  const reading = get && "plan" in get ? (get as PathRoute).plan() : undefined;
  return reading?.response ? withTypesOf(plan)(reading) : plan;
}

/** The plan for this request, which depends on the other routes of its path. */
export function planForPath(plan: ProxyPlan, { request: { method }, target: { path } }: Exchange): ProxyPlan {
  const { router } = plan;
  if (WRITES.includes(method))
    return needsTypes(plan) ? typedByGet(plan, router.match("GET", path)?.target) : plan;
  const isRead = (method === "GET" || method === "HEAD") && plan.response && isBinary(plan.serviceFormat);
  return isRead && WRITES.some((write) => router.match(write, path)) ? forWritablePath(plan) : plan;
}

/** Asks for `nativeTypes` at load, where a route's own pattern shows which GET will lend it types. */
export function checkBorrowedTypes({ summary, pattern, plan: planOf }: PathRoute): void {
  if (summary.waiting || !takesWrites(pattern.method)) return;
  const plan = planOf();
  const get = plan.router.get({ ...pattern, method: "GET" });
  const typed = needsTypes(plan) && !get?.summary.waiting ? typedByGet(plan, get) : plan;
  if (typed.typedBy && !typed.typedBy.hasSubjects)
    requireNativeTypes(typed.requests.settings, plan.serviceFormat);
}
