import { compare, isJsonNumber } from "../../value/numbers.js";
import type { Value, ValueMap } from "../../value/value.js";
import type { Draft, SamplePath } from "../sampling/draft.js";
import { asNumber, sampleCount, sampleNumber, sampleText } from "../sampling/leaves.js";
import { textMatching } from "../sampling/pattern.js";
import { schemaBelow } from "./active-keywords.js";
import { type Alternative, expander, keyword, product, typesOf, WorkBudget } from "./alternatives.js";
import type { SchemaIndex, SchemaLocation } from "./schema-index.js";

const BOUNDS = { minimum: [0, 1], exclusiveMinimum: [1], maximum: [-1, 0], exclusiveMaximum: [-1] };
const TYPE_HINTS = { required: "object", minimum: "number", maximum: "number", prefixItems: "array" };

/** What each schema of an alternative says under one keyword. */
const all = (places: Alternative, name: string): Value[] =>
  places.map((place) => keyword(place, name)).filter((value) => value !== undefined);

function limit(places: Alternative, name: string): number | undefined {
  const limits = all(places, name).flatMap((value) => asNumber(value) ?? []);
  return limits.sort((a, b) => a - b).at(name.startsWith("min") ? -1 : 0);
}

const keysUnder = (places: Alternative, name: string): string[] =>
  all(places, name).flatMap((map) => (map instanceof Map ? [...map.keys()].map(String) : []));

/** The steps that it takes to read a schema's own keywords, such as a long `enum`. */
function weightOf({ value }: SchemaLocation): number {
  let size = 16;
  for (const member of value instanceof Map ? value.values() : []) {
    size += Array.isArray(member) ? member.length : member instanceof Map ? member.size : 1;
  }
  return size / 16;
}

export class JsonSchemaSampler {
  private readonly budget = new WorkBudget();
  private readonly expand: (place: SchemaLocation | undefined) => readonly Alternative[];
  /** The schemas of the objects that are being written. */
  private readonly open: Alternative[] = [];

  constructor(
    schemaIndex: SchemaIndex,
    private readonly draft: Draft,
  ) {
    this.expand = expander(schemaIndex, this.budget);
  }

  /** A value that is meant to meet all of these schemas. */
  value(schemas: readonly (SchemaLocation | undefined)[], at: SamplePath): Value {
    const { draft } = this;
    const union = this.union(schemas);
    const isTight = !draft.wants(at);
    const rank = (places: Alternative): number => {
      if (typesOf(places)?.join() === "null") return isTight ? -1 : 1;
      return this.recurs(places) || (isTight && /object|array/.test(String(typesOf(places)))) ? 2 : 0;
    };
    const ranked = union.map((places) => ({ places, rank: rank(places) })).sort((a, b) => a.rank - b.rank);
    const places = draft.chooseBranch(at, ranked)?.places ?? [];
    const fixed = all(places, "const").concat(all(places, "enum").flat());
    const offered = all(places, "examples").flat().concat(all(places, "example"), all(places, "default"));
    const refusals = draft.refusals(at);
    // Nothing makes a schema's examples valid, so they get a few tries and no more.
    if (refusals < Math.min(offered.length, 3))
      return draft.copy(draft.choose(at, offered, at.index) ?? null);
    if (fixed.length > 0) return draft.copy(draft.choose(at, fixed, at.index) ?? null);
    return this.typed(places, at, isTight);
  }

  private union(schemas: readonly (SchemaLocation | undefined)[]): readonly Alternative[] {
    const union = product(schemas.map(this.expand), this.budget);
    this.draft.spend(union.length);
    for (const place of union.flat()) this.draft.spend(weightOf(place));
    return union;
  }

  private recurs(places: Alternative): boolean {
    const own = places.find((place) => keyword(place, "properties") !== undefined);
    return own !== undefined && this.open.some((outer) => outer.includes(own));
  }

  private below(places: Alternative, ...keys: [string, ...(string | number)[]]): SchemaLocation[] {
    this.draft.spend(places.length / 16);
    return places.flatMap((place) =>
      keyword(place, keys[0]) === undefined ? [] : (schemaBelow(place, ...keys) ?? []),
    );
  }

