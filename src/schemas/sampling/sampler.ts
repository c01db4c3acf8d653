/** Writes a value for the JSON Schema that describes a schema of any language. */
import { toBase64 } from "../../bytes/buffers.js";
import { cached } from "../../util/memoize.js";
import { compare, isJsonNumber } from "../../value/numbers.js";
import type { Value, ValueMap } from "../../value/value.js";
import type { Node } from "../description.js";
import type { Draft, SamplePath } from "./draft.js";
import {
  type Alternative,
  all,
  type Choice,
  expander,
  type Subschema,
  schemasOf,
  typesOf,
} from "./keywords.js";
import { asNumber, sampleNumber, sampleText, type TextLimits } from "./leaves.js";
import { textMatching } from "./pattern.js";

const BOUNDS = { minimum: [0, 1], exclusiveMinimum: [1], maximum: [-1, 0], exclusiveMaximum: [-1] };
const TYPE_HINTS = { required: "object", minimum: "number", maximum: "number", prefixItems: "array" };
/** How far to look for the way out of a recursive choice. */
const MAX_LEVELS = 16;

function limit(parts: Alternative, name: string): number | undefined {
  const limits = all(parts, name).flatMap((value) => asNumber(value) ?? []);
  return limits.sort((a, b) => a - b).at(name.startsWith("min") ? -1 : 0);
}

const requiredOf = (parts: Alternative): string[] => all(parts, "required").flat().map(String);
const choicesOf = (parts: Alternative): Choice[] => all<Choice[]>(parts, "$choices").flat();
const withProperties = (parts: Alternative): Node | undefined => parts.find(({ properties }) => properties);

/** The steps that it takes to read a schema's own keywords, such as a long `enum`. */
function weightOf({ properties, enum: values, examples }: Node): number {
  const lengthOf = (list: unknown): number => (Array.isArray(list) ? list.length : 0);
  return 1 + (lengthOf(properties && Object.keys(properties)) + lengthOf(values) + lengthOf(examples)) / 16;
}

export class Sampler {
  private readonly expand = expander((steps) => this.draft.spend(steps));
  /** The schemas of the objects that are being written. */
  private readonly open: Alternative[] = [];
  private readonly verdictsOf = cached((_schema: Node): boolean[] => []);

  constructor(private readonly draft: Draft) {}

  /** A value that is meant to meet all of these schemas. */
  value(schemas: readonly Subschema[], at: SamplePath): Value {
    const { draft } = this;
    const isTight = !draft.wants(at);
    const rank = (parts: Alternative): number => {
      if (typesOf(parts)?.join() === "null") return isTight ? -1 : 1;
      return this.recurs(parts) || (isTight && /object|array/.test(String(typesOf(parts)))) ? 2 : 0;
    };
    const ranked = this.union(schemas).toSorted((a, b) => rank(a) - rank(b));
    const parts = draft.chooseBranch(at, ranked) ?? [];
    const fixed = all(parts, "const").concat(...all<Value[]>(parts, "enum"));
    const offered = ([] as Value[]).concat(
      ...all(parts, "examples"),
      all(parts, "example"),
      all(parts, "default"),
    );
    // Nothing makes a schema's examples valid, so they get a few tries and no more.
    if (draft.refusals(at) < Math.min(offered.length, 3))
      return draft.copy(draft.choose(at, offered, at.index) ?? null);
    if (fixed.length > 0) return draft.copy(draft.choose(at, fixed, at.index) ?? null);
    return this.typed(parts, at, isTight);
  }

  private union(schemas: readonly Subschema[]): readonly Alternative[] {
    const union = this.expand(schemas);
    for (const parts of union) for (const part of parts) this.draft.spend(weightOf(part));
    return union;
  }

  /** How many of the objects that are being written have this schema. */
  private timesOpen(parts: Alternative): number {
    const own = withProperties(parts);
    return own ? this.open.filter((outer) => outer.includes(own)).length : 0;
  }

  private recurs(parts: Alternative): boolean {
    return this.timesOpen(parts) > (withProperties(parts)?.$recursOnce ? 1 : 0);
  }

