import { ANY, type FieldShape, type Shape } from "../../value/shape.js";
import { schemaBelow } from "./active-keywords.js";
import {
  type Alternative,
  ANYTHING,
  expander,
  keyword,
  namesIn,
  product,
  type Spend,
  schemasUnder,
  sizeOf,
  typesOf,
} from "./alternatives.js";
import { itemKeywords } from "./dialects.js";
import type { SchemaLocation } from "./schema-index.js";

type Union = readonly Alternative[];

/** Unions of unions can combine in more ways than are worth listing. Past this, a container is `any`. */
const MAX_CONTAINERS = 20_000;
/** The most schemas that the alternatives of one shape may list in all. */
const MAX_WORK = 2_000_000;
const SCALARS: Readonly<Record<string, Shape>> = {
  string: { kind: "text" },
  boolean: { kind: "boolean" },
  integer: { kind: "integer" },
  "integer,number": { kind: "number" },
};

const isInt64 = (places: Alternative): boolean =>
  places.some((place) => keyword(place, "format") === "int64");

/** Containers are filled in from a queue, so that cycles and long chains of references are safe. */
class ShapeBuilder {
  private workLeft = MAX_WORK;
  private readonly spend: Spend = (steps) => {
    this.workLeft -= steps;
    return this.workLeft >= 0;
  };
  private readonly expand = expander(this.spend);
  private readonly ids = new Map<SchemaLocation, number>();
  private readonly containers = new Map<string, Shape>();
  private readonly unfilled: (() => void)[] = [];

  build(root: SchemaLocation, name: string): Shape {
    const shape = this.shapeOf(this.expand(root), name);
    for (const fill of this.unfilled) fill();
    return shape;
  }

  private hasBudgetFor(union: Union): boolean {
    return this.workLeft >= 0 && this.spend(sizeOf(union));
  }

  private shapeOf(union: Union, name?: string): Shape {
    if (!this.hasBudgetFor(union)) return ANY;
    const names = new Set(union.flatMap((alternative) => typesOf(alternative) ?? "any"));
    names.delete("null");
    const type = [...names].sort().join();
    const members = union.filter((alternative) => typesOf(alternative)?.includes(type));
    if (type === "integer" && members.every(isInt64)) return { kind: "integer", bits: 64 };
    if (type !== "object" && type !== "array") return SCALARS[type] ?? ANY;
    const key = this.keyOf(members);
    let shape = this.containers.get(key);
    if (!shape && this.containers.size < MAX_CONTAINERS) {
      shape = type === "array" ? this.list(members) : this.object(members, name);
      this.containers.set(key, shape);
    }
    return shape ?? ANY;
  }

  /** A bare reference adds nothing, so every use of one definition has the same key. */
  private keyOf(union: Union): string {
    const idOf = (place: SchemaLocation): number[] => {
      if (keyword(place, "$ref") !== undefined && (place.value as Map<string, unknown>).size === 1) return [];
      if (!this.ids.has(place)) this.ids.set(place, this.ids.size);
      return [this.ids.get(place) as number];
    };
    return [...new Set(union.map((places) => places.flatMap(idOf).sort().join()))].sort().join("|");
  }

  private below(place: SchemaLocation, ...keys: (string | number)[]): Union {
    return this.expand(schemaBelow(place, ...keys));
  }

  /** What the alternatives allow in one member, given what each of their schemas says of it. */
  private across(union: Union, say: (place: SchemaLocation) => Union): Union {
    if (!this.hasBudgetFor(union)) return ANYTHING;
    const all = union.flatMap((places) => product(places.map(say), this.spend));
    return product([[...new Map(all.map((places) => [this.keyOf([places]), places])).values()]], () => true);
  }

  /** A member meets one of the schemas under `named`, or else the one under `others`. */
  private oneUnder(place: SchemaLocation, named: string, others: string): Union {
    return [...schemasUnder(place, named).flatMap(this.expand), ...this.below(place, others)];
  }

  private list(union: Union): Shape {
    const list = { kind: "list" as const, item: ANY };
    this.unfilled.push(() => {
      list.item = this.shapeOf(
        this.across(union, (place) => this.oneUnder(place, ...itemKeywords(keyword(place, "items")))),
      );
    });
    return list;
  }

  private object(union: Union, name: string | undefined): Shape {
    const names = new Set(union.flat().flatMap((place) => namesIn(place, "properties")));
    const rest = this.across(union, (place) =>
      this.oneUnder(place, "patternProperties", "additionalProperties"),
    );
    if (names.size === 0 && rest.length > 0) {
      const map = { kind: "map" as const, value: ANY };
      this.unfilled.push(() => {
        map.value = this.shapeOf(rest);
      });
      return map;
    }
    const record = {
      kind: "record" as const,
      name,
      fields: [] as FieldShape[],
      rest: undefined as Shape | undefined,
    };
    this.unfilled.push(() => {
      record.fields = [...names].map((field) => this.field(union, field));
      if (rest.length > 0) record.rest = this.shapeOf(rest);
    });
    return record;
  }

  private field(union: Union, name: string): FieldShape {
    if (!this.hasBudgetFor(union)) return { name, shape: ANY, optional: true, nullable: true };
    const declares = (place: SchemaLocation): boolean => {
      const properties = keyword(place, "properties");
      return properties instanceof Map && properties.has(name);
    };
    const requires = (place: SchemaLocation): boolean => {
      const required = keyword(place, "required");
      return Array.isArray(required) && required.includes(name);
    };
    const allowed = this.across(
      union.filter((places) => places.some(declares)),
      (place) => (declares(place) ? this.below(place, "properties", name) : ANYTHING),
    );
    return {
      name,
      shape: this.shapeOf(allowed),
      optional: !union.every((places) => places.some(requires)),
      nullable: allowed.some((places) => typesOf(places)?.includes("null") ?? true),
    };
  }
}

/** The `format` of text is not read: a JSON Schema never alters a value, so a date stays text. */
export function jsonSchemaShape(root: SchemaLocation, name: string): Shape {
  return new ShapeBuilder().build(root, name);
}