  private typed(places: Alternative, at: SamplePath, isTight: boolean): Value {
    const hinted = Object.entries(TYPE_HINTS).find(([name]) => all(places, name).length > 0)?.[1];
    const types = typesOf(places) ?? [hinted ?? "string", "integer", "object", "array", "boolean", "null"];
    const mayBeNull = types.includes("null") && (isTight || this.recurs(places)) && types.includes("object");
    const others = types.filter((type) => type !== "null");
    const type = mayBeNull ? "null" : others[Math.floor(this.draft.refusals(at) / 4) % others.length];
    switch (type) {
      case "object":
        return this.object(places, at);
      case "array":
        return this.list(places, at);
      case "boolean":
        return (this.draft.refusals(at) + at.index) % 2 === 0;
      case "integer":
      case "number":
        return this.number(places, at, type === "integer");
      case "string":
        return sampleText(this.draft, at, {
          least: limit(places, "minLength"),
          most: limit(places, "maxLength"),
          formats: all(places, "format").map(String),
          patterns: all(places, "pattern").map(String),
        });
      default:
        return null;
    }
  }

  private number(places: Alternative, at: SamplePath, whole: boolean): Value {
    const bounds = Object.entries(BOUNDS).flatMap(([name, signs]) =>
      all(places, name)
        .filter(isJsonNumber)
        .map((bound) => ({ bound, signs })),
    );
    return sampleNumber(this.draft, at, {
      whole,
      bounds: bounds.map(({ bound }) => bound),
      allows: (candidate) =>
        bounds.every(({ bound, signs }) => signs.includes(Math.sign(compare(candidate, bound)))),
      step: limit(places, "multipleOf"),
    });
  }

  private list(places: Alternative, at: SamplePath): Value[] {
    const isOldTuple = all(places, "items").some(Array.isArray);
    const [first, rest] = isOldTuple ? ["items", "additionalItems"] : ["prefixItems", "items"];
    const leading = all(places, first).find(Array.isArray)?.length ?? 0;
    const [others, contained] = [this.below(places, rest), this.below(places, "contains")];
    const matches = contained.length > 0 ? (limit(places, "minContains") ?? 1) : 0;
    const items = this.union(others);
    const wanted = leading === 0 && items.some((item) => !this.recurs(item));
    const most = limit(places, "maxItems");
    const least = Math.max(
      limit(places, "minItems") ?? 0,
      Math.min(leading + matches, most ?? leading + matches),
    );
    const length = sampleCount(this.draft, at, wanted, least, most);
    this.draft.spend(length);
    return Array.from({ length }, (_, index) => {
      const own = index < leading ? this.below(places, first, index) : others;
      return this.value(index < length - matches ? own : [...own, ...contained], this.draft.enter(at, index));
    });
  }

  private object(places: Alternative, at: SamplePath): ValueMap {
    const { draft } = this;
    const required = new Set(all(places, "required").flat().map(String));
    const declared = keysUnder(places, "properties");
    const [least = 0, most = Number.POSITIVE_INFINITY] = [
      limit(places, "minProperties"),
      limit(places, "maxProperties"),
    ];
    // A refusal of the object itself is often about which members it has together.
    const isLean = draft.refusals(at) % 3 === 2;
    const members: ValueMap = new Map();
    let room = most - required.size;
    this.open.push(places);
    for (const name of new Set([...declared, ...required])) {
      const inner = draft.enter(at, name);
      const own = this.below(places, "properties", name);
      const schemas = own.length > 0 ? own : this.below(places, "additionalProperties");
      if (!required.has(name)) {
        const wanted =
          !isLean && draft.wants(inner) && this.union(schemas).some((each) => !this.recurs(each));
        if (!(wanted || members.size < least) || room-- <= 0) continue;
      }
      members.set(name, this.value(schemas, inner));
    }
    const isMap = declared.length + required.size === 0 && !isLean && draft.wants(at);
    this.addEntries(members, places, at, Math.min(most, Math.max(least, Number(isMap))));
    this.open.pop();
    return members;
  }

  /** Fills the object up to `size` with keys of its own making. */
  private addEntries(members: ValueMap, places: Alternative, at: SamplePath, size: number): void {
    const { draft } = this;
    draft.spend(Math.max(0, size - members.size));
    const [pattern] = keysUnder(places, "patternProperties");
    const schemas =
      pattern === undefined
        ? this.below(places, "additionalProperties")
        : this.below(places, "patternProperties", pattern);
    const names = this.below(places, "propertyNames");
    const keyPattern = pattern ?? all(names, "pattern")[0];
    for (let index = 0, missing = size - members.size; index < missing; index++) {
      const key =
        keyPattern === undefined
          ? String(this.value(names, { ...at, name: "key", index }))
          : textMatching(String(keyPattern), draft, 4, index);
      members.set(key, this.value(schemas, { ...draft.enter(at, key), name: at.name, index }));
    }
  }
}
