/**
 * A JSON Schema as zod types, for bodies that `JSON.parse` reads exactly. On those, each type gives the same verdict
 * as the exact checker, both ways, since `not` and `oneOf` turn a refusal into a pass.
 */

import * as z from "zod";
import { fromPlain } from "../../formats/plain-values.js";
import { LONGEST_HASHED_TEXT } from "../../value/crowding.js";
import { equalityKey } from "../../value/equality.js";
import { MAX_DEPTH } from "../../value/limits.js";
import { isMultiple, type Numeric } from "../../value/numbers.js";
import { Float, type Value } from "../../value/value.js";
import { itemKeywords } from "./dialects.js";
import { FORMATS } from "./formats.js";
import { possibleRepeats } from "./repeats.js";
import { ACCEPT, type Keywords, type Node, REJECT } from "./validation.js";

/** zod writes out a definition wherever it is used, so a few references can stand for a huge function. */
const MAX_SCHEMAS = 2000;
const MAX_NESTING = 100;
const WITHOUT_ZOD_FORM = /^(?:\$dynamicRef|unevaluated\w+|contains|dependen\w+)$/;

class NoZodForm extends Error {}

function noZodForm(): never {
  throw new NoZodForm();
}

/** Every number in a body that `JSON.parse` reads exactly is its double's shortest decimal, and within the safe integers' range. */
function asDouble(number: Numeric): number {
  if (number instanceof Float) return number.literal === undefined ? number.value : noZodForm();
  return Number.isFinite(Number(number)) ? Number(number) : noZodForm();
}

function literals(choices: readonly Value[]): z.ZodType {
  const plain = choices.map((choice) => {
    if (choice instanceof Float || typeof choice === "bigint") return asDouble(choice);
    // zod keeps its literals in a Set, where such texts would collide.
    if (typeof choice === "string" && choice.length > LONGEST_HASHED_TEXT) noZodForm();
    return typeof choice === "object" && choice !== null ? noZodForm() : choice;
  });
  return plain.length === 0 ? z.never() : z.literal(plain);
}

function formatTest(keywords: Keywords): ((value: Value) => boolean) | undefined {
  return keywords.options.assertFormats === false ? undefined : FORMATS.get(keywords.text("format") ?? "");
}

/** zod counts text in code points, as JSON Schema does. */
function sized<Type extends z.ZodString | z.ZodArray>(type: Type, keywords: Keywords, suffix: string): Type {
  const [least, most] = [keywords.count(`min${suffix}`), keywords.count(`max${suffix}`)];
  const checks = [least && z.minLength(least), most !== undefined && z.maxLength(most)];
  return checks.reduce((checked, check) => (check ? (checked.check(check) as Type) : checked), type);
}

function stringType(keywords: Keywords): z.ZodType {
  const source = keywords.text("pattern");
  const pattern = source === undefined ? undefined : keywords.pattern(source, "pattern");
  const format = formatTest(keywords);
  let type = sized(z.string(), keywords, "Length");
  // Not `regex`, which would run any pattern on an engine that backtracks.
  if (pattern) type = type.refine((text) => pattern.test(text));
  return format ? type.refine(format) : type;
}

const BOUNDS = { minimum: "gte", maximum: "lte", exclusiveMinimum: "gt", exclusiveMaximum: "lt" } as const;

function numberType(keywords: Keywords, base: z.ZodNumber): z.ZodType {
  let type = base;
  for (const [keyword, method] of Object.entries(BOUNDS)) {
    const bound = keywords.number(keyword);
    if (bound !== undefined) type = type[method](asDouble(bound));
  }
  const divisor = keywords.number("multipleOf");
  // zod's `multipleOf` allows for rounding.
  if (divisor !== undefined) type = type.refine((number) => isMultiple(number, divisor));
  const format = formatTest(keywords);
  return format ? type.refine(format) : type;
}

function areUnique(items: readonly unknown[]): boolean {
  const keys = Array.from(possibleRepeats(items), (index) => equalityKey(fromPlain(items[index], MAX_DEPTH)));
  return new Set(keys).size === keys.length;
}

class Translator {
  private count = 0;
  private readonly open = new Set<Node>();

  type(node: Node): z.ZodType {
    if (node === ACCEPT) return z.unknown();
    if (node === REJECT) return z.never();
    const { keywords, target } = node;
    // zod compiles no recursive schema, and its interpreter is slower than the exact checker.
    const isTooLarge = ++this.count > MAX_SCHEMAS || this.open.size > MAX_NESTING || this.open.has(node);
    if (!keywords || isTooLarge || keywords.names().some((name) => WITHOUT_ZOD_FORM.test(name))) noZodForm();
    this.open.add(node);
    const constant = keywords.get("const");
    const choices = keywords.get("enum") as Value[] | undefined;
    // At most one branch of a discriminated union can match, so they need not be counted.
    const unions = keywords.get("discriminator") ? ["anyOf", "oneOf"] : ["anyOf"];
    const parts = [
      this.byType(keywords),
      constant === undefined ? undefined : literals([constant]),
      choices && literals(choices),
      target && this.type(target),
      ...(keywords.schemaList("allOf") ?? []).map((each) => this.type(each)),
      ...unions
        .map((keyword) => keywords.schemaList(keyword))
        .map((branches) => branches && z.union(branches.map((each) => this.type(each)))),
    ].filter((part) => part !== undefined);
    // No type here changes its input, so a pipe is an intersection that has nothing to merge.
    const type = parts.length > 0 ? parts.reduce((first, second) => z.pipe(first, second)) : z.unknown();
    const tests = this.logicTests(keywords);
    this.open.delete(node);
    return tests.reduce((refined: z.ZodType, test) => refined.refine(test), type);
  }

