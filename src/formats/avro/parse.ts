import { isDeepStrictEqual } from "node:util";
import { pointer, quote } from "../../errors/index.js";
import { LongKeys } from "../../value/crowding.js";
import { describeValue, type Value, type ValueMap } from "../../value/value.js";
import {
  at,
  type Declaration,
  declaresName,
  fullNameOf,
  invalidAt,
  qualify,
  type Site,
} from "./declarations.js";
import { logicalTypeOf } from "./logical.js";
import {
  type AvroField,
  type AvroType,
  type EnumType,
  isAvroName,
  type NamedType,
  nameOf,
  namespaceOf,
  PRIMITIVES,
  type RecordType,
} from "./types.js";
import { AvroWriter } from "./writer.js";

export const MAX_TYPE_DEPTH = 150;
/** A default may be built of other defaults, and so double at each level. */
const MAX_DEFAULT_BYTES = 64 * 1024;

type Naming = Pick<NamedType, "name" | "aliases" | "source">;

const primitiveNamed = (name: Value | undefined): (typeof PRIMITIVES)[number] | undefined =>
  PRIMITIVES.find((kind) => kind === name);

/** Parses one schema, and throws what `invalidAt` makes. */
export class SchemaParser {
  private readonly named = new Map<string, NamedType>();
  private readonly defaults: { field: AvroField; value: Value; site: Site }[] = [];
  private readonly longKeys = new LongKeys();
  private depth = 0;

  constructor(
    /** The named types that the schema may use without declaring them. */
    private readonly declarations: ReadonlyMap<string, readonly Declaration[]> = new Map(),
    /** Skips the checks of names and defaults, which many files fail and a reader does not need. */
    private readonly lenient = false,
  ) {}

  parse(root: Value, site: Site): AvroType {
    const type = this.type(root, site);
    for (const { field, value, site: place } of this.defaults) {
      const writer = new AvroWriter({ spelling: "default" });
      const issue = writer.write(field.type, value);
      const subject = `the default of ${quote(field.name)}`;
      if (issue) {
        const where = issue.path.length > 0 ? ` at ${pointer(issue.path)}` : "";
        throw invalidAt(place, `${subject} does not fit its type${where}: ${issue.message}`);
      }
      field.default = Buffer.from(writer.finish());
      if (field.default.length > MAX_DEFAULT_BYTES) {
        throw invalidAt(place, `${subject} is larger than ${MAX_DEFAULT_BYTES} bytes`);
      }
    }
    return type;
  }

  private type(node: Value | undefined, site: Site): AvroType {
    if (++this.depth > MAX_TYPE_DEPTH) {
      throw invalidAt(site, `types are nested more than ${MAX_TYPE_DEPTH} deep`);
    }
    try {
      if (typeof node === "string") return this.reference(node, site);
      if (Array.isArray(node)) return this.union(node, site);
      if (node instanceof Map) return this.declared(node, site);
      const found = node === undefined ? "nothing" : describeValue(node);
      throw invalidAt(site, `expected a type (a name in quotes, a list or an object), found ${found}`);
    } finally {
      this.depth--;
    }
  }

  private reference(name: string, site: Site): AvroType {
    const kind = primitiveNamed(name);
    if (kind) return { kind };
    for (const fullName of [qualify(name, site.namespace), name]) {
      const known = this.named.get(fullName);
      if (known) return known;
      const all = this.declarations.get(fullName) ?? [];
      const own = all.find((declaration) => declaration.site.document === site.document);
      if (!own && all.some(({ node }) => !isDeepStrictEqual(node, all[0].node))) {
        throw invalidAt(site, `other files declare ${quote(fullName)} in different ways`);
      }
      if (all.length > 0) return this.namedType(own ?? all[0]);
    }
    throw invalidAt(site, `unknown type ${quote(name)}`);
  }

  private union(nodes: Value[], site: Site): AvroType {
    const seen = new Set<string>();
    const branches = nodes.map((node, index) => {
      const place = at(site, index);
      const branch = this.type(node, place);
      if (branch.kind === "union") throw invalidAt(place, "a union cannot hold a union directly");
      const name = nameOf(branch);
      if (seen.has(name)) throw invalidAt(place, `the union has two branches of type ${quote(name)}`);
      seen.add(name);
      return branch;
    });
    return { kind: "union", branches };
  }