  /** Whether the schemas allow a value that nests no more objects than this. */
  private fitsIn(schemas: readonly Subschema[], levels: number): boolean {
    const fits = (parts: Alternative): boolean => {
      if (limit(parts, "minItems")) return levels > 0 && this.fitsIn(all(parts, "items"), levels - 1);
      const memberFits = (name: string): boolean => this.fitsIn(schemasOf(parts, name), levels - 1);
      if (!withProperties(parts) && !limit(parts, "minProperties")) return true;
      return (
        levels > 0 &&
        (withProperties(parts) ? requiredOf(parts) : [""]).every(memberFits) &&
        choicesOf(parts).every(({ names, required }) => !required || names.some(memberFits))
      );
    };
    return schemas.every((schema) => {
      if (typeof schema === "boolean") return schema;
      const verdicts = this.verdictsOf(schema);
      verdicts[levels] ??= this.expand([schema]).some(fits);
      return verdicts[levels];
    });
  }

  private leastNesting(schemas: readonly Subschema[]): number {
    let levels = 0;
    while (levels < MAX_LEVELS && !this.fitsIn(schemas, levels)) levels++;
    return levels;
  }

  private typed(parts: Alternative, at: SamplePath, isTight: boolean): Value {
    const hinted = (): string | undefined =>
      Object.entries(TYPE_HINTS).find(([name]) => all(parts, name).length > 0)?.[1];
    const types = typesOf(parts) ?? [hinted() ?? "string", "integer", "object", "array", "boolean", "null"];
    const mayBeNull = types.includes("null") && (isTight || this.recurs(parts)) && types.includes("object");
    const others = types.filter((type) => type !== "null");
    const type = mayBeNull ? "null" : others[Math.floor(this.draft.refusals(at) / 4) % others.length];
    switch (type) {
      case "object":
        return this.object(parts, at);
      case "array":
        return this.list(parts, at);
      case "boolean":
        return (this.draft.refusals(at) + at.index) % 2 === 0;
      case "integer":
      case "number":
        return this.number(parts, at, type === "integer");
      case "string":
        return this.text(parts, at);
      default:
        return null;
    }
  }

  private text(parts: Alternative, at: SamplePath): string {
    const [bytes] = all<TextLimits>(parts, "$bytes");
    if (bytes) return toBase64(Buffer.from(sampleText(this.draft, at, bytes), "latin1"));
    return sampleText(this.draft, at, {
      least: limit(parts, "minLength"),
      most: limit(parts, "maxLength"),
      formats: [...all(parts, "format"), ...all(parts, "contentEncoding")].map(String),
      patterns: all(parts, "pattern").map(String),
      ...all<TextLimits>(parts, "$text")[0],
    });
  }

  private number(parts: Alternative, at: SamplePath, whole: boolean): Value {
    const bounds = Object.entries(BOUNDS).flatMap(([name, signs]) =>
      all(parts, name)
        .filter(isJsonNumber)
        .map((bound) => ({ bound, signs })),
    );
    return sampleNumber(this.draft, at, {
      whole,
      bounds: bounds.map(({ bound }) => bound),
      allows: (candidate) =>
        bounds.every(({ bound, signs }) => signs.includes(Math.sign(compare(candidate, bound)))),
      step: limit(parts, "multipleOf"),
    });
  }

  private list(parts: Alternative, at: SamplePath): Value[] {
    const { draft } = this;
    const tuples = all<readonly Subschema[]>(parts, "prefixItems");
    const leading = tuples[0]?.length ?? 0;
    const [others, contained] = [all<Subschema>(parts, "items"), all<Subschema>(parts, "contains")];
    const matches = contained.length > 0 ? (limit(parts, "minContains") ?? 1) : 0;
    const wanted = leading === 0 && draft.wants(at) && this.union(others).some((item) => !this.recurs(item));
    const liked = Math.max(leading + matches, wanted ? (draft.choose(at, [2, 1]) as number) : 0);
    const length = Math.max(
      limit(parts, "minItems") ?? 0,
      Math.min(liked, limit(parts, "maxItems") ?? liked),
    );
    draft.spend(length);
    return Array.from({ length }, (_, index) => {
      const own: Subschema[] = index < leading ? tuples.map((tuple) => tuple[index] ?? true) : others;
      return this.value(index < length - matches ? own : [...own, ...contained], draft.enter(at, index));
    });
  }

