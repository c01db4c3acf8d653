import { type PathSegment, parsePointer, quote, type SourceError } from "../../errors/index.js";
import { type SchemaDocument, sourceErrorAt } from "../../formats/source/document.js";
import type { Value } from "../../value/value.js";
import type { CompileOptions } from "../schema.js";
import { belongsTo, type Dialect, dialectNamed, HOLDS_NAMED_SCHEMAS, HOLDS_SCHEMAS } from "./dialects.js";

/** Gives relative URIs something to be relative to. */
const DEFAULT_BASE = "polywire:/";

/** A schema with a URI of its own: a document, or a part of one that has an `$id`. */
export interface Resource {
  readonly uri: string;
  readonly dialect: Dialect;
  readonly anchors: Map<string, SchemaLocation>;
  readonly dynamicAnchors: Map<string, SchemaLocation>;
}

/** A place in a document that holds a schema. */
export interface SchemaLocation {
  readonly document: SchemaDocument;
  readonly path: readonly PathSegment[];
  readonly value: Value;
  readonly resource: Resource;
}

export function errorIn(place: SchemaLocation, keys: readonly PathSegment[], reason: string): SourceError {
  return sourceErrorAt(place.document, [...place.path, ...keys], reason);
}

function splitUri(reference: string, base: string): [uri: string, fragment: string] | undefined {
  try {
    const url = new URL(reference === "" ? base : reference, base);
    return [url.href.split("#")[0], decodeURIComponent(url.hash.slice(1))];
  } catch {
    return undefined;
  }
}

function uriOf(document: SchemaDocument): string {
  return splitUri(document.uri, DEFAULT_BASE)?.[0] ?? DEFAULT_BASE + encodeURIComponent(document.uri);
}

function memberOf(value: Value | undefined, key: PathSegment): Value | undefined {
  if (Array.isArray(value)) return /^(?:0|[1-9]\d*)$/.test(String(key)) ? value[Number(key)] : undefined;
  return value instanceof Map ? value.get(key) : undefined;
}

function newResource(uri: string, dialect: Dialect): Resource {
  return { uri, dialect, anchors: new Map(), dynamicAnchors: new Map() };
}

/** Finds schemas by URI, anchor and JSON Pointer, among the documents that it is given and nowhere else. */
export class SchemaIndex {
  /** Every schema met so far that is a map. */
  private readonly places = new Map<Value, SchemaLocation>();
  private readonly byUri = new Map<string, SchemaLocation>();
  private readonly unopened: Set<SchemaDocument>;

  constructor(
    references: readonly SchemaDocument[],
    private readonly options: CompileOptions,
  ) {
    this.unopened = new Set(references);
  }

  open(document: SchemaDocument): SchemaLocation {
    this.unopened.delete(document);
    const resource = newResource(uriOf(document), "2020-12");
    const place = this.enter({ document, path: [], value: document.root, resource });
    this.register(resource.uri, place);
    return place;
  }

  /** The schema at `keys` below another, if anything is there. */
  below(parent: SchemaLocation, keys: readonly PathSegment[]): SchemaLocation | undefined {
    let value: Value | undefined = parent.value;
    let { resource } = parent;
    for (const key of keys) {
      value = memberOf(value, key);
      if (value === undefined) return undefined;
      resource = this.places.get(value)?.resource ?? resource;
    }
    const path = [...parent.path, ...keys];
    return this.places.get(value) ?? this.enter({ document: parent.document, path, value, resource });
  }

  /** "elsewhere" means in a document that is not loaded. */
  resolve(reference: string, from: SchemaLocation): SchemaLocation | "elsewhere" | undefined {
    // A file whose `$id` is a web address can still name its neighbours by their paths.
    const targets = [from.resource.uri, uriOf(from.document)].map((base) => splitUri(reference, base));
    for (const [uri, fragment] of targets.filter((target) => target !== undefined)) {
      const root = this.find(uri);
      if (!root) continue;
      if (fragment !== "" && fragment[0] !== "/") return root.resource.anchors.get(fragment);
      return this.below(root, parsePointer(fragment));
    }
    return targets.some(Boolean) ? "elsewhere" : undefined;
  }

