/** Resolves the names of one .thrift file, in any order of declaration. */
import { basename, extname } from "node:path";
import { PolywireError, quote, SourceError } from "../../errors/index.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { once } from "../../util/memoize.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import { countValues, float, integer, type Value } from "../../value/value.js";
import type { SchemaContext } from "../schema.js";
import { checkValue } from "./check.js";
import { BASE_TYPES, type EnumType, type StructType, type ThriftField, type ThriftType } from "./model.js";
import type {
  ConstantSyntax,
  DefinitionSyntax,
  FieldSyntax,
  FileSyntax,
  MethodSyntax,
  TypeSyntax,
} from "./parse.js";
import type { Token } from "./tokens.js";

export interface Method {
  readonly name: string;
  /** The method's name after its service's full name. */
  readonly fullName: string;
  readonly comment?: string;
  readonly isOneway: boolean;
  readonly parameters: StructType;
  /** The return value as the field 0, unless it is void, and then the exceptions. */
  readonly result: StructType;
}

const CONTEXT: SchemaContext = {
  options: DEFAULT_OPTIONS,
  limits: DEFAULT_LIMITS,
  spelling: "text",
  validate: true,
};
const OLD_NAMES = new Map(Object.entries({ byte: "i8", slist: "string" }));
/** Constants that name one another could otherwise double at each step. */
const MAX_CONSTANT_VALUES = 100_000;
const MAX_CHAIN = 200;

type Kind<Keyword> = DefinitionSyntax & { readonly keyword: Keyword };

export class ThriftFile {
  /** What other files, and the names of its schemas, call it. */
  readonly name: string;
  readonly structs: StructType[] = [];
  readonly services = new Map<string, Method[]>();
  private readonly definitions = new Map<string, DefinitionSyntax>();
  private readonly types = new Map<DefinitionSyntax, ThriftType>();
  private readonly open = new Set<object>();
  private readonly unfinished: (() => unknown)[] = [];
  private readonly defaults: (() => unknown)[] = [];

  constructor(
    readonly path: string,
    syntax: FileSyntax,
    private readonly includes: readonly ThriftFile[],
  ) {
    this.name = basename(path, extname(path));
    for (const definition of syntax.definitions) {
      if (this.definitions.has(definition.name.text))
        this.fail(definition.name, `${definition.name.text} is defined twice`);
      this.definitions.set(definition.name.text, definition);
    }
    for (const definition of syntax.definitions) {
      const { keyword, name } = definition;
      if (keyword === "service")
        this.services.set(name.text, this.methodsOf(definition, `${this.name}.${name.text}`));
      else if (keyword !== "const") this.typeOf(definition, name);
    }
    for (const task of this.unfinished) task();
    for (const task of this.defaults) task();
  }

  private fail({ line }: Token, reason: string): never {
    throw new SourceError(this.path, line, reason);
  }

  private find(name: string): readonly [ThriftFile, DefinitionSyntax] | undefined {
    const own = this.definitions.get(name);
    if (own) return [this, own];
    const dot = name.lastIndexOf(".");
    const file = this.includes.find((each) => each.name === name.slice(0, Math.max(0, dot)));
    const definition = file?.definitions.get(name.slice(dot + 1));
    return file && definition && [file, definition];
  }

  private following<Result>(definition: object, name: Token, resolve: () => Result): Result {
    if (this.open.has(definition) || this.open.size > MAX_CHAIN)
      this.fail(name, `${name.text} is defined in terms of itself, or through too many others`);
    this.open.add(definition);
    const result = resolve();
    this.open.delete(definition);
    return result;
  }

  private resolve(syntax: TypeSyntax): ThriftType {
    const { text } = syntax;
    const [first, second] = syntax.parameters.map((parameter) => this.resolve(parameter));
    if (text === "map") return { kind: text, key: first, value: second };
    if (text === "list" || text === "set") return { kind: text, item: first };
    const base = BASE_TYPES.find((kind) => kind === (OLD_NAMES.get(text) ?? text));
    const found = this.find(text);
    // Older files define a type named uuid themselves.
    if (base && !found) return { kind: base };
    return found
      ? found[0].typeOf(found[1], syntax, this)
      : this.fail(syntax, `${quote(text)} is not a known type`);
  }

