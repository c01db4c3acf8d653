/** A .thrift file as it is written, before any name is resolved. */
import { quote, SourceError } from "../../errors/index.js";
import { type Token, tokenize } from "./tokens.js";

const MAX_NESTING = 64;

/** A name, with its parameters if it is `list`, `set` or `map`. */
export interface TypeSyntax extends Token {
  readonly parameters: readonly TypeSyntax[];
}

/** A number, a string or a name; or after `[` its items, and after `{` its keys and values in turn. */
export interface ConstantSyntax extends Token {
  readonly members?: readonly ConstantSyntax[];
}

export interface FieldSyntax extends Token {
  readonly id?: Token;
  readonly isRequired: boolean;
  /** The field stands for what a method returns, which alone may have the id 0. */
  readonly isReturnValue?: true;
  readonly type: TypeSyntax;
  readonly initial?: ConstantSyntax;
}

export interface MethodSyntax extends Token {
  readonly isOneway: boolean;
  readonly returns: TypeSyntax;
  readonly parameters: readonly FieldSyntax[];
  readonly throws: readonly FieldSyntax[];
}

export type DefinitionSyntax = { readonly name: Token } & (
  | { readonly keyword: "typedef"; readonly type: TypeSyntax }
  | { readonly keyword: "const"; readonly type: TypeSyntax; readonly value: ConstantSyntax }
  | { readonly keyword: "enum"; readonly values: readonly (Token & { readonly number?: Token })[] }
  | { readonly keyword: "struct" | "union" | "exception"; readonly fields: readonly FieldSyntax[] }
  | { readonly keyword: "service"; readonly parent?: Token; readonly methods: readonly MethodSyntax[] }
);

export interface FileSyntax {
  readonly includes: readonly Token[];
  readonly definitions: readonly DefinitionSyntax[];
}

const PARAMETER_COUNTS = new Map(Object.entries({ list: 1, set: 1, map: 2 }));

class Parser {
  private at = 0;

  constructor(
    private readonly tokens: readonly Token[],
    private readonly file: string,
  ) {}

  document(): FileSyntax {
    const includes: Token[] = [];
    const definitions: DefinitionSyntax[] = [];
    while (this.next.kind !== "end") {
      if (this.take("include")) includes.push(this.expect("string"));
      else if (this.take("cpp_include")) this.expect("string");
      else if (this.take("namespace")) {
        if (!this.take("*")) this.expect("name");
        this.expect("name");
      } else definitions.push(this.definition());
      this.endItem();
    }
    return { includes, definitions };
  }

  private get next(): Token {
    return this.tokens[this.at];
  }

  private fail(expected: string): never {
    const { kind, text, line } = this.next;
    throw new SourceError(
      this.file,
      line,
      `expected ${expected}, found ${kind === "end" ? "the end of the file" : quote(text)}`,
    );
  }

  private take(text: string): boolean {
    const isNext = this.next.text === text && this.next.kind !== "string";
    if (isNext) this.at++;
    return isNext;
  }

  private require(text: string): void {
    if (!this.take(text)) this.fail(quote(text));
  }

  private expect(kind: Token["kind"]): Token {
    return this.next.kind === kind ? this.tokens[this.at++] : this.fail(`a ${kind}`);
  }

  /** Annotations mean something only to code generators. */
  private skipAnnotations(): void {
    if (this.next.text !== "(" || this.next.kind !== "mark") return;
    this.items("()", () => this.expect("name") && this.take("=") && this.expect("string"));
  }

  private endItem(): void {
    this.skipAnnotations();
    if (!this.take(",")) this.take(";");
  }

  private items<Item>([opening, closing]: string, readOne: () => Item): Item[] {
    const items: Item[] = [];
    this.require(opening);
    while (!this.take(closing)) {
      items.push(readOne());
      if (!this.take(",")) this.take(";");
    }
    return items;
  }

  private annotated<Item>(item: Item): Item {
    this.skipAnnotations();
    return item;
  }

  private definition(): DefinitionSyntax {
    const { text: keyword, comment } = this.next;
    const named = (): Token => ({ ...this.expect("name"), comment });
    if (this.take("typedef")) return { keyword: "typedef", type: this.type(), name: named() };
    if (this.take("const")) {
      const [type, name] = [this.type(), named()];
      this.require("=");
      return { keyword: "const", type, name, value: this.constant() };
    }
    if (this.take("enum")) {
      const value = (): Token & { number?: Token } =>
        this.annotated({
          ...this.expect("name"),
          number: this.take("=") ? this.expect("number") : undefined,
        });
      return { keyword: "enum", name: named(), values: this.items("{}", value) };
    }
    if (this.take("service")) {
      const name = named();
      const parent = this.take("extends") ? this.expect("name") : undefined;
      return { keyword: "service", name, parent, methods: this.items("{}", () => this.method()) };
    }
    if (keyword !== "struct" && keyword !== "union" && keyword !== "exception")
      this.fail("a definition, such as a struct or a service");
    this.at++;
    const name = named();
    this.take("xsd_all");
    return { keyword, name, fields: this.items("{}", () => this.field()) };
  }

  private type(depth = 0): TypeSyntax {
    if (depth > MAX_NESTING) this.fail(`a type of at most ${MAX_NESTING} levels`);
    const name = this.next.kind === "name" ? this.expect("name") : this.fail("a type");
    const count = PARAMETER_COUNTS.get(name.text) ?? 0;
    const parameters: TypeSyntax[] = [];
    if (count > 0) {
      if (this.take("cpp_type")) this.expect("string");
      while (parameters.length < count) {
        this.require(parameters.length === 0 ? "<" : ",");
        parameters.push(this.type(depth + 1));
      }
      this.require(">");
      if (this.take("cpp_type")) this.expect("string");
    }
    return this.annotated({ ...name, parameters });
  }

  private field(): FieldSyntax {
    const { comment, kind } = this.next;
    const id = kind === "number" ? this.expect("number") : undefined;
    if (id) this.require(":");
    const isRequired = this.take("required");
    if (!isRequired) this.take("optional");
    const type = this.type();
    this.take("&");
    const name = this.expect("name");
    return this.annotated({
      ...name,
      comment,
      id,
      isRequired,
      type,
      initial: this.take("=") ? this.constant() : undefined,
    });
  }

  private method(): MethodSyntax {
    const { comment } = this.next;
    const isOneway = this.take("oneway") || this.take("async");
    const [returns, name] = [this.type(), this.expect("name")];
    const parameters = this.items("()", () => this.field());
    const throws = this.take("throws") ? this.items("()", () => this.field()) : [];
    return this.annotated({ ...name, comment, isOneway, returns, parameters, throws });
  }

  private constant(depth = 0): ConstantSyntax {
    if (depth > MAX_NESTING) this.fail(`a value of at most ${MAX_NESTING} levels`);
    const { next } = this;
    const inner = (): ConstantSyntax => this.constant(depth + 1);
    const entry = (): ConstantSyntax[] => {
      const key = inner();
      this.require(":");
      return [key, inner()];
    };
    if (next.kind === "mark" && next.text === "[") return { ...next, members: this.items("[]", inner) };
    if (next.kind === "mark" && next.text === "{")
      return { ...next, members: this.items("{}", entry).flat() };
    return next.kind === "mark" || next.kind === "end" ? this.fail("a value") : this.expect(next.kind);
  }
}

export const parseThrift = (source: string, file: string): FileSyntax =>
  new Parser(tokenize(source, file), file).document();
