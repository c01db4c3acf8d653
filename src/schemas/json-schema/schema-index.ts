import { type PathSegment, parsePointer, quote, SourceError } from "../../errors/index.js";
import { type SchemaDocument, sourceErrorAt } from "../../formats/source/document.js";
import type { Value } from "../../value/value.js";
import type { CompileOptions, Direction } from "../schema.js";
import {
  belongsTo,
  DRAFTS,
  dialectNamed,
  dialectOfOpenApi,
  HOLDS_NAMED_SCHEMAS,
  HOLDS_SCHEMAS,
  inferDialect,
  type JsonSchemaDialect,
  namesNoDraft,
  ownAddress,
} from "./dialects.js";
import { metaSchemaAt } from "./meta-schemas.js";

/** A schema's keywords with their values. */
export type Members = ReadonlyMap<string, Value>;

/** A schema with a URI of its own: a document, or a part of one that has an `$id`. */
export interface Resource {
  readonly uri: string;
  readonly dialect: JsonSchemaDialect;
  readonly schemaIndex: SchemaIndex;
  readonly anchors: Map<string, SchemaLocation>;
  readonly dynamicAnchors: Map<string, SchemaLocation>;
}

/** A place in a document that holds a schema. */
export interface SchemaLocation {
  readonly document: SchemaDocument;
  readonly path: readonly PathSegment[];
  readonly value: Value;
  readonly resource: Resource;
  /** The result of `activeKeywords`, once that has run. */
  active?: Members;
}

/** Apart from the errors, so that a logger that prints one does not print its whole document. */
const blamed = new WeakMap<Error, Blame>();

/** The schema that is at fault, and its keyword unless it is no schema at all. */
export interface Blame {
  readonly place: SchemaLocation;
  readonly keyword?: string;
}

export const blameOf = (error: unknown): Blame | undefined => blamed.get(error as Error);

export function errorIn(place: SchemaLocation, keys: readonly PathSegment[], reason: string): SourceError {
  const error = sourceErrorAt(place.document, [...place.path, ...keys], reason);
  blamed.set(error, { place, keyword: keys[0]?.toString() });
  return error;
}

/** The schema that `$ref` points at, if there is one. */
export function targetOf(place: SchemaLocation): SchemaLocation | undefined {
  const reference = place.value instanceof Map ? place.value.get("$ref") : undefined;
  const target = typeof reference === "string" && place.resource.schemaIndex.resolve(reference, place);
  return typeof target === "object" ? target : undefined;
}

/** A schema that no document holds, and whose keywords need no rewriting. Faults in it are reported at `place`. */
export function derive(place: SchemaLocation, members: Iterable<readonly [string, Value]>): Value {
  const value = new Map(members);
  place.resource.schemaIndex.add({ ...place, value, active: value });
  return value;
}

/** Gives relative URIs something to be relative to. */
const DEFAULT_BASE = "polywire:/";

export interface IndexSettings {
  /** Documents that are opened when a reference leads to them. */
  readonly references?: readonly SchemaDocument[];
  /** Finds the document at an address that none of `references` has. */
  readonly find?: (uri: string) => SchemaDocument | undefined;
  /** The OpenAPI document whose dialect holds in every file that names none. */
  readonly api?: SchemaDocument;
  /** Without a direction, a body may be a request or a reply. */
  readonly direction?: Direction;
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

/** Finds schemas by URI, anchor and JSON Pointer. Nothing is ever fetched. */
export class SchemaIndex {
  /** Every schema met so far that is a map. */
  private readonly places = new Map<Value, SchemaLocation>();
  private readonly byUri = new Map<string, SchemaLocation>();
  private readonly opened = new Map<SchemaDocument, SchemaLocation>();
  private readonly unopened: Set<SchemaDocument>;

  constructor(
    private readonly options: CompileOptions,
    readonly settings: IndexSettings = {},
  ) {
    this.unopened = new Set(settings.references);
  }

