export const XSI = "http://www.w3.org/2001/XMLSchema-instance";
/** The namespace of the attributes that say what plain XML cannot. */
export const MARKS = "urn:polywire";
export const MARK_PREFIX = "pw";

/** Each use of a prefix compares its URI, so a huge one would take quadratic time. */
export const MAX_URI_LENGTH = 2048;
/** The most attributes on one element. */
export const MAX_ATTRIBUTES = 10_000;

const XML = "http://www.w3.org/XML/1998/namespace";
const XMLNS = "http://www.w3.org/2000/xmlns/";

/** Letters that every edition of XML 1.0 allows in a name. Expat and Xerces refuse the fifth's additions. */
const LETTERS = String.raw`A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u0131\u0134-\u013e\u0141-\u0148\u014a-\u017e
  \u0180-\u01c3\u01cd-\u01f0\u0386\u0388-\u038a\u038c\u038e-\u03a1\u03a3-\u03ce\u0401-\u040c\u040e-\u044f
  \u0451-\u045c\u045e-\u0481\u0490-\u04c4\u0531-\u0556\u0561-\u0586\u05d0-\u05ea\u0621-\u063a\u0641-\u064a
  \u0671-\u06b7\u0905-\u0939\u0e01-\u0e2e\u0e30\u0e32\u0e33\u0e40-\u0e45\u1e00-\u1e9b\u1ea0-\u1ef9
  \u3041-\u3094\u30a1-\u30fa\u4e00-\u9fa5\uac00-\ud7a3`.replace(/\s/g, "");
const FOLLOWERS = String.raw`\d.\xb7\u0300-\u0345\u093e-\u094d\u0e31\u0e34-\u0e3a\u0e47-\u0e4e\u3005\u30fc-`;
const NOT_IN_NAME = new RegExp(`^(?![${LETTERS}])|[^${LETTERS}${FOLLOWERS}]`);

/** Whether the text can be written as a name without a prefix. */
export function isPlainName(name: string): boolean {
  return !NOT_IN_NAME.test(name);
}

export function localName(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

/** The prefix that an attribute with this name declares; empty for the default namespace. */
export function declaredPrefix(name: string): string | undefined {
  return name === "xmlns" || name.startsWith("xmlns:") ? name.slice(6) : undefined;
}

export function mayDeclare(prefix: string, uri: string): boolean {
  if (uri.length > MAX_URI_LENGTH) return false;
  if (prefix === "xmlns" || uri === XMLNS || (prefix === "xml") !== (uri === XML)) return false;
  return prefix === "" || uri !== "";
}

/** The attributes of one element, which must differ in namespace or in local name. */
export class AttributeNames {
  private readonly byUri = new Map<string, Set<string>>();

  /** False if the element has this attribute already. */
  add(name: string, uri: string): boolean {
    const locals = this.byUri.get(uri) ?? new Set();
    this.byUri.set(uri, locals);
    return locals.size < locals.add(localName(name)).size;
  }
}

/** The prefixes in scope. A look-up costs the same at any depth. */
export class Namespaces {
  private readonly uris = new Map<string, string | undefined>([["xml", XML]]);
  private readonly shadowed: [string, string | undefined][] = [];
  private readonly starts: number[] = [];

  enter(): void {
    this.starts.push(this.shadowed.length);
  }

  declare(prefix: string, uri: string): void {
    this.shadowed.push([prefix, this.uris.get(prefix)]);
    this.uris.set(prefix, uri);
  }

  leave(): void {
    const start = this.starts.pop() ?? 0;
    if (start === this.shadowed.length) return;
    for (const [prefix, uri] of this.shadowed.splice(start).reverse()) this.uris.set(prefix, uri);
  }

  /** Empty for a name without a prefix; undefined if its prefix is not declared, or its colons are amiss. */
  uriOf(name: string): string | undefined {
    const colon = name.indexOf(":");
    if (colon < 0) return "";
    if (colon === 0 || colon === name.length - 1 || colon !== name.lastIndexOf(":")) return undefined;
    return declaredPrefix(name) === undefined ? this.uris.get(name.slice(0, colon)) : XMLNS;
  }
}
