/** Finds every flaw in the schemas that operations use, and takes it out, so that the rest of them compile. */

import { pointer, type SourceError } from "../../errors/index.js";
import type { Pausable } from "../../util/pausable.js";
import { valueAt } from "../../value/paths.js";
import type { Flaw } from "../api.js";
import { Compiler, type Inspector } from "../json-schema/compiler.js";
import type { SchemaAddress } from "../json-schema/schema.js";
import {
  blameOf,
  type IndexSettings,
  SchemaIndex,
  type SchemaLocation,
} from "../json-schema/schema-index.js";
import type { CompileOptions } from "../schema.js";
import { applyEdit, type Edit } from "./edits.js";
import { mayHideWriteOnly } from "./part.js";

/** Plain data. */
export interface SchemaFlaws {
  readonly all: readonly Flaw[];
  /** For each root that leads to a flaw: the nearest, and the nearest that may hide `writeOnly`. */
  readonly byRoot: ReadonlyMap<string, readonly Flaw[]>;
  readonly edits: readonly Edit[];
}

interface Use {
  readonly from: SchemaAddress;
  readonly keyword: string;
}

/** Taking a rule out can bring another flaw to light, though seldom more than once. */
const MAX_ROUNDS = 10;
const UNEVALUATED = ["unevaluatedProperties", "unevaluatedItems"];
/** The keywords that speak of what another leaves over, and so would refuse more without it. */
const LEFTOVERS = new Map([
  ["properties", ["additionalProperties", ...UNEVALUATED]],
  ["patternProperties", ["additionalProperties", ...UNEVALUATED]],
  ["prefixItems", ["items", ...UNEVALUATED]],
  ...["$ref", "allOf", "anyOf", "oneOf"].map((keyword): [string, string[]] => [keyword, UNEVALUATED]),
]);

export const addressOf = ({ document, path }: SchemaAddress): string => `${document.uri}#${pointer(path)}`;

class FlawFinder implements Inspector {
  readonly edits: Edit[] = [];
  /** By the address of a schema, and then by message. */
  readonly found = new Map<string, Map<string, Flaw>>();
  private readonly users = new Map<string, Use[]>();
  private readonly seen = new Map<string, number>();
  private round = 0;

  constructor(
    private readonly options: CompileOptions,
    private readonly settings: IndexSettings,
  ) {}

  *inspect(roots: readonly SchemaAddress[]): Pausable<void> {
    for (let known = -1; known < this.edits.length; this.round++) {
      known = this.edits.length;
      const onWarning = this.round === 0 ? this.options.onWarning : undefined;
      const options = {
        ...this.options,
        onWarning,
        onUnsupportedRule: (error: SourceError) => this.onFault(error),
      };
      const schemaIndex = new SchemaIndex(options, this.settings);
      const places = roots.flatMap((root) => this.enter(schemaIndex, root) ?? []);
      yield* new Compiler(schemaIndex, options, this).check(places);
      if (known < this.edits.length) this.loosenUsers();
    }
  }

  onUse(from: SchemaLocation, keyword: string, to: SchemaLocation): void {
    if (keyword === "$defs" || keyword === "definitions") return;
    const address = addressOf(to);
    const uses = this.users.get(address) ?? [];
    uses.push({ from, keyword });
    this.users.set(address, uses);
  }

  onFault(error: unknown): void {
    const blame = blameOf(error);
    if (!blame || this.round === MAX_ROUNDS) throw error;
    const { place, keyword } = blame;
    const { document, path, value, active } = place;
    const [address, { message }] = [addressOf(place), error as SourceError];
    const written = keyword === undefined ? value : valueAt(value, [keyword]);
    const flaw = { message, mayHideWriteOnly: mayHideWriteOnly(document, keyword ?? path.at(-1), written) };
    const own = this.found.get(address) ?? new Map<string, Flaw>();
    if (!own.has(message)) this.found.set(address, own.set(message, flaw));

    // A keyword that comes back is one that the dialect made of others.
    const key = `${address} ${keyword}`;
    const isBack = (this.seen.get(key) ?? this.round) < this.round;
    this.seen.set(key, this.round);
    if (keyword === undefined && path.at(-1) === "$ref" && path.at(-2) === "properties")
      this.remove({ document, path: path.slice(0, -2) }, "properties");
    else if (keyword === undefined || isBack) this.edit(place, {});
    else this.remove(place, keyword);
    // The compiler may be reading a copy.
    for (const copy of [value, active]) if (copy instanceof Map) copy.delete(keyword ?? null);
  }

  /** For each schema that leads to such a flaw, the nearest. */
  spread(counts: (flaw: Flaw) => boolean): Map<string, Flaw> {
    const reached = new Map<string, Flaw>();
    for (const [address, flaws] of this.found) {
      const flaw = [...flaws.values()].find(counts);
      if (flaw) reached.set(address, flaw);
    }
    for (const [address, flaw] of reached)
      for (const user of (this.users.get(address) ?? []).map(({ from }) => addressOf(from)))
        if (!reached.has(user)) reached.set(user, flaw);
    return reached;
  }

  private enter(schemaIndex: SchemaIndex, { document, path }: SchemaAddress): SchemaLocation | undefined {
    for (;;) {
      try {
        return schemaIndex.at(schemaIndex.open(document), path);
      } catch (error) {
        this.onFault(error);
      }
    }
  }

  /** A schema that lost a rule matches more, and `not`, `if` and `oneOf` would turn that into refusals. */
  private loosenUsers(): void {
    for (const address of this.spread(() => true).keys())
      for (const { from, keyword } of this.users.get(address) ?? []) {
        const has = (name: string): boolean =>
          valueAt(from.document.root, [...from.path, name]) !== undefined;
        if (keyword === "not" || keyword === "if") this.remove(from, keyword);
        else if (keyword === "contains") this.remove(from, "maxContains");
        else if (keyword === "oneOf" && has(keyword) && !has("discriminator"))
          this.edit(from, { keyword, becomes: has("anyOf") ? undefined : "anyOf" });
        if (LEFTOVERS.get(keyword) === UNEVALUATED)
          for (const name of UNEVALUATED.filter(has)) this.remove(from, name);
      }
  }

  private remove(schema: SchemaAddress, keyword: string): void {
    for (const each of [keyword, ...(LEFTOVERS.get(keyword) ?? [])]) this.edit(schema, { keyword: each });
  }

  private edit({ document, path }: SchemaAddress, change: Pick<Edit, "keyword" | "becomes">): void {
    const edit = { uri: document.uri, path, ...change };
    this.edits.push(edit);
    applyEdit(document, edit);
  }
}

/** Changes the documents. */
export function* removeFlaws(
  roots: readonly SchemaAddress[],
  options: CompileOptions,
  settings: IndexSettings,
): Pausable<SchemaFlaws> {
  const finder = new FlawFinder(options, settings);
  yield* finder.inspect(roots);
  const nearest = [finder.spread(() => true), finder.spread((flaw) => flaw.mayHideWriteOnly)];
  const flawed = roots.map(addressOf).filter((address) => nearest[0].has(address));
  return {
    all: [...finder.found.values()].flatMap((flaws) => [...flaws.values()]),
    byRoot: new Map(flawed.map((address) => [address, nearest.flatMap((each) => each.get(address) ?? [])])),
    edits: finder.edits,
  };
}