  get hasOpenApi(): boolean {
    return [...this.opened.values()].some(({ resource }) => resource.dialect.isOpenApi);
  }

  open(document: SchemaDocument): SchemaLocation {
    const known = this.opened.get(document);
    if (known) return known;
    this.unopened.delete(document);
    const address = uriOf(document);
    const resource = this.newResource(
      ownAddress(document.root, address) ?? address,
      this.dialectOfDocument(document),
    );
    const place = this.enter({ document, path: [], value: document.root, resource });
    this.opened.set(document, place);
    for (const uri of [address, resource.uri]) this.register(uri, place);
    // An OpenAPI document may be very large, so its schemas are entered early only for the names that they declare.
    if (dialectOfOpenApi(document.root) && /\$(?:id|anchor|dynamicAnchor)\b/.test(document.text))
      this.components([place]);
    return place;
  }

  /** The named schemas of these OpenAPI documents. */
  components(roots: Iterable<SchemaLocation> = this.opened.values()): SchemaLocation[] {
    return [...roots].flatMap((root) => {
      const schemas = memberOf(memberOf(root.value, "components"), "schemas");
      const names = schemas instanceof Map ? [...schemas.keys()] : [];
      return names.flatMap((name) => this.at(root, ["components", "schemas", String(name)]) ?? []);
    });
  }

  add(place: SchemaLocation): void {
    this.places.set(place.value, place);
  }

  /** What the document has at `keys` below a place, if anything. */
  at(
    parent: SchemaLocation,
    keys: readonly PathSegment[],
    from: Value = parent.value,
  ): SchemaLocation | undefined {
    let value: Value | undefined = from;
    let { resource } = parent;
    for (const key of keys) {
      value = memberOf(value, key);
      if (value === undefined) return undefined;
      resource = this.places.get(value)?.resource ?? resource;
    }
    return (
      this.places.get(value) ??
      this.enter({ document: parent.document, path: [...parent.path, ...keys], value, resource })
    );
  }

  /** "elsewhere" means in a document that is not loaded. */
  resolve(reference: string, from: SchemaLocation): SchemaLocation | "elsewhere" | undefined {
    // A file whose `$id` is a web address can still name its neighbours by their paths.
    const targets = [from.resource.uri, uriOf(from.document)].map((base) => splitUri(reference, base));
    for (const [uri, fragment] of targets.filter((target) => target !== undefined)) {
      const root = this.findFrom(uri, from);
      if (!root) continue;
      if (fragment !== "" && fragment[0] !== "/") return root.resource.anchors.get(fragment);
      return this.at(root, parsePointer(fragment));
    }
    return targets.some(Boolean) ? "elsewhere" : undefined;
  }

  /** A file that cannot be read is a fault of the reference that leads to it. */
  private findFrom(uri: string, from: SchemaLocation): SchemaLocation | undefined {
    try {
      return this.find(uri);
    } catch (error) {
      if (error instanceof SourceError && !blamed.has(error))
        blamed.set(error, { place: from, keyword: "$ref" });
      throw error;
    }
  }

