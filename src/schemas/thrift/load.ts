import { realpathSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { quote, SourceError } from "../../errors/index.js";
import { isFile, readSourceText } from "../../formats/source/files.js";
import type { LoadContext, SourceFile } from "../language.js";
import type { LoadedSchemas, Service } from "../schema-set.js";
import { type Method, ThriftFile } from "./link.js";
import type { ThriftField } from "./model.js";
import { parseThrift } from "./parse.js";
import { type ThriftSchema, thriftSchema } from "./schema.js";

export interface ThriftService extends Service {
  readonly kind: "thrift";
  /** Without its file's name. */
  readonly name: string;
  readonly methods: readonly Method[];
}

/** The name of the schema for a method's return value, or for one of its exceptions. */
export const outcomeName = ({ result }: Method, { name }: ThriftField): string => `${result.name}.${name}`;

function structsOf({ structs, path }: ThriftFile): ThriftSchema[] {
  return structs.map((struct) => thriftSchema(struct.name, path, struct));
}

function schemasOfMethods({ services, path }: ThriftFile): ThriftSchema[] {
  return [...services.values()]
    .flat()
    .flatMap((method) => [
      thriftSchema(method.parameters.name, path, method.parameters),
      ...[...method.result.byId.values()].map((field) =>
        thriftSchema(outcomeName(method, field), path, method.result, field),
      ),
    ]);
}

export async function loadThrift(
  sources: readonly SourceFile[],
  { roots, disk }: LoadContext,
): Promise<LoadedSchemas> {
  const files = new Map<string, ThriftFile | undefined>();
  const identityOf = (path: string): string | undefined =>
    disk.remember("identity", path, () => (isFile(path) ? realpathSync(path) : undefined));

  /** Undefined for a file that is still being loaded. */
  function load(path: string): ThriftFile | undefined {
    const identity = identityOf(path) ?? path;
    if (files.has(identity)) return files.get(identity);
    files.set(identity, undefined);
    const syntax = parseThrift(readSourceText(path, disk), path);
    const includes = syntax.includes.map(({ text, line }) => {
      const found = [dirname(path), ...roots].map((folder) => resolve(folder, text)).find(identityOf);
      const file = found && load(found);
      if (file) return file;
      throw new SourceError(
        path,
        line,
        found
          ? `${quote(text)} includes this file in turn`
          : `cannot find the include ${quote(text)}. Add the folder that holds it to --schemas`,
      );
    });
    const file = new ThriftFile(path, syntax, includes);
    files.set(identity, file);
    return file;
  }

  const listed = sources.map(({ path }) => load(path) as ThriftFile);
  const loaded = [...files.values()] as ThriftFile[];
  const all = loaded.flatMap(structsOf);
  const ofMethods = new Map(loaded.flatMap(schemasOfMethods).map((schema) => [schema.name, schema]));
  const services = listed.flatMap((file) =>
    [...file.services].map(
      ([name, methods]): ThriftService => ({
        kind: "thrift",
        name,
        fullName: `${file.name}.${name}`,
        methods,
      }),
    ),
  );
  return {
    all,
    services,
    get: (name) => ofMethods.get(name),
    importedFiles: () => loaded.map(({ path }) => path),
  };
}
