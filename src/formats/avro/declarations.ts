/** Where the named types of a schema are declared, which is known before any of them is parsed. */
import { IssueError, type PathSegment } from "../../errors/index.js";
import type { Value, ValueMap } from "../../value/value.js";
import { namespaceOf } from "./types.js";

/** A place in one of several schema documents. */
export interface Site {
  readonly document: number;
  readonly path: readonly PathSegment[];
  /** The namespace that names here are relative to. */
  readonly namespace: string;
}

export interface Declaration {
  readonly node: ValueMap;
  readonly site: Site;
}

/** The path starts with the index of the document. */
export function invalidAt({ document, path }: Site, reason: string): IssueError {
  return new IssueError(reason, [document, ...path]);
}

export const rootSite = (document: number): Site => ({ document, path: [], namespace: "" });
export const at = (site: Site, ...keys: PathSegment[]): Site => ({ ...site, path: [...site.path, ...keys] });

export function qualify(name: string, namespace: string): string {
  return name.includes(".") || namespace === "" ? name.replace(/^\./, "") : `${namespace}.${name}`;
}

export function declaresName(kind: Value | undefined): boolean {
  return kind === "record" || kind === "error" || kind === "enum" || kind === "fixed";
}

export function fullNameOf({ node, site }: Declaration): string | undefined {
  const [name, namespace] = [node.get("name"), node.get("namespace") ?? site.namespace];
  return typeof name === "string" && typeof namespace === "string" ? qualify(name, namespace) : undefined;
}

/** Every declaration of each full name. */
export function findDeclarations(documents: readonly Value[]): Map<string, Declaration[]> {
  const found = new Map<string, Declaration[]>();

  function visit(node: Value | undefined, site: Site): void {
    if (Array.isArray(node)) for (const [index, item] of node.entries()) visit(item, at(site, index));
    if (!(node instanceof Map)) return;
    const name = declaresName(node.get("type")) ? fullNameOf({ node, site }) : undefined;
    if (name !== undefined) {
      if (!found.has(name)) found.set(name, []);
      found.get(name)?.push({ node, site });
    }
    const inner = name === undefined ? site : { ...site, namespace: namespaceOf(name) };
    for (const key of ["type", "fields", "items", "values"]) visit(node.get(key), at(inner, key));
  }

  for (const [index, root] of documents.entries()) visit(root, rootSite(index));
  return found;
}