  private find(uri: string): SchemaLocation | undefined {
    for (const document of this.unopened) {
      if (this.byUri.has(uri)) break;
      const id = memberOf(document.root, "$id");
      const address = uriOf(document);
      if (address === uri || (typeof id === "string" && splitUri(id, address)?.[0] === uri))
        this.open(document);
    }
    return this.byUri.get(uri);
  }

  private register(uri: string, place: SchemaLocation): void {
    const conflicting = this.byUri.get(uri);
    if (conflicting && conflicting.value !== place.value) {
      throw errorIn(
        place,
        ["$id"],
        `the $id ${quote(uri)} is taken by a schema in ${conflicting.document.file}`,
      );
    }
    this.byUri.set(uri, place);
  }

  private text(place: SchemaLocation, keyword: string): string | undefined {
    const value = memberOf(place.value, keyword);
    if (value === undefined || typeof value === "string") return value;
    throw errorIn(place, [keyword], `${keyword} must be text`);
  }

  private dialectOf(place: SchemaLocation): Dialect {
    const uri = this.text(place, "$schema");
    const dialect = uri === undefined ? place.resource.dialect : dialectNamed(uri);
    if (dialect) return dialect;
    const reason = `$schema ${quote(uri ?? "")} is not a supported dialect: use draft-07 or 2020-12`;
    this.options.onUnsupportedRule(errorIn(place, ["$schema"], reason));
    return /draft-0/.test(uri ?? "") ? "draft-07" : "2020-12";
  }

  private enter(found: SchemaLocation): SchemaLocation {
    const { value } = found;
    if (!(value instanceof Map)) return found;
    const dialect = this.dialectOf(found);
    // In draft-07, `$ref` overrides everything beside it.
    const id = dialect === "draft-07" && value.has("$ref") ? undefined : this.text(found, "$id");
    const [uri, fragment] = splitUri(id ?? "", found.resource.uri) ?? [];
    if (uri === undefined) throw errorIn(found, ["$id"], "$id must be a URI");
    const isNew = uri !== found.resource.uri;
    const place =
      isNew || dialect !== found.resource.dialect ? { ...found, resource: newResource(uri, dialect) } : found;
    this.places.set(value, place);
    if (isNew) this.register(uri, place);
    this.addAnchor(place, "$id", fragment);
    this.addAnchor(place, "$anchor", this.text(place, "$anchor"));
    this.addAnchor(place, "$dynamicAnchor", this.text(place, "$dynamicAnchor"));
    for (const [key, member] of value) {
      if (belongsTo(dialect, String(key))) this.enterMembers(place, String(key), member);
    }
    return place;
  }

  private enterMembers(place: SchemaLocation, keyword: string, member: Value): void {
    if (HOLDS_NAMED_SCHEMAS.has(keyword) && member instanceof Map) {
      for (const name of member.keys()) this.below(place, [keyword, String(name)]);
    } else if (HOLDS_SCHEMAS.has(keyword) && Array.isArray(member)) {
      for (const index of member.keys()) this.below(place, [keyword, index]);
    } else if (HOLDS_SCHEMAS.has(keyword)) {
      this.below(place, [keyword]);
    }
  }

  private addAnchor(place: SchemaLocation, keyword: string, name: string | undefined): void {
    // Generators often write a schema's own JSON Pointer as its `$id`, which names nothing new.
    if (!name || name[0] === "/") return;
    const { anchors, dynamicAnchors } = place.resource;
    if ((anchors.get(name) ?? place) !== place) {
      throw errorIn(place, [keyword], `the anchor ${quote(name)} is defined twice`);
    }
    anchors.set(name, place);
    if (keyword === "$dynamicAnchor") dynamicAnchors.set(name, place);
  }
}
