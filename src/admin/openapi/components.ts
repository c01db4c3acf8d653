/** Gives the definitions that a document reaches their names, and writes it out. */
import { stringifyJson } from "../../formats/json/index.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { NamedSchema, type Node } from "../../schemas/description.js";
import { countSteps } from "../../util/inline-work.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import { integer, type Value } from "../../value/value.js";

type Naming = (definition: NamedSchema) => string;

/** Through our own value model, since the bounds of a schema may need more digits than a double has. */
function toValue(part: unknown, nameOf: Naming): Value {
  countSteps(2);
  if (part instanceof NamedSchema) return `#/components/schemas/${nameOf(part)}`;
  if (Array.isArray(part)) return part.map((item) => toValue(item, nameOf));
  if (typeof part === "bigint") return integer(part);
  if (typeof part === "number" && !Number.isFinite(part)) return String(part);
  const isPlain = part instanceof Object && Object.getPrototypeOf(part) === Object.prototype;
  if (!isPlain && !(part instanceof Map)) return part as Value;
  const members: [Value, unknown][] = part instanceof Map ? [...part] : Object.entries(part as Node);
  return new Map(
    members
      .filter(([, member]) => member !== undefined)
      .map(([key, member]) => [key, toValue(member, nameOf)]),
  );
}

export function print(part: unknown, nameOf: Naming, pretty = false): string {
  return stringifyJson(toValue(part, nameOf), {
    options: { ...DEFAULT_OPTIONS, pretty },
    limits: DEFAULT_LIMITS,
  });
}

interface Outline {
  /** The definition's name and body, without what it refers to. */
  readonly text: string;
  readonly targets: readonly NamedSchema[];
}

function outlineOf(name: string, body: unknown): Outline {
  const targets: NamedSchema[] = [];
  const text = print([name, body], (target) => String(targets.push(target)));
  return { text, targets };
}

/** Numbers the definitions, alike where they say the same: groups are split until their targets agree. */
function groupsOf(outlines: ReadonlyMap<NamedSchema, Outline>): Map<NamedSchema, number> {
  let groups = new Map<NamedSchema, number>();
  for (let count = -1; ; ) {
    const numbers = new Map<string, number>();
    const next = new Map<NamedSchema, number>();
    for (const [definition, { text, targets }] of outlines) {
      const key = `${groups.get(definition) ?? text} ${targets.map((target) => groups.get(target))}`;
      if (!numbers.has(key)) numbers.set(key, numbers.size);
      next.set(definition, numbers.get(key) as number);
    }
    groups = next;
    if (numbers.size === count) return groups;
    count = numbers.size;
  }
}

/** The first of `name`, `name2`, `name3`… that is not yet taken, which it then takes. */
export function claim(name: string, taken: Set<string>): string {
  let free = name;
  for (let number = 2; taken.has(free); number++) free = `${name}${number}`;
  taken.add(free);
  return free;
}

const SELF = { $ref: "#/components/schemas/" };
/** What zod writes for `z.json()`. */
const ANY_JSON = JSON.stringify({
  anyOf: [
    ...["string", "number", "boolean", "null"].map((type) => ({ type })),
    { type: "array", items: SELF },
    { type: "object", propertyNames: { type: "string" }, additionalProperties: SELF },
  ],
});

/** TypeScript refuses the type that generators make of a union that holds itself, and this one allows any value. */
function simplified(definition: NamedSchema): Node {
  const { anyOf, ...rest } = definition.body;
  if (!anyOf) return definition.body;
  const text = print({ anyOf }, (target) => (target === definition ? "" : target.name));
  return text === ANY_JSON ? rest : definition.body;
}

export function printDocument(document: Node): string {
  const outlines = new Map<NamedSchema, Outline>();
  const reached = new Set(outlineOf("", document).targets);
  for (const definition of reached) {
    const outline = outlineOf(definition.name, definition.body);
    outlines.set(definition, outline);
    for (const target of outline.targets) reached.add(target);
  }
  const groups = groupsOf(outlines);
  const names = new Map<number | undefined, string>();
  const schemas = new Map<string, Node>();
  const taken = new Set<string>();
  for (const definition of [...reached].sort((a, b) => a.suffix.length - b.suffix.length)) {
    if (names.has(groups.get(definition))) continue;
    const plain = definition.name.replace(/[^\w.-]+/g, "_") || "_";
    const name = claim(taken.has(plain) ? plain + definition.suffix : plain, taken);
    names.set(groups.get(definition), name);
    schemas.set(name, simplified(definition));
  }
  const components = {
    ...(document.components as Node),
    schemas: new Map([...schemas].sort(([a], [b]) => (a < b ? -1 : 1))),
  };
  return `${print({ ...document, components }, (target) => names.get(groups.get(target)) as string, true)}\n`;
}