  test(node: Node): (value: unknown) => boolean {
    const compiled = z.compile(this.type(node));
    return (value) => z.validate(compiled, value);
  }

  private logicTests(keywords: Keywords): ((value: unknown) => boolean)[] {
    const [not, condition, whenTrue, whenFalse] = ["not", "if", "then", "else"].map((keyword) => {
      const node = keywords.schema(keyword);
      return node && this.test(node);
    });
    const counted = keywords.get("discriminator") ? undefined : keywords.schemaList("oneOf");
    const oneOf = counted?.map((node) => this.test(node));
    return [
      not && ((value: unknown): boolean => !not(value)),
      condition && ((value: unknown): boolean => (condition(value) ? whenTrue : whenFalse)?.(value) ?? true),
      oneOf && ((value: unknown): boolean => oneOf.filter((test) => test(value)).length === 1),
    ].filter((test) => test !== undefined);
  }

  /** Each keyword checks one type of value, and lets the others pass. */
  private byType(keywords: Keywords): z.ZodType | undefined {
    const builders: Record<string, () => z.ZodType> = {
      object: () => this.object(keywords),
      array: () => this.array(keywords),
      string: () => stringType(keywords),
      number: () => numberType(keywords, z.number()),
      boolean: z.boolean,
      null: z.null,
    };
    const declared = keywords.get("type");
    const hasRules =
      /^(?:m(?:in|ax|ultiple)|exclusive|pattern|format|required|items|propert)|Items$|Properties$/;
    if (declared === undefined && !keywords.names().some((name) => hasRules.test(name))) return undefined;
    const names =
      declared === undefined ? Object.keys(builders) : [...new Set([declared].flat() as string[])];
    const types = names.map((name) =>
      name === "integer" ? numberType(keywords, z.int()) : builders[name](),
    );
    return types.length === 1 ? types[0] : z.union(types);
  }

  private array(keywords: Keywords): z.ZodType {
    const [first, others] = itemKeywords(keywords.get("items"));
    const leading = keywords.schemaList(first);
    const rest = keywords.schema(others) ?? ACCEPT;
    let type = sized(z.array(leading ? z.unknown() : this.type(rest)), keywords, "Items");
    if (leading) {
      // Unlike zod's tuple, this one may end early.
      const tests = [...leading, rest].map((node) => this.test(node));
      type = type.refine((items) => items.every((item, at) => tests[Math.min(at, leading.length)](item)));
    }
    return keywords.get("uniqueItems") === true ? type.refine(areUnique) : type;
  }

  private object(keywords: Keywords): z.ZodType {
    const properties = new Map(keywords.namedSchemas("properties"));
    const required = new Set((keywords.get("required") ?? []) as string[]);
    const additional = keywords.schema("additionalProperties") ?? ACCEPT;
    const patterns = keywords.namedSchemas("patternProperties").map(([source, node]) => ({
      pattern: keywords.pattern(source, "patternProperties", source) ?? noZodForm(),
      test: this.test(node),
    }));
    const rest = patterns.length > 0 ? ACCEPT : additional;
    const shape = [...new Set([...properties.keys(), ...required])].map((name) => {
      // zod would find these in every object's prototype.
      if (name in Object.prototype) noZodForm();
      const type = this.type(properties.get(name) ?? rest);
      return [name, required.has(name) ? type.nonoptional() : type.optional()];
    });
    let type: z.ZodType<Record<string, unknown>> = z
      .object(Object.fromEntries(shape))
      .catchall(this.type(rest));
    if (patterns.length > 0) {
      const isAdditional = this.test(additional);
      const fits = ([key, value]: [string, unknown]): boolean => {
        const matched = patterns.filter(({ pattern }) => pattern.test(key));
        return matched.length > 0
          ? matched.every(({ test }) => test(value))
          : properties.has(key) || isAdditional(value);
      };
      type = type.refine((object) => Object.entries(object).every(fits));
    }
    const names = keywords.schema("propertyNames");
    const [least = 0, most = Infinity] = [keywords.count("minProperties"), keywords.count("maxProperties")];
    if (!names && least === 0 && most === Infinity) return type;
    const isName = this.test(names ?? ACCEPT);
    return type.refine((object) => {
      const keys = Object.keys(object);
      return keys.length >= least && keys.length <= most && keys.every(isName);
    });
  }
}

/** Undefined for a schema that zod cannot express. */
export function compileToZod(root: Node): ((parsed: unknown) => boolean) | undefined {
  try {
    return new Translator().test(root);
  } catch (error) {
    if (error instanceof NoZodForm) return undefined;
    throw error;
  }
}
