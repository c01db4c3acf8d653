export type Dialect = "draft-07" | "2020-12";

const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/** Keywords that hold a schema or a list of schemas. */
export const HOLDS_SCHEMAS = words(`allOf anyOf oneOf not if then else items prefixItems additionalItems
  contains unevaluatedItems additionalProperties propertyNames unevaluatedProperties`);

export const HOLDS_NAMED_SCHEMAS = words(
  "$defs definitions properties patternProperties dependentSchemas dependencies",
);

const ASSERTIONS = words(`$ref $dynamicRef type enum const multipleOf minimum maximum exclusiveMinimum
  exclusiveMaximum minLength maxLength pattern format minItems maxItems uniqueItems minContains maxContains
  minProperties maxProperties required dependentRequired`);

/** Keywords that by definition never change a verdict, those of OpenAPI and of editors included. */
const INERT = words(`$schema $id $anchor $dynamicAnchor $vocabulary $comment $defs definitions title
  description default examples deprecated readOnly writeOnly contentEncoding contentMediaType contentSchema
  example externalDocs xml discriminator markdownDescription enumDescriptions markdownEnumDescriptions
  deprecationMessage defaultSnippets`);

const FOREIGN: Readonly<Record<Dialect, ReadonlySet<string>>> = {
  "draft-07": words(`$dynamicRef $dynamicAnchor $anchor prefixItems unevaluatedItems unevaluatedProperties
    minContains maxContains dependentRequired dependentSchemas`),
  "2020-12": words("additionalItems"),
};

export function isInert(keyword: string): boolean {
  return INERT.has(keyword) || keyword.startsWith("x-");
}

export function isKeyword(key: string): boolean {
  return isInert(key) || ASSERTIONS.has(key) || HOLDS_SCHEMAS.has(key) || HOLDS_NAMED_SCHEMAS.has(key);
}

export function belongsTo(dialect: Dialect, key: string): boolean {
  return isKeyword(key) && !FOREIGN[dialect].has(key);
}

export function dialectNamed(uri: string): Dialect | undefined {
  const name = /^https?:\/\/json-schema\.org\/(.*)schema#?$/.exec(uri)?.[1];
  if (name === "draft-07/") return "draft-07";
  return name === "draft/2020-12/" || name === "" ? "2020-12" : undefined;
}
