import { fromBase64, toBase64 } from "../../bytes/base64.js";
import { PolywireError, quote, SourceError } from "../../errors/errors.js";
import { bundledFile } from "../../schemas/protobuf/load/bundled.js";
import { readNamedDescriptor } from "../../schemas/protobuf/load/descriptors.js";
import type { FindImport } from "../../schemas/protobuf/load/imports.js";
import { parsingProto } from "../../schemas/protobuf/load/parse.js";
import { LinkedPool } from "../../schemas/protobuf/load/pool.js";
import { type Container, type FileRecord, qualify } from "../../schemas/protobuf/load/records.js";
import { protobufSchema } from "../../schemas/protobuf/schema.js";
import type { CompileOptions, Schema } from "../../schemas/schema.js";
import { type Pausable, runThrough } from "../../util/pausable.js";
import type { Compiled, NamedText } from "../model.js";
import { writeDescriptor } from "./write-descriptor.js";

/** Measured, with the tables that a first conversion builds. */
const BYTES_PER_DECLARATION = 1800;

const LAYOUT_KEYS: ReadonlySet<string> = new Set(["line", "comment", "path"]);

/** Source that declares anything has a `;` or a brace, and base64 has neither. */
function* readFile({ name, text }: NamedText): Pausable<FileRecord> {
  const bytes = fromBase64(text.trim().replaceAll(/\r?\n/g, ""));
  return bytes?.length && !text.trimStart().startsWith("/")
    ? readNamedDescriptor(bytes, name, name)
    : yield* parsingProto(text, name, name);
}

function* link(file: FileRecord, references: readonly NamedText[]): Pausable<LinkedPool> {
  const files = new Map<string, FileRecord>();
  for (const reference of references) files.set(reference.name, yield* readFile(reference));
  const find: FindImport = ({ name }) => files.get(name);
  try {
    return yield* LinkedPool.link([file], find, undefined, true);
  } catch (error) {
    if (!(error instanceof SourceError)) throw error;
    // A descriptor may use the types of descriptor.proto without listing it as an import.
    return yield* LinkedPool.link([file], find);
  }
}

/** The full names of the messages, outer before inner, without map entries. */
function messageNames({ messages }: Container, scope: string): string[] {
  return messages
    .filter(({ mapEntry }) => !mapEntry)
    .flatMap((message) => [
      qualify(scope, message.name),
      ...messageNames(message, qualify(scope, message.name)),
    ]);
}

export function* compileProtobuf(
  main: NamedText,
  references: readonly NamedText[],
  options: CompileOptions,
): Pausable<Compiled> {
  const file = yield* readFile(main);
  const pool = yield* link(file, references);
  // All of them now, so that a rule which cannot be enforced is refused at registration.
  const schemas = new Map<string, Schema>();
  for (const name of messageNames(file, file.package)) {
    yield;
    const type = pool.findMessage(name);
    if (type) schemas.set(name, protobufSchema(type, options));
  }
  const [first] = schemas.values();
  const schema = (message?: string): Schema => {
    const found =
      message === undefined ? first : (schemas.get(message) ?? schemas.get(qualify(file.package, message)));
    if (found) return found;
    const known = [...schemas.keys()].slice(0, 10).join(", ");
    const lack = first ? `no message ${quote(message ?? "")}. It has ${known}` : "no message";
    throw new PolywireError("schema_not_found", `${quote(main.name)} declares ${lack}`);
  };
  return { type: "PROTOBUF", file, pool, schema, memoryBytes: pool.size * BYTES_PER_DECLARATION };
}

export function canonicalProtobuf(text: string, references: readonly NamedText[]): string {
  const file = runThrough(readFile({ name: "schema", text }));
  try {
    return toBase64(writeDescriptor(file, runThrough(link(file, references))));
  } catch (error) {
    if (!(error instanceof SourceError)) throw error;
    // Without its imports a name cannot be resolved, so names count as they are written.
    return JSON.stringify(file, (key, value: unknown) => (LAYOUT_KEYS.has(key) ? undefined : value));
  }
}

export function protobufImports(text: string): string[] {
  return runThrough(readFile({ name: "schema", text })).imports.flatMap(({ name }) =>
    bundledFile(name) ? [] : name,
  );
}
