import type { SchemaDocument } from "../formats/source/document.js";
import type { AvroSchema } from "../schemas/avro/schema.js";
import type { FileRecord } from "../schemas/protobuf/load/records.js";
import type { Pool } from "../schemas/protobuf/model.js";
import type { Schema } from "../schemas/schema.js";

export type SchemaType = "AVRO" | "JSON" | "PROTOBUF";

export const SCHEMA_KINDS = { AVRO: "avro", JSON: "json-schema", PROTOBUF: "protobuf" } as const;

export const COMPATIBILITY_LEVELS = [
  "NONE",
  "BACKWARD",
  "BACKWARD_TRANSITIVE",
  "FORWARD",
  "FORWARD_TRANSITIVE",
  "FULL",
  "FULL_TRANSITIVE",
] as const;
export type CompatibilityLevel = (typeof COMPATIBILITY_LEVELS)[number];

/** Whom a change to a protobuf schema must not break: JSON and binary clients, or binary ones alone. */
export type ProtobufRules = "json" | "wire";

/** A schema's text under the name by which others import or refer to it. */
export interface NamedText {
  readonly name: string;
  /** For protobuf, .proto source or a FileDescriptorProto in base64. */
  readonly text: string;
}

interface CompiledBase {
  /** An estimate of what it holds. */
  readonly memoryBytes: number;
  /** For protobuf, the message with this name, or the file's first. It throws `schema_not_found`. */
  schema(message?: string): Schema;
}

export type Compiled =
  | (CompiledBase & { readonly type: "PROTOBUF"; readonly file: FileRecord; readonly pool: Pool })
  | (CompiledBase & {
      readonly type: "JSON";
      readonly document: SchemaDocument;
      readonly references: readonly SchemaDocument[];
    })
  | (CompiledBase & { readonly type: "AVRO"; readonly avro: AvroSchema });

export interface Registered {
  readonly id: number;
  readonly type: SchemaType;
  readonly text: string;
  /** Compiled on first use, and the same object for as long as it, or a schema of it, is in use. */
  compiled(): Compiled;
}

export interface SubjectVersion extends Registered {
  readonly subject: string;
  readonly version: number;
}

/** What conversions and routes need of the registry. It answers from memory. */
export interface Catalog {
  /** Those with a version that is not deleted. */
  subjects(): readonly string[];
  /** Without deleted ones, oldest first. */
  versions(subject: string): readonly SubjectVersion[];
  /** Also finds a soft-deleted schema, since payloads that were written with it may still arrive. */
  byId(id: number): Registered | undefined;
  /** The subjects in which a version that is not deleted has this id. */
  subjectsWithId(id: number): readonly string[];
}
