import { SourceError } from "../../../errors/index.js";
import type { Value, ValueMap } from "../../../value/value.js";
import type { CompileOptions } from "../../schema.js";
import type { LinkedDeclaration, MessageType } from "../model.js";

/** The message whose rules are being read, and how. */
export interface RuleContext {
  readonly type: MessageType;
  readonly options: CompileOptions;
}

/** One level of a rule option. It records which keys were read, so that an unsupported one is reported. */
export class Declared implements RuleContext {
  readonly type: MessageType;
  readonly options: CompileOptions;
  private readonly unread: ValueMap;
  private readonly children: Declared[] = [];

  constructor(
    private readonly owner: LinkedDeclaration,
    private readonly path: string,
    readonly given: ValueMap,
    { type, options }: RuleContext,
  ) {
    this.type = type;
    this.options = options;
    this.unread = new Map(given);
  }

  /** Reports whatever has been left unread. */
  finish(): void {
    const { file, line, fullName } = this.owner;
    for (const name of this.unreadNames())
      this.options.onUnsupportedRule(
        new SourceError(file, line, `the rule ${name} on ${fullName} cannot be enforced`),
      );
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

  /** Drops the unread rules without a report, where the schema itself switches them off. */
  discard(): void {
    this.unread.clear();
  }

  invalid(key: string, cause: string): SourceError {
    const { file, line, fullName } = this.owner;
    return new SourceError(file, line, `the rule ${this.path}.${key} on ${fullName} ${cause}`);
  }

  private adopt(key: string, value: Value | undefined): Declared {
    const child = new Declared(
      this.owner,
      `${this.path}.${key}`,
      value instanceof Map ? value : new Map(),
      this,
    );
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