  private declared(source: ValueMap, site: Site): AvroType {
    const kind = source.get("type");
    if (declaresName(kind)) return this.namedType({ node: source, site });
    if (kind === "array" || kind === "map") {
      const key = kind === "array" ? "items" : "values";
      if (!source.has(key)) throw invalidAt(site, `the ${kind} lacks "${key}"`);
      return { kind, source, member: this.type(source.get(key), at(site, key)) };
    }
    const primitive = primitiveNamed(kind);
    if (primitive) return { kind: primitive, source, logical: logicalTypeOf(source) };
    if (kind === undefined) throw invalidAt(site, 'the object lacks "type"');
    return this.type(kind, at(site, "type"));
  }

  private namedType({ node, site }: Declaration): NamedType {
    const name = fullNameOf({ node, site });
    if (name === undefined) throw invalidAt(site, `the ${node.get("type")} needs a name`);
    for (const part of name.split(".")) this.checkName(part, at(site, "name"));
    if (primitiveNamed(name)) throw invalidAt(at(site, "name"), `${quote(name)} names a primitive`);
    const known = this.named.get(name);
    // Files that stand alone often repeat the types that they share.
    if (known && isDeepStrictEqual(known.source, node)) return known;
    if (known) throw invalidAt(at(site, "name"), `${quote(name)} is declared twice`);
    const namespace = namespaceOf(name);
    const aliases = this.texts(node, "aliases", site, []).map((alias) => qualify(alias, namespace));
    const naming = { name, aliases, source: node };
    if (node.get("type") === "enum") return this.remember(this.enumeration(naming, node, site));
    if (node.get("type") !== "fixed") return this.record(naming, node.get("fields"), { ...site, namespace });
    const size = node.get("size");
    if (typeof size !== "number" || size >>> 0 !== size) {
      throw invalidAt(at(site, "size"), '"size" must be a whole number of bytes');
    }
    return this.remember({ ...naming, kind: "fixed", size, logical: logicalTypeOf(node, size) });
  }

  private remember<Type extends NamedType>(type: Type): Type {
    this.named.set(type.name, type);
    return type;
  }

  private enumeration(naming: Naming, node: ValueMap, site: Site): EnumType {
    const symbols = this.texts(node, "symbols", site);
    const indexes = new Map<string, number>();
    for (const [index, symbol] of symbols.entries()) {
      const place = at(site, "symbols", index);
      this.checkName(symbol, place);
      if (indexes.has(symbol)) throw invalidAt(place, `the symbol ${quote(symbol)} is listed twice`);
      indexes.set(symbol, index);
    }
    const fallback = symbols.find((symbol) => symbol === node.get("default"));
    if (node.has("default") && fallback === undefined && !this.lenient) {
      throw invalidAt(at(site, "default"), "the default is not one of the symbols");
    }
    return { ...naming, kind: "enum", symbols, indexes, default: fallback };
  }

  private record(naming: Naming, fields: Value | undefined, site: Site): RecordType {
    if (!Array.isArray(fields)) throw invalidAt(site, 'the record needs a list of "fields"');
    const record = this.remember<RecordType>({
      ...naming,
      kind: "record",
      fields: [],
      fieldsByKey: new Map(),
    });
    const given = fields.map((node) => node instanceof Map && node.get("name"));
    for (const name of given) this.longKeys.admit(name);
    const names = new Set(given);
    for (const [index, source] of fields.entries()) {
      const place = at(site, "fields", index);
      const name = source instanceof Map ? source.get("name") : undefined;
      if (!(source instanceof Map) || typeof name !== "string" || !source.has("type")) {
        throw invalidAt(place, 'a field is an object with a "name" and a "type"');
      }
      this.checkName(name, at(place, "name"));
      // A field's own name outranks another's alias.
      const aliases = this.lenient
        ? []
        : this.texts(source, "aliases", place, []).filter((one) => !names.has(one));
      const field = { name, aliases, source, type: this.type(source.get("type"), at(place, "type")) };
      for (const key of new Set([name, ...aliases])) {
        if (record.fieldsByKey.has(key)) throw invalidAt(place, `two fields are named ${quote(key)}`);
        record.fieldsByKey.set(key, field);
      }
      record.fields.push(field);
      const value = this.lenient ? undefined : source.get("default");
      if (value !== undefined) this.defaults.push({ field, value, site: at(place, "default") });
    }
    return record;
  }

  private texts(node: ValueMap, key: string, site: Site, absent?: string[]): string[] {
    const list = node.get(key) ?? absent;
    if (Array.isArray(list) && list.every((item) => typeof item === "string")) return list;
    throw invalidAt(at(site, key), `"${key}" must be a list of names`);
  }

  private checkName(name: string, site: Site): void {
    this.longKeys.admit(name);
    if (this.lenient || isAvroName(name)) return;
    throw invalidAt(site, `${quote(name)} is not a name: use letters, _ and, after the first, digits`);
  }
}