  private find(uri: string): SchemaLocation | undefined {
    for (const document of this.unopened) {
      if (this.byUri.has(uri)) break;
      const id = memberOf(document.root, "$id") ?? memberOf(document.root, "id");
      const address = uriOf(document);
      if (address === uri || (typeof id === "string" && splitUri(id, address)?.[0] === uri))
        this.open(document);
    }
    const found = this.byUri.has(uri) ? undefined : (this.settings.find?.(uri) ?? metaSchemaAt(uri));
    if (found) this.byUri.set(uri, this.byUri.get(uriOf(found)) ?? this.open(found));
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

  private newResource(uri: string, dialect: JsonSchemaDialect): Resource {
    return { uri, dialect, schemaIndex: this, anchors: new Map(), dynamicAnchors: new Map() };
  }

  private text(place: SchemaLocation, keyword: string): string | undefined {
    const value = memberOf(place.value, keyword);
    if (value === undefined || typeof value === "string") return value;
    throw errorIn(place, [keyword], `${keyword} must be text`);
  }

  private dialectOfDocument({ root }: SchemaDocument): JsonSchemaDialect {
    const api = dialectOfOpenApi(root) ? root : this.settings.api?.root;
    const ofApi = api === undefined ? undefined : dialectOfOpenApi(api);
    const named = dialectNamed(String(memberOf(api, "jsonSchemaDialect") ?? memberOf(root, "$schema")));
    if (ofApi) return named ? { ...named, isOpenApi: true } : ofApi;
    return named ?? inferDialect(root);
  }

  private dialectOf(place: SchemaLocation): JsonSchemaDialect {
    const uri = this.text(place, "$schema");
    const outer = place.resource.dialect;
    if (uri === undefined || namesNoDraft(uri)) return outer;
    const dialect = dialectNamed(uri);
    if (dialect) return outer.isOpenApi ? { ...dialect, isOpenApi: true } : dialect;
    // An OpenAPI document may name a schema for itself, for editors.
    if (dialectOfOpenApi(place.value)) return outer;
    const names = DRAFTS.map(({ name }) => name).join(", ");
    const reason = `$schema ${quote(uri)} is not a supported dialect: use one of ${names}`;
    this.options.onUnsupportedRule(errorIn(place, ["$schema"], reason));
    return outer;
  }

  private enter(found: SchemaLocation): SchemaLocation {
    const { value } = found;
    if (!(value instanceof Map)) return found;
    const dialect = this.dialectOf(found);
    const idKeyword = ["$id", "id"].find((keyword) => belongsTo(dialect, keyword));
    const id =
      !idKeyword || (dialect.refOverrides && value.has("$ref")) ? undefined : this.text(found, idKeyword);
    const [uri, fragment] =
      id === undefined ? [found.resource.uri] : (splitUri(id, found.resource.uri) ?? []);
    if (uri === undefined) throw errorIn(found, [idKeyword as string], `${idKeyword} must be a URI`);
    // Generators for draft-04 gave each schema an `id` such as its property's name, whether or not it was unique.
    const isNew =
      uri !== found.resource.uri && !(idKeyword === "id" && found.path.length > 0 && this.byUri.has(uri));
    const resource = isNew ? this.newResource(uri, dialect) : { ...found.resource, dialect };
    const place = isNew || dialect !== found.resource.dialect ? { ...found, resource } : found;
    this.places.set(value, place);
    if (isNew) this.register(uri, place);
    this.addAnchor(place, "$id", fragment);
    this.addAnchor(place, "$anchor", this.text(place, "$anchor"));
    this.addAnchor(place, "$dynamicAnchor", this.text(place, "$dynamicAnchor"));
    // `$recursiveRef: "#"` is a dynamic reference to the anchor with no name.
    const isRecursive = value.get("$recursiveAnchor") === true && belongsTo(dialect, "$recursiveAnchor");
    if (isRecursive && (isNew || place.path.length === 0)) place.resource.dynamicAnchors.set("", place);
    for (const [key, member] of value) {
      if (belongsTo(dialect, String(key))) this.enterMembers(place, String(key), member);
    }
    return place;
  }

  private enterMembers(place: SchemaLocation, keyword: string, member: Value): void {
    if (HOLDS_NAMED_SCHEMAS.has(keyword) && member instanceof Map) {
      for (const name of member.keys()) this.at(place, [keyword, String(name)]);
    } else if (HOLDS_SCHEMAS.has(keyword) && Array.isArray(member)) {
      for (const index of member.keys()) this.at(place, [keyword, index]);
    } else if (HOLDS_SCHEMAS.has(keyword)) {
      this.at(place, [keyword]);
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
