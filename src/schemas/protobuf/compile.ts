import { dirname, relative, resolve, sep } from "node:path";
import { fromBase64, toBase64 } from "../../bytes/buffers.js";
import { PolywireError, quote, SourceError } from "../../errors/index.js";
import { foldersAbove, isFile } from "../../formats/source/files.js";
import { type Pausable, runThrough } from "../../util/pausable.js";
import type { ImportSearch, NamedText } from "../language.js";
import type { CompileOptions, Schema } from "../schema.js";
import { isStandardName } from "./load/bundled.js";
import { readNamedDescriptor } from "./load/descriptors.js";
import type { FindImport } from "./load/imports.js";
import { parsingProto } from "./load/parse.js";
import { type CompiledProto, LinkedPool } from "./load/pool.js";
import { type Container, declaredText, type FileRecord, qualify } from "./load/records.js";
import { writeDescriptor } from "./print/descriptor.js";
import { protobufSchema } from "./schema.js";

/** Measured, with the tables that a first conversion builds. */
const BYTES_PER_DECLARATION = 1800;

/** Source that declares anything has a `;` or a brace, and base64 has neither. */
export function* readFile({ name, text }: NamedText): Pausable<FileRecord> {
  const bytes = fromBase64(text.trim().replaceAll(/\r?\n/g, ""));
  return bytes?.length && !text.trimStart().startsWith("/")
    ? readNamedDescriptor(bytes, name, name)
    : yield* parsingProto(text, name, name);
}

export function* link(file: FileRecord, references: readonly NamedText[]): Pausable<LinkedPool> {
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

/**
 * The full name of each message, outer before inner, with its indexes in Confluent's header. Confluent's Java and
 * JavaScript clients do not count the entry types of maps.
 */
function indexMessages({ messages }: Container, scope: string, outer: number[] = []): [string, number[]][] {
  return messages
    .filter(({ mapEntry }) => !mapEntry)
    .flatMap((message, index) => {
      const own: [string, number[]] = [qualify(scope, message.name), [...outer, index]];
      return [own, ...indexMessages(message, ...own)];
    });
}

export function* compileProtobuf(
  main: NamedText,
  references: readonly NamedText[],
  options: CompileOptions,
): Pausable<CompiledProto> {
  const file = yield* readFile(main);
  const pool = yield* link(file, references);
  const indexes = new Map(indexMessages(file, file.package));
  const names = new Map([...indexes].map(([name, path]) => [path.join(), name]));
  // Every message compiles now, so that a rule which cannot be enforced is refused at registration.
  const schemas = new Map<string, Schema>();
  for (const name of indexes.keys()) {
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
  return {
    file,
    pool,
    schema,
    memoryBytes: pool.size * BYTES_PER_DECLARATION,
    hasMessage: (fullName) => pool.findMessage(fullName) !== undefined,
    messageAt: (path) => names.get(path.join()),
    indexesOf: (fullName) => indexes.get(fullName) as number[],
  };
}

export function canonicalProtobuf(text: string, references: readonly NamedText[]): string {
  const file = runThrough(readFile({ name: "schema", text }));
  try {
    return toBase64(writeDescriptor(file, runThrough(link(file, references))));
  } catch (error) {
    if (!(error instanceof SourceError)) throw error;
    // Without its imports a name cannot be resolved, so names count as they are written.
    return declaredText(file);
  }
}

export function protobufImports(text: string): string[] {
  return runThrough(readFile({ name: "schema", text })).imports.flatMap(({ name }) =>
    isStandardName(name) ? [] : name,
  );
}

/** What lies beside a file comes first, so that two checkouts each use their own imports. */
export function findProtoFile(name: string, { main, roots }: ImportSearch): string | undefined {
  // A file in `shop/v1` imports its neighbour as `shop/v1/item.proto`.
  const own = foldersAbove(main).filter(
    (folder) => relative(folder, main).split(sep)[0] === name.split("/")[0],
  );
  const folders = [...own, dirname(main), ...roots, ...foldersAbove(main)];
  return folders.map((folder) => resolve(folder, name)).find(isFile);
}
