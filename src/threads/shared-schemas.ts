/** A compiled schema cannot leave its thread. A job names what it was compiled from, and the thread does so again. */
import { randomUUID } from "node:crypto";
import { serialize } from "node:v8";
import type { Config } from "../config/schema.js";
import { bindingOf, type MessageRule } from "../convert/bound-schema.js";
import { originOf, type SubjectReference } from "../registry/resolve.js";
import type { FileReference } from "../schemas/file-references.js";
import type { Reflection } from "../schemas/protobuf/reflected.js";
import type { Migration, Schema } from "../schemas/schema.js";
import type { SchemaSet } from "../schemas/schema-set.js";
import { once } from "../util/memoize.js";

export type SetSource = { readonly validation: Config["validation"] } & (
  | {
      readonly paths: readonly string[];
      readonly apis?: readonly string[];
      readonly references?: readonly FileReference[];
      readonly files: Map<string, unknown>;
    }
  | Reflection
);

/** A `SetSource` in shared memory, so that it costs a job nothing to carry. A thread that knows `id` skips it. */
export interface SharedSet {
  readonly id: string;
  readonly source: SharedArrayBuffer;
}

interface SharedMigration extends Pick<Migration, "omit"> {
  /** `older` is the older side of the one codec in `steps`. */
  readonly kind: Migration["kind"] | "older";
  readonly steps: readonly SharedSchema[];
  /** The newest schema, or for two schemas of one language, the target. */
  readonly other?: SharedSchema;
}

export type SharedSchema =
  | { readonly set: SharedSet; readonly name: string }
  | SubjectReference
  | SharedMigration
  | { readonly bound: SharedSchema; readonly rule: MessageRule };

const sharedSets = new WeakMap<SchemaSet, () => SharedSet>();
const origins = new WeakMap<Schema, { readonly set: SchemaSet; readonly name: string }>();

/** Registers a set, so that `shareSet` can pass its source to a thread. */
export function shareable(plain: SchemaSet, source: SetSource): SchemaSet {
  const set: SchemaSet = {
    ...plain,
    get(name) {
      const schema = plain.get(name);
      if (schema && !origins.has(schema)) origins.set(schema, { set, name });
      return schema;
    },
  };
  const share = (): SharedSet => {
    const bytes = serialize(source);
    const shared = new SharedArrayBuffer(bytes.length);
    new Uint8Array(shared).set(bytes);
    return { id: randomUUID(), source: shared };
  };
  sharedSets.set(set, once(share));
  return set;
}

export function shareSet(set: SchemaSet | undefined): SharedSet {
  const share = set && sharedSets.get(set);
  if (!share) throw new Error("These schemas have no source that a thread could load");
  return share();
}

export function shareSchema(schema: Schema): SharedSchema {
  const binding = bindingOf(schema);
  if (binding) return { bound: shareSchema(binding.message), rule: binding.rule };
  if (schema.olderSideOf) return { kind: "older", steps: [shareSchema(schema.olderSideOf)] };
  if (schema.migration) {
    const { kind, steps, newest, target, omit } = schema.migration;
    const other = kind === "between" ? target : newest;
    return { kind, omit, steps: steps.map(shareSchema), other: other && shareSchema(other) };
  }
  const { set, name = schema.name } = origins.get(schema) ?? {};
  return originOf(schema) ?? { set: shareSet(set), name };
}
