/** An OpenAPI document as a source of schemas. */
import { basename, dirname } from "node:path";
import { quote, SourceError } from "../../errors/index.js";
import { type SchemaDocument, sourceErrorAt } from "../../formats/source/document.js";
import type { Pausable } from "../../util/pausable.js";
import type { Schema } from "../schema.js";
import { dialectNamed, dialectOfOpenApi, openApiVersion } from "./dialects.js";
import type { LazySchemas } from "./lazy-schemas.js";

/** Throws for anything but OpenAPI 3.0 to 3.2. */
export function requireOpenApi(document: SchemaDocument): void {
  const { root, file } = document;
  const version = openApiVersion(root);
  if (version === undefined)
    throw new SourceError(
      file,
      undefined,
      "this is not an OpenAPI document: it needs openapi, info and paths",
    );
  if (!dialectOfOpenApi(root)) {
    const reason = version.startsWith("2")
      ? `this is Swagger 2.0. Convert it to OpenAPI 3 first: npx swagger2openapi ${basename(file)} -o openapi.yaml`
      : `OpenAPI ${quote(version)} is not supported: use 3.0, 3.1 or 3.2`;
    throw new SourceError(file, undefined, reason);
  }
  const dialect = root instanceof Map ? root.get("jsonSchemaDialect") : undefined;
  if (dialect !== undefined && !dialectNamed(String(dialect)))
    throw sourceErrorAt(
      document,
      ["jsonSchemaDialect"],
      `${quote(String(dialect))} is not a supported dialect`,
    );
}

/** A schema for each component. `User` in `api.yaml` is also `api.User`, which no other file's `User` can take. */
export function* componentsOf(
  document: SchemaDocument,
  lazy: LazySchemas,
  prefixes: Set<string>,
): Pausable<Schema[]> {
  requireOpenApi(document);
  const schemaIndex = lazy.newIndex();
  const components = schemaIndex.components([schemaIndex.open(document)]);
  yield* lazy.check(`components of ${document.file}`, components);
  let prefix = document.name;
  for (let folder = dirname(document.file); prefixes.has(prefix); folder = dirname(folder))
    prefix = `${basename(folder)}.${prefix}`;
  prefixes.add(prefix);
  return components.map(({ path }) => {
    const [address, name] = [{ document, path }, String(path.at(-1))];
    const schema = lazy.withDirections(lazy.get(lazy.declare(address, name)) as Schema, address);
    return Object.assign(schema, { qualifiedName: `${prefix}.${name}` });
  });
}
