/** zod takes a callback's promise for a result and drops it, so that it passes as true and its rejection ends the process. */
import { $ZodAsyncError, type $ZodCheck, util } from "zod/v4/core";

type Callback = (...given: unknown[]) => unknown;

/** The keys of a definition that may hold a function of the schema's author. */
const CALLBACKS = ["fn", "tx", "transform", "reverseTransform", "catchValue", "error"];

function refusePromise(result: unknown): unknown {
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") return result;
  Promise.resolve(result).catch(() => {});
  throw new $ZodAsyncError();
}

const synchronous =
  (callback: Callback): Callback =>
  (...given) =>
    refusePromise(callback(...given));

function synchronousCheck(check: $ZodCheck<never>): $ZodCheck<never> {
  const { def, constr } = check._zod as typeof check._zod & { constr: new (def: object) => $ZodCheck<never> };
  const changed = synchronousCallbacks(def);
  if (def.check !== "custom")
    return Object.keys(changed).length === 0 ? check : new constr(util.mergeDefs(def, changed));
  // `superRefine` and `check` keep their function outside the definition.
  const own = "fn" in def ? new constr(util.mergeDefs(def, changed)) : check;
  const internals = {
    def: { value: util.mergeDefs(def, changed) },
    check: { value: synchronous(own._zod.check as Callback) },
  };
  return { _zod: Object.create(own._zod, internals) };
}

/** The keys of the definition of a schema or a check that must change for a promise to be refused. */
export function synchronousCallbacks(definition: object): Record<string, unknown> {
  const def = definition as Record<string, unknown>;
  const changed: Record<string, unknown> = {};
  // zod's own checks have a `when` too, and its compiler knows them by it.
  for (const key of def.check === "custom" ? [...CALLBACKS, "when"] : CALLBACKS)
    if (typeof def[key] === "function") changed[key] = synchronous(def[key] as Callback);
  const given = (def.checks ?? []) as $ZodCheck<never>[];
  const checks = given.map(synchronousCheck);
  if (checks.some((check, index) => check !== given[index])) changed.checks = checks;
  if (Object.hasOwn(def, "defaultValue"))
    Object.defineProperty(changed, "defaultValue", {
      enumerable: true,
      get: () => refusePromise(def.defaultValue),
    });
  return changed;
}
