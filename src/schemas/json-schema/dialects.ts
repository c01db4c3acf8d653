/** The keywords of JSON Schema, and what each draft and each version of OpenAPI makes of them. */
import type { Value } from "../../value/value.js";

export interface JsonSchemaDialect {
  readonly name: string;
  /** Keywords of other dialects, which mean nothing in this one. */
  readonly foreign: ReadonlySet<string>;
  /** `$ref` overrides the rules beside it. */
  readonly refOverrides?: boolean;
  /** `exclusiveMinimum: true` makes `minimum` exclusive. */
  readonly hasBooleanBounds?: boolean;
  /** `discriminator`, `readOnly` and `writeOnly` change verdicts. */
  readonly isOpenApi?: boolean;
}

const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/** Keywords that hold a schema or a list of schemas. */
export const HOLDS_SCHEMAS = words(`allOf anyOf oneOf not if then else items prefixItems additionalItems
  contains unevaluatedItems additionalProperties propertyNames unevaluatedProperties`);

export const HOLDS_NAMED_SCHEMAS = words(
  "$defs definitions properties patternProperties dependentSchemas dependencies",
);

export const ASSERTIONS = words(`$ref $dynamicRef $recursiveRef type enum const multipleOf minimum maximum
  exclusiveMinimum exclusiveMaximum minLength maxLength pattern format minItems maxItems uniqueItems minContains
  maxContains minProperties maxProperties required dependentRequired nullable`);

/** Keywords that by definition never change a verdict, those of OpenAPI and of editors included. */
const INERT = words(`$schema $id id $anchor $dynamicAnchor $recursiveAnchor $vocabulary $comment $defs
  definitions title description default examples deprecated readOnly writeOnly contentEncoding contentMediaType
  contentSchema example externalDocs xml discriminator markdownDescription enumDescriptions
  markdownEnumDescriptions deprecationMessage defaultSnippets`);

const SINCE_2019 = `$anchor unevaluatedItems unevaluatedProperties minContains maxContains dependentRequired
  dependentSchemas`;
const ONLY_2019 = "$recursiveRef $recursiveAnchor";
const SINCE_2020 = "$dynamicRef $dynamicAnchor prefixItems";
const AFTER_07 = `${SINCE_2019} ${ONLY_2019} ${SINCE_2020} nullable`;

/** Published draft-04 and draft-06 schemas use `const` and `if`, and their examples show that they mean them. */
const DRAFT_04: JsonSchemaDialect = {
  name: "draft-04",
  foreign: words(`$id ${AFTER_07}`),
  refOverrides: true,
  hasBooleanBounds: true,
};
const DRAFT_07: JsonSchemaDialect = {
  name: "draft-07",
  foreign: words(`id ${AFTER_07}`),
  refOverrides: true,
};
const DRAFT_06: JsonSchemaDialect = { ...DRAFT_07, name: "draft-06" };
export const DRAFT_2019: JsonSchemaDialect = { name: "2019-09", foreign: words(`id nullable ${SINCE_2020}`) };
const DRAFT_2020: JsonSchemaDialect = {
  name: "2020-12",
  foreign: words(`id nullable additionalItems ${ONLY_2019}`),
};

/** OpenAPI 3.0 forbids later keywords such as `const`. Whoever writes one anyway means it, so it is enforced. */
const OPENAPI_30: JsonSchemaDialect = {
  name: "OpenAPI 3.0",
  foreign: words(`id $id ${ONLY_2019}`),
  refOverrides: true,
  hasBooleanBounds: true,
  isOpenApi: true,
};
const OPENAPI_31: JsonSchemaDialect = { ...DRAFT_2020, name: "OpenAPI 3.1", isOpenApi: true };

export const DRAFTS: readonly JsonSchemaDialect[] = [DRAFT_04, DRAFT_06, DRAFT_07, DRAFT_2019, DRAFT_2020];

/** The keywords for a list's leading items and for the rest. Before 2020-12, `items` held the leading ones as a list. */
export function itemKeywords(items: Value | undefined): [leading: string, rest: string] {
  return Array.isArray(items) ? ["items", "additionalItems"] : ["prefixItems", "items"];
}

export function isInert(keyword: string): boolean {
  return INERT.has(keyword) || keyword.startsWith("x-");
}

