/** The bodies of the registry's requests. */
import * as z from "zod";
import { POLICY, type Policy, SCHEMA_TYPE } from "../../registry/entries.js";
import { refuse } from "../../registry/errors.js";
import { REGISTRY_LIMITS } from "../../registry/limits.js";
import type { Submission } from "../../registry/submission.js";
import { DEFAULT_SCHEMA_TYPE } from "../../schemas/table.js";

export const LATEST = -1;

const texts = z.array(z.string());
const rules = z.array(z.looseObject({})).nullish();
const number = z.int().max(REGISTRY_LIMITS.number).nullish();

const SUBMISSION = z.object({
  schema: z.string(),
  schemaType: SCHEMA_TYPE.or(z.literal("")).nullish(),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: z.int() })).nullish(),
  id: number,
  version: number,
  guid: z.guid().or(z.literal("")).nullish(),
  metadata: z
    .object({
      tags: z.record(z.string(), texts).nullish(),
      properties: z.record(z.string(), z.string()).nullish(),
      sensitive: texts.nullish(),
    })
    .nullish(),
  ruleSet: z.object({ migrationRules: rules, domainRules: rules, encodingRules: rules }).nullish(),
});

/** Each of these would change what is stored or what passes, so it must not be dropped in silence. */
const UNSUPPORTED_IN_SCHEMA = ["schemaTagsToAdd", "schemaTagsToRemove"];
const UNSUPPORTED_IN_CONFIG = [
  "alias",
  "compatibilityGroup",
  "compatibilityPolicy",
  "defaultMetadata",
  "overrideMetadata",
  "defaultRuleSet",
  "overrideRuleSet",
  "validateFields",
  "validateRules",
];

function describeIssue({ issues: [{ path, message }] }: z.ZodError): string {
  return `${path.join(".") || "the body"}: ${message}`;
}

function isSet(value: unknown): boolean {
  return value instanceof Object ? Object.values(value).some(isSet) : Boolean(value);
}

function refuseUnsupported(document: unknown, keys: readonly string[]): void {
  const key = keys.find((each) => isSet(Object(document)[each]));
  if (key) throw refuse("notPermitted", `${key} is not supported by this registry`);
}

/** Read from the body itself, since zod's output lacks the keys that it does not know. */
function asSent(document: unknown, key: "metadata" | "ruleSet"): string | undefined {
  const json = JSON.stringify(Object(document)[key] ?? undefined);
  if (json && Buffer.byteLength(json) > REGISTRY_LIMITS.metadataBytes)
    throw refuse("tooLarge", `${key} is larger than the limit of ${REGISTRY_LIMITS.metadataBytes} bytes`);
  return json;
}

/** Clients write 0 or -1 for "none". */
const positive = (given: number | null | undefined): number | undefined =>
  given && given > 0 ? given : undefined;

export function readSubmission(document: unknown, hint: string): Submission {
  const { data, error } = SUBMISSION.safeParse(document);
  if (error) throw refuse("badSchema", `${describeIssue(error)}. ${hint}`);
  refuseUnsupported(document, UNSUPPORTED_IN_SCHEMA);
  return {
    type: data.schemaType || DEFAULT_SCHEMA_TYPE,
    text: data.schema.replace(/^\ufeff/, ""),
    references: (data.references ?? []).map((reference) => ({
      ...reference,
      version: reference.version === LATEST ? "latest" : reference.version,
    })),
    metadata: asSent(document, "metadata"),
    ruleSet: asSent(document, "ruleSet"),
    id: positive(data.id),
    version: positive(data.version),
    guid: data.guid?.toLowerCase() || undefined,
  };
}

export function readPolicy(document: unknown): Policy {
  refuseUnsupported(document, UNSUPPORTED_IN_CONFIG);
  const given = Object.entries(Object(document)).filter(([, value]) => value !== null);
  const { data, error } = POLICY.safeParse(Object.fromEntries(given));
  if (error) throw refuse("badLevel", describeIssue(error));
  if (Object.keys(data).length === 0)
    throw refuse("badLevel", "Give compatibility, protobufRules or normalize");
  return data;
}