  /** Picks one property of each choice, adds it to `required` if it must be set, and returns those passed over. */
  private settleChoices(
    parts: Alternative,
    at: SamplePath,
    required: Set<string>,
    isTight: boolean,
  ): Set<string> {
    const nesting = (name: string): number => this.leastNesting(schemasOf(parts, name));
    const barred = choicesOf(parts).flatMap(({ names, required: isNeeded }) => {
      this.draft.spend(names.length);
      const ranked = isTight ? names.toSorted((a, b) => nesting(a) - nesting(b)) : names;
      const chosen = names.find((name) => required.has(name)) ?? this.draft.chooseBranch(at, ranked);
      if (chosen !== undefined && isNeeded) required.add(chosen);
      return names.filter((name) => name !== chosen);
    });
    return new Set(barred);
  }

  private object(parts: Alternative, at: SamplePath): ValueMap {
    const { draft } = this;
    const required = new Set(requiredOf(parts));
    draft.spend(required.size / 16);
    const declared = all<Node>(parts, "properties").flatMap(Object.keys);
    const isRepeat = this.timesOpen(parts) > 0;
    const barred = this.settleChoices(parts, at, required, isRepeat || !draft.wants(at));
    const least = limit(parts, "minProperties") ?? 0;
    const most = limit(parts, "maxProperties") ?? Number.POSITIVE_INFINITY;
    // A refusal of the object itself is often about which members it has together.
    const isLean = draft.refusals(at) % 3 === 2;
    // An object inside itself is shown without the objects that it need not have.
    const isWorthwhile = (each: Alternative): boolean =>
      isRepeat
        ? !withProperties(each) && !this.union(all(each, "items")).some(withProperties)
        : !this.recurs(each);
    const members: ValueMap = new Map();
    let room = most - required.size;
    this.open.push(parts);
    for (const name of new Set([...declared, ...required])) {
      if (barred.has(name)) continue;
      const inner = draft.enter(at, name);
      const schemas = schemasOf(parts, name);
      draft.spend(parts.length / 16);
      if (!required.has(name)) {
        const wanted = !isLean && draft.wants(inner) && this.expand(schemas).some(isWorthwhile);
        if (!(wanted || members.size < least) || room-- <= 0) continue;
      }
      members.set(name, this.value(schemas, inner));
    }
    const isMap = declared.length + required.size === 0 && !isLean && draft.wants(at);
    this.addEntries(members, parts, at, least, Math.min(most, Number(isMap)));
    this.open.pop();
    return members;
  }

  /** Fills the object with keys of its own making: up to `least`, or to `liked` if that leads to no recursion. */
  private addEntries(
    members: ValueMap,
    parts: Alternative,
    at: SamplePath,
    least: number,
    liked: number,
  ): void {
    const { draft } = this;
    const [[pattern, matching] = []] = all<Record<string, Subschema>>(parts, "patternProperties").flatMap(
      (schemas) => Object.entries(schemas),
    );
    const schemas = matching === undefined ? all<Subschema>(parts, "additionalProperties") : [matching];
    const isWanted = liked > 0 && this.union(schemas).some((each) => !this.recurs(each));
    const missing = Math.max(0, Math.max(least, isWanted ? liked : 0) - members.size);
    draft.spend(missing);
    const names = all<Node>(parts, "propertyNames");
    const keyPattern = pattern ?? all(names, "pattern")[0];
    for (let index = 0; index < missing; index++) {
      const key =
        keyPattern === undefined
          ? this.key(names, { ...at, name: "key", index })
          : textMatching(String(keyPattern), draft, 4, index);
      members.set(key, this.value(schemas, { ...draft.enter(at, key), name: at.name, index }));
    }
  }

  /** A refused key is reported at its own path, so that is where to look for the next one. */
  private key(schemas: readonly Node[], map: SamplePath): string {
    const first = String(this.value(schemas, map));
    if (schemas.length === 0) return first;
    return String(this.value(schemas, { ...this.draft.enter(map, first), name: map.name }));
  }
}