export function isKeyword(key: string): boolean {
  return isInert(key) || ASSERTIONS.has(key) || HOLDS_SCHEMAS.has(key) || HOLDS_NAMED_SCHEMAS.has(key);
}

export function belongsTo(dialect: JsonSchemaDialect, key: string): boolean {
  return isKeyword(key) && !dialect.foreign.has(key);
}

/** Whether a `$schema` is the address that once stood for the latest draft. */
export function namesNoDraft(uri: string): boolean {
  return /^https?:\/\/json-schema\.org\/schema#?$/.test(uri);
}

export function dialectNamed(uri: string): JsonSchemaDialect | undefined {
  if (/^https:\/\/spec\.openapis\.org\/oas\/3\.[12]\/dialect\//.test(uri)) return OPENAPI_31;
  const name = /^https?:\/\/json-schema\.org\/(?:draft\/)?(.*)\/schema#?$/.exec(uri)?.[1];
  // Draft-05 only reworded draft-04, and has no meta-schema of its own.
  return name === "draft-05" ? DRAFT_04 : DRAFTS.find((draft) => draft.name === name);
}

/** The version that an OpenAPI or Swagger document declares. Undefined for any other document. */
export function openApiVersion(root: Value): string | undefined {
  if (!(root instanceof Map) || !["info", "paths", "components"].some((key) => root.has(key)))
    return undefined;
  const version = root.get("openapi") ?? root.get("swagger");
  // Without quotes, YAML reads 3.0 as a number.
  const plain = version instanceof Object && "value" in version ? version.value : version;
  return typeof plain === "number" ? plain.toFixed(1) : typeof plain === "string" ? plain : undefined;
}

export function dialectOfOpenApi(root: Value): JsonSchemaDialect | undefined {
  const minor = /^3\.([012])(?:$|\.)/.exec(openApiVersion(root) ?? "")?.[1];
  return minor === undefined ? undefined : minor === "0" ? OPENAPI_30 : OPENAPI_31;
}

/** The address that an OpenAPI document gives itself in `$self`, which its references are relative to. */
export function ownAddress(root: Value, base: string): string | undefined {
  const self = root instanceof Map && dialectOfOpenApi(root) ? root.get("$self") : undefined;
  return typeof self === "string" && URL.canParse(self, base)
    ? new URL(self, base).href.split("#")[0]
    : undefined;
}

/** Calls `visit` for a schema and for each one inside it. */
function walk(schema: Value, visit: (schema: Map<Value, Value>) => void): void {
  if (!(schema instanceof Map)) return;
  visit(schema);
  for (const [key, member] of schema) {
    const isNamed = HOLDS_NAMED_SCHEMAS.has(key as string) && member instanceof Map;
    if (!isNamed && !HOLDS_SCHEMAS.has(key as string)) continue;
    for (const inner of isNamed ? member.values() : Array.isArray(member) ? member : [member])
      walk(inner, visit);
  }
}

/** For a document with no `$schema`: the first draft that has all its rules. `nullable` counts in any of them. */
export function inferDialect(root: Value): JsonSchemaDialect {
  const used = new Set<string>();
  let [hasBooleanBounds, hasOldIds, hasRuleBesideRef] = [false, false, false];
  walk(root, (schema) => {
    const rules = [...schema.keys()].map(String).filter((key) => isKeyword(key) && !isInert(key));
    for (const key of rules) if (key !== "nullable") used.add(key);
    if (Array.isArray(schema.get("items"))) used.add("additionalItems");
    if (schema.has("$id")) used.add("$id");
    hasBooleanBounds ||= ["exclusiveMinimum", "exclusiveMaximum"].some(
      (key) => typeof schema.get(key) === "boolean",
    );
    hasOldIds ||= typeof schema.get("id") === "string";
    hasRuleBesideRef ||= schema.has("$ref") && rules.length > 1;
  });
  // An `id` alone is too little evidence to stop enforcing a rule.
  const oldest = hasOldIds && !hasRuleBesideRef ? [DRAFT_04] : [];
  const candidates = hasBooleanBounds
    ? [DRAFT_04, OPENAPI_30]
    : [...oldest, DRAFT_2020, DRAFT_07, DRAFT_2019];
  const dialect = candidates.find(({ foreign }) => ![...used].some((key) => foreign.has(key))) ?? DRAFT_2020;
  return { ...dialect, foreign: new Set([...dialect.foreign].filter((key) => key !== "nullable")) };
}
