/** Describes a pool's types to protobuf-es, through which @bufbuild/cel reads messages. */
import type { DescFile, Message, MessageInitShape, Registry } from "@bufbuild/protobuf";
import type {
  DescriptorProtoSchema,
  EnumDescriptorProtoSchema,
  FieldDescriptorProtoSchema,
} from "@bufbuild/protobuf/wkt";
import { cached } from "../../../../util/memoize.js";
import { parentScope } from "../../load/records.js";
import { type ElementType, type Pool, type ProtobufField, TYPE_NUMBERS } from "../../model.js";
import { defaultText } from "../../print/descriptor.js";
import { libraries } from "./libraries.js";

type FieldProto = Exclude<MessageInitShape<typeof FieldDescriptorProtoSchema>, Message>;

interface Scope {
  readonly name: string;
  readonly field: FieldProto[];
  readonly nestedType: MessageInitShape<typeof DescriptorProtoSchema>[];
  readonly enumType: MessageInitShape<typeof EnumDescriptorProtoSchema>[];
}

/** CEL gives these types a meaning of their own, so they must be the library's. */
function wellKnownFiles(): DescFile[] {
  const { AnySchema, DurationSchema, TimestampSchema, StructSchema, BoolValueSchema } = libraries().wellKnown;
  return [AnySchema, DurationSchema, TimestampSchema, StructSchema, BoolValueSchema].map(({ file }) => file);
}

function typeOf({ type, messageType, enumType }: ElementType): FieldProto {
  const named = messageType ?? enumType;
  return { type: TYPE_NUMBERS[type], typeName: named && `.${named.fullName}` };
}

/** CEL sees no oneofs or encodings, so a field needs only its type and its presence. */
function addField(message: Scope, messageName: string, field: ProtobufField): void {
  const { FieldDescriptorProto_Label: Label, FeatureSet_FieldPresence: Presence } = libraries().wellKnown;
  const { number, mapKey, cardinality, hasPresence } = field;
  const name = field.name.startsWith("[") ? `extension_${number}` : field.name;
  const entry = `Entry_${number}`;
  if (mapKey) {
    const parts = [
      { name: "key", number: 1, ...typeOf({ type: mapKey }) },
      { name: "value", number: 2, ...typeOf(field) },
    ];
    message.nestedType.push({ name: entry, field: parts, options: { mapEntry: true } });
  }
  message.field.push({
    name,
    number,
    ...(mapKey ? { type: TYPE_NUMBERS.message, typeName: `.${messageName}.${entry}` } : typeOf(field)),
    label: cardinality === "single" ? Label.OPTIONAL : Label.REPEATED,
    defaultValue: defaultText(field),
    options: { features: { fieldPresence: hasPresence ? Presence.EXPLICIT : Presence.IMPLICIT } },
  });
}

/** One file holds every type, so no order of imports is needed. Messages stand in for its packages. */
export const registryOf = cached((pool: Pool): Registry => {
  const { protobuf, wellKnown } = libraries();
  const imports = wellKnownFiles();
  const imported = protobuf.createRegistry(...imports);
  const types = pool.types.filter(({ fullName }) => !imported.get(fullName));
  const scopes = new Map<string, Scope>();
  function scopeNamed(fullName: string): Scope {
    const known = scopes.get(fullName);
    if (known) return known;
    const scope = {
      name: fullName.slice(fullName.lastIndexOf(".") + 1),
      field: [],
      nestedType: [],
      enumType: [],
    };
    if (fullName !== "") scopeNamed(parentScope(fullName)).nestedType.push(scope);
    scopes.set(fullName, scope);
    return scope;
  }
  for (const type of types) {
    const { fullName } = type;
    if ("values" in type) {
      const name = fullName.slice(fullName.lastIndexOf(".") + 1);
      scopeNamed(parentScope(fullName)).enumType.push({ name, value: [...type.values] });
    } else {
      const scope = scopeNamed(fullName);
      for (const field of type.fields) addField(scope, fullName, field);
    }
  }
  const file = protobuf.create(wellKnown.FileDescriptorProtoSchema, {
    name: "pool.proto",
    syntax: "editions",
    edition: wellKnown.Edition.EDITION_2023,
    dependency: imports.map(({ proto }) => proto.name),
    messageType: scopeNamed("").nestedType,
    enumType: scopeNamed("").enumType,
  });
  const all = protobuf.createFileRegistry(file, (name) => imports.find(({ proto }) => proto.name === name));
  const registry = protobuf.createMutableRegistry(imported);
  for (const { fullName } of types) registry.add(all.get(fullName) as Parameters<typeof registry.add>[0]);
  return registry;
});
