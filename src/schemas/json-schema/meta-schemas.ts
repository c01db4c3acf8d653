/** The schemas of JSON Schema itself, which ajv's packages hold. */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { readDocument, type SchemaDocument } from "../../formats/source/document.js";
import { isFile } from "../../formats/source/files.js";

const ADDRESS =
  /^https?:\/\/json-schema\.org\/(?:(draft-0[467])\/schema|draft\/([\d-]+)\/(schema|meta\/[a-z-]+))$/;

function pathOf(uri: string): string | undefined {
  const [matched, old, year, part] = ADDRESS.exec(uri) ?? [];
  if (!matched) return undefined;
  if (old === "draft-04")
    return createRequire(import.meta.url).resolve("ajv-draft-04/dist/refs/json-schema-draft-04.json");
  const folder = dirname(createRequire(import.meta.url).resolve("ajv/dist/refs/data.json"));
  const path = join(folder, `json-schema-${old ?? `${year}/${part}`}.json`);
  return isFile(path) ? path : undefined;
}

/** A meta-schema, under the address that it gives itself, whichever scheme `uri` has. */
export function metaSchemaAt(uri: string): SchemaDocument | undefined {
  const path = pathOf(uri);
  if (path === undefined) return undefined;
  const text = readFileSync(path, "utf8");
  const own = uri.replace(/^https?/, uri.includes("draft-0") ? "http" : "https");
  return readDocument({ name: "json-schema", file: own, uri: own, text, syntax: "json" });
}