  private typeOf(definition: DefinitionSyntax, use: Token, user: ThriftFile = this): ThriftType {
    let type = this.types.get(definition);
    if (type) return type;
    const { keyword, name } = definition;
    if (keyword === "const" || keyword === "service")
      return user.fail(use, `${use.text} is a ${keyword}, not a type`);
    if (keyword === "typedef") type = this.following(definition, name, () => this.resolve(definition.type));
    else if (keyword === "enum") type = this.enumeration(definition);
    else {
      type = this.struct(`${this.name}.${name.text}`, definition.fields, keyword === "union", name.comment);
      this.structs.push(type);
    }
    this.types.set(definition, type);
    return type;
  }

  private integerIn(token: Token, bits: number): number {
    const value = this.number(token);
    const bound = 2 ** (bits - 1);
    const fits = typeof value === "number" && Number.isInteger(value) && value >= -bound && value < bound;
    return fits ? value : this.fail(token, `${token.text} is not an integer of ${bits} bits`);
  }

  private number({ text }: Token): Value {
    const digits = text.replace(/^[+-]/, "");
    if (!/^(?:0x.*|\d+)$/i.test(digits)) return float(Number(text));
    return integer(text[0] === "-" ? -BigInt(digits) : BigInt(digits));
  }

  private enumeration({ name, values }: Kind<"enum">): EnumType {
    const [numbers, names] = [new Map<string, number>(), new Map<number, string>()];
    let number = -1;
    for (const value of values) {
      number = this.integerIn(value.number ?? { ...value, text: String(number + 1) }, 32);
      if (numbers.has(value.text)) this.fail(value, `${value.text} is in ${name.text} twice`);
      numbers.set(value.text, number);
      if (!names.has(number)) names.set(number, value.text);
    }
    return { kind: "enum", name: `${this.name}.${name.text}`, numbers, names };
  }

  /** A struct's fields are filled in later, since they may lead back to it. */
  private struct(
    name: string,
    fields: readonly FieldSyntax[],
    isUnion = false,
    comment?: string,
  ): StructType {
    const struct: StructType = { kind: "struct", name, isUnion, comment, byName: new Map(), byId: new Map() };
    this.unfinished.push(() => {
      let implicit = 0;
      for (const syntax of fields) {
        const { text, initial } = syntax;
        const given = syntax.id && this.integerIn(syntax.id, 16);
        // As Apache's compiler does, a field with no positive id gets the next negative one. A return value is 0.
        const id = given !== undefined && (given > 0 || syntax.isReturnValue) ? given : --implicit;
        if (struct.byId.has(id) || struct.byName.has(text))
          this.fail(
            syntax,
            `${name} has two fields with the ${struct.byId.has(id) ? `id ${id}` : `name ${text}`}`,
          );
        const type = this.resolve(syntax.type);
        const defaultValue =
          initial && !isUnion
            ? once(() => this.following(syntax, syntax, () => this.defaultOf(initial, type)))
            : undefined;
        const field: ThriftField = {
          id,
          name: text,
          type,
          isRequired: syntax.isRequired && !isUnion,
          comment: syntax.comment,
          defaultValue,
        };
        struct.byId.set(id, field);
        struct.byName.set(text, field);
        if (defaultValue) this.defaults.push(defaultValue);
      }
    });
    return struct;
  }

  private defaultOf(syntax: ConstantSyntax, type: ThriftType): Value {
    try {
      return checkValue("its type", type, this.constant(syntax, type), CONTEXT);
    } catch (error) {
      if (!(error instanceof PolywireError)) throw error;
      return this.fail(
        syntax,
        `the default does not fit its type: ${error.errors[0]?.message ?? error.message}`,
      );
    }
  }

