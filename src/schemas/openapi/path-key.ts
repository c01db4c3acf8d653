/** A key of `paths`. Generators add a query or a fragment to it, to list one path several times. */
import { quote } from "../../errors/index.js";
import type { ApiCondition, ApiOperation, ApiParameter } from "../api.js";
import type { Part } from "./part.js";

const VARIABLE = /^\{([^{}]+)\}$/;
/** A query in the form of RFC 6570, such as `{?page,size}`. */
const OPTIONAL_QUERY = /\{[?&]([^{}]*)\}/g;

const IN_QUERY = { in: "query", style: "form", explode: false, allowEmptyValue: false } as const;

export function readPathKey(
  key: string,
  item: Part,
  declared: readonly ApiParameter[],
): Pick<ApiOperation, "path" | "parameters" | "conditions"> {
  const [, start, query = "", fragment = ""] = /^([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/s.exec(
    key.replace(OPTIONAL_QUERY, ""),
  ) as string[];
  if (!start.startsWith("/")) item.report(`the path ${quote(key)} must start with a slash`);
  if (/[{}]/.test(start.replace(/\{[^{}/]+\}/g, "")))
    item.report(`the braces in the path ${quote(key)} do not pair up`);
  const parameters = new Set(declared);
  const conditions: ApiCondition[] = [];
  const find = (location: string, name?: string): ApiParameter | undefined =>
    declared.find((each) => each.in === location && each.name === name);

  /** The parameter that a variable stands for is often declared `in: path`. Returns whether it is required. */
  function moveToQuery(name: string, variable: string | undefined, isRequired: boolean): boolean {
    const [own, inPath] = [find("query", name), find("path", variable)];
    if (own && !inPath) return own.isRequired;
    if (own) parameters.delete(own);
    if (inPath && !start.includes(`{${variable}}`)) parameters.delete(inPath);
    const { style: _style, explode: _explode, ...notes } = inPath?.notes ?? {};
    parameters.add({ ...inPath, ...IN_QUERY, name, isRequired, notes: { ...notes, explode: false } });
    return isRequired;
  }

  for (const [, names] of key.matchAll(OPTIONAL_QUERY))
    for (const name of names.replaceAll("*", "").split(",")) moveToQuery(name, name, false);
  for (const [name, text] of new URLSearchParams(query)) {
    const variable = VARIABLE.exec(text)?.[1];
    const isFixed = !/[{}]/.test(name + text);
    if (!isFixed && (!variable || /[{}]/.test(name)))
      item.report(
        `${quote(`${name}=${text}`)} cannot be checked: a query's value must be plain text or one variable`,
      );
    else if (moveToQuery(name, variable, true) || isFixed)
      conditions.push({ in: "query", name, value: isFixed && text !== "" ? text : undefined });
  }
  // Amazon's documents name the required parameters that tell an operation apart, as in `/#Action=Run`.
  for (const [name, text] of new URLSearchParams(fragment)) {
    const parameter = find("query", name) ?? find("header", name);
    if (parameter?.isRequired)
      conditions.push({
        in: parameter.in as ApiCondition["in"],
        name,
        value: text || undefined,
        isHint: true,
      });
  }
  return { path: start.startsWith("/") ? start : `/${start}`, parameters: [...parameters], conditions };
}
