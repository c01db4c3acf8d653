import { SourceError } from "../../../errors/index.js";
import type { Value, ValueMap } from "../../../value/value.js";
import type { CompileOptions } from "../../schema.js";
import type { Definition } from "../model.js";

const LEGACY_OPTIONS = ["validate.rules", "validate.required"];

/** One level of a rule option. It records which keys were read, so that an unsupported one is reported. */
export class Declared {
  private readonly unread: ValueMap;
  private readonly children: Declared[] = [];

  constructor(
    private readonly owner: Definition,
    private readonly path: string,
    value: Value | undefined,
    readonly patternBudget: CompileOptions["patternBudget"],
  ) {
    this.unread = new Map(value instanceof Map ? value : []);
  }

  /** Lets `compile` read an option, then reports whatever it left unread. */
  static read<T>(
    owner: Definition,
    option: string,
    options: CompileOptions,
    compile: (declared: Declared) => T,
  ): T {
    const declared = new Declared(owner, `(${option})`, owner.options.get(option), options.patternBudget);
    const compiled = compile(declared);
    const legacy = LEGACY_OPTIONS.filter((name) => owner.options.has(name)).map((name) => `(${name})`);
    for (const name of [...declared.unreadNames(), ...legacy]) {
      const reason = `the rule ${name} on ${owner.fullName} cannot be enforced`;
      options.onUnsupportedRule(new SourceError(owner.file, owner.line, reason));
    }
    return compiled;
  }

  has(key: string): boolean {
    return this.unread.has(key);
  }

  take(key: string): Value | undefined {
    const value = this.unread.get(key);
    this.unread.delete(key);
    return value;
  }

  flag(key: string): boolean {
    return this.take(key) === true;
  }

  list(key: string): Value[] {
    const value = this.take(key);
    return Array.isArray(value) ? value : [];
  }

  /** An enum's name. One that is not among `known` stays unread. */
  choice<Name extends string>(key: string, known: readonly Name[]): Name | undefined {
    const name = known.find((candidate) => candidate === this.unread.get(key));
    if (name !== undefined) this.unread.delete(key);
    return name;
  }

  child(key: string): Declared {
    return this.adopt(key, this.take(key));
  }

  childList(key: string): Declared[] {
    return this.list(key).map((value) => this.adopt(key, value));
  }

  /** For rules that the schema itself switches off. */
  discard(): void {
    this.unread.clear();
  }

  invalid(key: string, cause: string): SourceError {
    const { file, line, fullName } = this.owner;
    return new SourceError(file, line, `the rule ${this.path}.${key} on ${fullName} ${cause}`);
  }

  private adopt(key: string, value: Value | undefined): Declared {
    const child = new Declared(this.owner, `${this.path}.${key}`, value, this.patternBudget);
    this.children.push(child);
    return child;
  }

  private unreadNames(): string[] {
    // An example documents a field and constrains nothing.
    const keys = [...this.unread.keys()].filter((key) => key !== "example");
    return [
      ...keys.map((key) => `${this.path}.${String(key)}`),
      ...this.children.flatMap((child) => child.unreadNames()),
    ];
  }
}
