/** The places in a route that name a schema. */
import { isSection, type Section } from "./file.js";

const NAMING_KEYS = new Set(["request", "response", "errorResponse"]);

const mapValues = (section: Section, change: (value: unknown, key: string) => unknown): Section =>
  Object.fromEntries(Object.entries(section).map(([key, value]) => [key, change(value, key)]));

/** A copy of a route, in which `change` has replaced each name. A registry subject in its long form is left alone. */
export function mapSchemaNames(route: unknown, change: (name: string) => string): unknown {
  if (!isSection(route)) return route;
  const changed = (name: unknown): unknown => (typeof name === "string" ? change(name) : name);
  return mapValues(route, (value, key) => {
    if (NAMING_KEYS.has(key)) return Array.isArray(value) ? value.map(changed) : changed(value);
    const isNested = (key === "versions" || key === "operations") && isSection(value);
    return isNested ? mapValues(value, (inner) => mapSchemaNames(inner, change)) : value;
  });
}

export function schemaNamesIn(routes: readonly unknown[]): string[] {
  const names = new Set<string>();
  for (const route of routes)
    mapSchemaNames(route, (name) => {
      names.add(name);
      return name;
    });
  return [...names];
}
