/**
 * Mends the descriptors that Node services serve. @grpc/proto-loader makes them with protobufjs: one file for
 * each package, always marked proto3, with no imports and no custom options. A compiler's file may have such
 * a name too, and keeps its meaning under every repair here.
 */
import { bundledFilesFor } from "./bundled.js";
import {
  type Container,
  camelCase,
  type FieldRecord,
  type FileRecord,
  type MessageRecord,
  qualify,
} from "./records.js";

function isMerged({ name, package: packageName, syntax, imports }: FileRecord): boolean {
  return (
    syntax === "proto3" &&
    imports.length === 0 &&
    name === `${packageName.replaceAll(".", "_") || "root"}.proto`
  );
}

function needsProto2({ messages, enums }: Container): boolean {
  return (
    enums.some(({ values }) => values[0]?.number !== 0) ||
    messages.some(
      (message) =>
        message.extensionRanges.length > 0 ||
        message.fields.some(({ defaultValue }) => defaultValue) ||
        needsProto2(message),
    )
  );
}

/** protoc's name for a map's entry type, which other readers of the descriptor insist on. */
const entryName = (name: string): string => `${camelCase(name)}Entry`;

/** The entry of `map<K, V> item` is called `Item`, which hides any real type of that name. */
function withEntriesRenamed(message: MessageRecord): MessageRecord {
  const entries = new Set(message.messages.filter(({ mapEntry }) => mapEntry).map(({ name }) => name));
  const isMap = ({ name, typeName, label }: FieldRecord): boolean =>
    label === "repeated" && entries.has(typeName) && typeName === name[0].toUpperCase() + name.slice(1);
  const used = new Set(message.fields.filter(isMap).map(({ typeName }) => typeName));
  return {
    ...message,
    fields: message.fields.map((field) =>
      isMap(field) ? { ...field, typeName: entryName(field.typeName) } : field,
    ),
    messages: message.messages.map((inner) =>
      inner.mapEntry && used.has(inner.name) ? { ...inner, name: entryName(inner.name) } : inner,
    ),
  };
}

/** An `optional` field comes as the member of a oneof named after it, without the flag that says so. */
function withOptionals(message: MessageRecord): MessageRecord {
  const real = new Set(
    message.fields.flatMap(({ name, oneofIndex = -1 }) =>
      message.oneofs[oneofIndex]?.name === `_${name}` ? [] : oneofIndex,
    ),
  );
  const kept = [...message.oneofs.keys()].filter((index) => real.has(index));
  const places = new Map(kept.map((index, place) => [index, place]));
  return {
    ...message,
    oneofs: kept.map((index) => message.oneofs[index]),
    fields: message.fields.map((field) => {
      if (field.oneofIndex === undefined) return field;
      const oneofIndex = places.get(field.oneofIndex);
      return { ...field, oneofIndex, label: oneofIndex === undefined ? "optional" : field.label };
    }),
  };
}

/** Ranges come with their ends one short. Extensions extend messages that the server may not send. */
function mendMessage(message: MessageRecord): MessageRecord {
  const mended = withOptionals(withEntriesRenamed(message));
  return {
    ...mended,
    messages: mended.messages.map(mendMessage),
    reservedNumbers: [],
    extensionRanges: [],
    extensions: [],
  };
}

export function fixProtoLoaderDescriptor(file: FileRecord): FileRecord {
  if (!isMerged(file)) return file;
  // Its copies of the well-known types have renamed fields, so ours take their place.
  const bundled = new Set(file.messages.flatMap(({ name }) => bundledFilesFor(qualify(file.package, name))));
  const replaced = new Set(
    [...bundled].flatMap(({ messages, enums }) => [...messages, ...enums].map(({ name }) => name)),
  );
  const own = {
    messages: file.messages.filter(({ name }) => !replaced.has(name)),
    enums: file.enums.filter(({ name }) => !replaced.has(name)),
    extensions: [],
  };
  return {
    ...file,
    ...own,
    lostOptions: true,
    syntax: needsProto2(own) ? "proto2" : "proto3",
    imports: [...bundled].map(({ name }) => ({ name, public: false })),
    messages: own.messages.map(mendMessage),
  };
}