  /** A constant's value, as JSON would spell it. */
  private constant(syntax: ConstantSyntax, type: ThriftType | undefined): Value {
    const { kind, text, members } = syntax;
    if (kind === "string") return type?.kind === "binary" ? Buffer.from(text) : text;
    if (kind === "name") return this.namedConstant(syntax, type);
    if (!members) return type?.kind === "bool" && /^[01]$/.test(text) ? text === "1" : this.number(syntax);
    let value: Value;
    if (text === "[" || (type && "item" in type && members.length === 0))
      value = members.map((item) => this.constant(item, type && "item" in type ? type.item : undefined));
    else {
      const pairs = members.flatMap((key, at): [Value, Value][] => {
        if (at % 2 === 1) return [];
        const [keyType, valueType] =
          type?.kind === "map"
            ? [type.key, type.value]
            : [undefined, type?.kind === "struct" ? type.byName.get(key.text)?.type : undefined];
        return [[this.constant(key, keyType), this.constant(members[at + 1], valueType)]];
      });
      value = new Map(pairs);
    }
    return countValues(value) > MAX_CONSTANT_VALUES
      ? this.fail(syntax, `the constant has more than ${MAX_CONSTANT_VALUES} values`)
      : value;
  }

  private namedConstant(name: Token, type: ThriftType | undefined): Value {
    const { text } = name;
    if (text === "true" || text === "false")
      return type?.kind === "bool" ? text === "true" : Number(text === "true");
    const [file, definition] = this.find(text) ?? [];
    if (file && definition?.keyword === "const")
      return this.following(definition, name, () => file.constant(definition.value, type));
    const dot = text.lastIndexOf(".");
    const [owner, declared] = this.find(text.slice(0, Math.max(0, dot))) ?? [];
    // Apache's compiler looks the name up in the enum that is wanted, whichever one stands before the dot.
    const isNamed = type?.kind !== "enum" && owner && declared?.keyword === "enum";
    const enumeration = isNamed ? owner.typeOf(declared, name) : type;
    const number = enumeration?.kind === "enum" ? enumeration.numbers.get(text.slice(dot + 1)) : undefined;
    return number ?? this.fail(name, `${quote(text)} is not a known constant`);
  }

  /** A service's methods, with the inherited ones first. */
  private methodsOf(service: Kind<"service">, serviceName: string): Method[] {
    const { parent, name } = service;
    const [file, definition] = (parent && this.find(parent.text)) ?? [];
    if (parent && definition?.keyword !== "service")
      this.fail(parent, `${quote(parent.text)} is not a known service`);
    const inherited =
      definition?.keyword === "service"
        ? this.following(service, name, () =>
            file === this ? this.methodsOf(definition, "") : (file?.services.get(definition.name.text) ?? []),
          )
        : [];
    const methods = inherited.map((method) => ({ ...method, fullName: `${serviceName}.${method.name}` }));
    for (const method of service.methods) {
      if (methods.some((other) => other.name === method.text))
        this.fail(method, `${name.text} has two methods named ${method.text}`);
      methods.push(this.method(method, `${this.name}.${name.text}`, serviceName));
    }
    return methods;
  }

  private method(syntax: MethodSyntax, declaredIn: string, serviceName: string): Method {
    const { text: name, comment, isOneway, returns, parameters, throws } = syntax;
    const isVoid = returns.text === "void";
    if (isOneway && (!isVoid || throws.length > 0))
      this.fail(syntax, `${name} is oneway, so it can return and throw nothing`);
    const success: FieldSyntax = {
      ...returns,
      text: "success",
      id: { ...returns, text: "0" },
      isReturnValue: true,
      isRequired: false,
      type: returns,
    };
    const outcomes = [...(isVoid ? [] : [success]), ...throws].map((field) => ({
      ...field,
      isRequired: false,
      initial: undefined,
    }));
    return {
      name,
      fullName: `${serviceName}.${name}`,
      comment,
      isOneway,
      parameters: this.struct(`${declaredIn}.${name}_args`, parameters),
      result: this.struct(`${declaredIn}.${name}_result`, outcomes),
    };
  }
}
