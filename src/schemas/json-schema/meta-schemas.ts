/** The schemas of JSON Schema itself, which ajv's packages hold. */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { readDocument, type SchemaDocument } from "../../formats/source/document.js";

const ADDRESS =
  /^https?:\/\/json-schema\.org\/(?:(draft-0[467])\/schema|draft\/([\d-]+)\/(schema|meta\/[a-z-]+))$/;

function pathOf(uri: string): string | undefined {
  const [matched, old, year, part] = ADDRESS.exec(uri) ?? [];
  if (!matched) return undefined;
  try {
    if (old === "draft-04")
      return createRequire(import.meta.url).resolve("ajv-draft-04/dist/refs/json-schema-draft-04.json");
    return createRequire(import.meta.url).resolve(
      `ajv/dist/refs/json-schema-${old ?? `${year}/${part}`}.json`,
    );
  } catch {
    return undefined;
  }
}

/** Under the address that it gives itself, whichever scheme `uri` has. */
export function metaSchemaAt(uri: string): SchemaDocument | undefined {
  const path = pathOf(uri);
  if (path === undefined) return undefined;
  const text = readFileSync(path, "utf8");
  const own = uri.replace(/^https?/, uri.includes("draft-0") ? "http" : "https");
  return readDocument({ name: "json-schema", file: own, uri: own, text, syntax: "json" });
}
