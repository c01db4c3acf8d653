import * as z from "zod";
import { messageOf } from "../errors/index.js";
import { PROTOBUF_RULES } from "../schemas/comparison.js";
import { REGISTRY_LANGUAGES } from "../schemas/table.js";
import { COMPATIBILITY_LEVELS } from "./model.js";
import { StoreError } from "./stores/store.js";

/** Format 1 is a subset of it, so one schema reads both. */
const FORMAT = 2;

const ordinal = z.int().min(1);
export const SCHEMA_TYPE = z.enum(REGISTRY_LANGUAGES.map(({ type }) => type).sort());
const REFERENCE = z.strictObject({ name: z.string(), subject: z.string(), version: ordinal });
export const POLICY = z.object({
  compatibility: z.enum(COMPATIBILITY_LEVELS).optional(),
  protobufRules: z.enum(PROTOBUF_RULES).optional(),
  normalize: z.boolean().optional(),
});
export const MODE = z.enum(["READWRITE", "READONLY", "READONLY_OVERRIDE", "IMPORT"]);
const CONTENT = z.strictObject({
  type: SCHEMA_TYPE,
  text: z.string(),
  references: z.array(REFERENCE),
  fingerprint: z.string().regex(/^[0-9a-f]{64}$/),
  /** The metadata and the rule set are JSON text, as the client sent them. */
  metadata: z.string().optional(),
  ruleSet: z.string().optional(),
  /** Present only if another registry gave the schema a GUID. */
  guid: z.string().optional(),
});

const ENTRY = z.discriminatedUnion("op", [
  z.object({
    op: z.literal("register"),
    subject: z.string(),
    version: ordinal,
    id: ordinal,
    /** Present only if the id is new. */
    schema: CONTENT.optional(),
    /** The client chose the id and version, so they may be out of order. */
    isImported: z.literal(true).optional(),
  }),
  z.object({
    op: z.literal("delete"),
    subject: z.string(),
    versions: z.array(ordinal),
    permanent: z.boolean(),
  }),
  /** Replaces the subject's own policy, or without a subject the global one. */
  z.object({ op: z.literal("configure"), subject: z.string().optional(), policy: POLICY }),
  /** Sets the subject's own mode, or without a subject the global one. Without `mode`, it removes the setting. */
  z.object({ op: z.literal("mode"), subject: z.string().optional(), mode: MODE.optional() }),
]);

export type Reference = z.infer<typeof REFERENCE>;
export type Policy = z.infer<typeof POLICY>;
export type Mode = z.infer<typeof MODE>;
export type Content = z.infer<typeof CONTENT>;
export type Entry = z.infer<typeof ENTRY>;

export function writeEntry(entry: Entry): string {
  return JSON.stringify({ format: FORMAT, ...entry });
}

export function damagedEntry(position: number, cause: string): StoreError {
  return new StoreError("damaged", `Entry ${position} of the registry's store is damaged: ${cause}`);
}

export function readEntry(text: string, position: number): Entry {
  let document: { format?: unknown } | null;
  try {
    document = JSON.parse(text);
  } catch (error) {
    throw damagedEntry(position, messageOf(error));
  }
  const format = document?.format;
  if (typeof format === "number" && format > FORMAT) {
    const detail = `has format ${format}, and this Polywire reads up to ${FORMAT}; a newer one wrote it`;
    throw new StoreError("newer", `Entry ${position} of the registry's store ${detail}`);
  }
  if (format !== 1 && format !== 2) throw damagedEntry(position, "it names no format");
  const { data, error } = ENTRY.safeParse(document);
  if (error) throw damagedEntry(position, `${error.issues[0].path.join(".")}: ${error.issues[0].message}`);
  return data;
}
