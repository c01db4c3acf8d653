import { createRequire, register } from "node:module";

const RESOLVE_HOOK = `
let lender;
export const initialize = (url) => { lender = url; };
export async function resolve(specifier, context, next) {
  try {
    return await next(specifier, context);
  } catch (error) {
    if (error.code !== "ERR_MODULE_NOT_FOUND" || specifier.split("/")[0] !== "zod") throw error;
    return next(specifier, { ...context, parentURL: lender });
  }
}`;

let lent = false;

/** Lets an ES module import our zod when it has none, as in a folder mounted into the container. */
export function lendZodTo(path: string): void {
  if (lent) return;
  try {
    createRequire(path).resolve("zod");
  } catch {
    register(`data:text/javascript,${encodeURIComponent(RESOLVE_HOOK)}`, { data: import.meta.url });
    lent = true;
  }
}
