import { mapPausably, type Pausable } from "../../util/pausable.js";
import type { CompileOptions } from "../schema.js";
import { createSchemaSet, type SchemaSet } from "../schema-set.js";
import type { MessageType, Pool, ProtobufService } from "./model.js";
import { isProtobufSchema, type ProtobufSchema, protobufSchema } from "./schema.js";

function filesReachedFrom(messages: readonly MessageType[]): string[] {
  const types = new Set(messages);
  const files = new Set<string>();
  for (const type of types) {
    files.add(type.file);
    for (const { messageType, enumType } of type.fields) {
      if (messageType) types.add(messageType);
      if (enumType) files.add(enumType.file);
    }
  }
  return [...files];
}

export function* schemasOfPool(
  pool: Pool,
  options: CompileOptions,
  services: readonly ProtobufService[] = pool.services,
): Pausable<SchemaSet> {
  return createSchemaSet({
    all: yield* mapPausably(pool.messages, (type) => protobufSchema(type, options)),
    services,
    importedFiles: () => filesReachedFrom(pool.messages),
    get(name) {
      const type = pool.findMessage(name);
      return type && protobufSchema(type, options);
    },
  });
}

export function protobufServices({ services }: SchemaSet): ProtobufService[] {
  return services.filter((service): service is ProtobufService => service.kind === "protobuf");
}

/** The schema of a message type that was loaded into this set. */
export function schemaOfType(schemas: SchemaSet, { fullName }: MessageType): ProtobufSchema {
  const schema = schemas.get(fullName);
  if (isProtobufSchema(schema)) return schema;
  throw new Error(`${fullName} is not the name of a protobuf message`);
}
