/** Schemas that are compiled at their first use, apart for requests and for replies, which OpenAPI judges differently. */
import { pointer } from "../../errors/index.js";
import { once } from "../../util/memoize.js";
import type { Pausable } from "../../util/pausable.js";
import type { LoadContext } from "../language.js";
import type { Direction, Schema } from "../schema.js";
import { Compiler } from "./compiler.js";
import { jsonSchemaAt, type SchemaAddress } from "./schema.js";
import { type IndexSettings, SchemaIndex, type SchemaLocation } from "./schema-index.js";

export class LazySchemas {
  private readonly byKey = new Map<string, () => Schema>();
  private readonly compilers = new Map<Direction | undefined, Compiler>();

  constructor(
    private readonly context: Pick<LoadContext, "options" | "disk">,
    private readonly settings: IndexSettings,
  ) {}

  /** An index that reports what it finds. */
  newIndex(): SchemaIndex {
    return new SchemaIndex(this.context.options, this.settings);
  }

  /** Throws the faults that compiling would meet, and keeps nothing. A thread that repeats the load skips it. */
  *check(purpose: string, roots: readonly SchemaLocation[]): Pausable<void> {
    const { options, disk } = this.context;
    const record = disk.remember("checked", purpose, () => ({ passed: false }));
    if (!record.passed && roots.length > 0)
      yield* new Compiler(roots[0].resource.schemaIndex, options).check(roots);
    record.passed = true;
  }

  /** Returns the key under which `get` finds the schema. */
  declare({ document, path }: SchemaAddress, name: string, direction?: Direction): string {
    const key = `${direction ?? "body"} ${(this.settings.api ?? document).uri} ${document.uri}#${pointer(path)}`;
    if (!this.byKey.has(key))
      this.byKey.set(
        key,
        once(() => jsonSchemaAt({ document, path }, name, this.compilerFor(direction))),
      );
    return key;
  }

  /** Lets a route find the forms of `schema` for its requests and its replies. */
  withDirections(schema: Schema, address: SchemaAddress): Schema {
    const [request, reply] = (["request", "reply"] as const).map((direction) =>
      this.declare(address, schema.name, direction),
    );
    return Object.assign(schema, { byDirection: { request, reply } });
  }

  get(key: string): Schema | undefined {
    return this.byKey.get(key)?.();
  }

  private compilerFor(direction: Direction | undefined): Compiler {
    // `check` has reported all that there is to report.
    const options = { ...this.context.options, onUnsupportedRule: (): void => {}, onWarning: undefined };
    const compiler =
      this.compilers.get(direction) ??
      new Compiler(new SchemaIndex(options, { ...this.settings, direction }), options);
    this.compilers.set(direction, compiler);
    return compiler;
  }
}
