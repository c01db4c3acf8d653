import { existsSync, readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { SourceError } from "../../../src/errors/index.js";
import { parseJson } from "../../../src/formats/json/index.js";
import { FileSnapshot } from "../../../src/formats/source/file-snapshot.js";
import { formatOfFile } from "../../../src/formats/table.js";
import { convert, openSchemas } from "../../../src/index.js";
import { DocumentFinder } from "../../../src/schemas/json-schema/document-finder.js";
import { compileJsonSchemas } from "../../../src/schemas/json-schema/schema.js";
import { DEFAULT_LIMITS } from "../../../src/value/limits.js";
import { readVector, VECTORS_DIR, vectorPath } from "../../support/vectors.js";
import { faultsOf, STRICT, zodVerdict } from "../support.js";

function runSuite(folder, dialect, assertFormats) {
  const outcome = { cases: 0, loaded: 0, byZod: 0, wrong: [], refused: [] };
  const resolve = { "http://localhost:1234/": vectorPath("json-schema", "remotes") };
  const finder = new DocumentFinder(new FileSnapshot(), { ...STRICT, resolve });
  for (const file of readdirSync(vectorPath("json-schema", folder)).filter((name) =>
    name.endsWith(".json"),
  )) {
    for (const group of parseJson(readVector("json-schema", folder, file).toString(), DEFAULT_LIMITS)) {
      const root = group.get("schema");
      if (root instanceof Map && !root.has("$schema")) root.set("$schema", dialect);
      const document = { name: file, file, uri: file, text: "{}", syntax: "json", root };
      outcome.cases += group.get("tests").length;
      try {
        const [schema] = compileJsonSchemas(
          [document],
          { ...STRICT, assertFormats },
          { find: finder.mapped },
        );
        for (const each of group.get("tests")) {
          outcome.loaded++;
          const [data, valid] = [each.get("data"), each.get("valid")];
          const byZod = zodVerdict(schema, data);
          if (byZod !== undefined) outcome.byZod++;
          if ((faultsOf(schema, data).length === 0) === valid && byZod !== !valid) continue;
          outcome.wrong.push(`${file}: ${group.get("description")}: ${each.get("description")}`);
        }
      } catch (error) {
        if (!(error instanceof SourceError)) throw error;
        outcome.refused.push(`${file}: ${error.reason}`);
      }
    }
  }
  return outcome;
}

describe.skipIf(!VECTORS_DIR)("JSON-Schema-Test-Suite", () => {
  test.each([
    ["draft2020-12", "https://json-schema.org/draft/2020-12/schema", false],
    ["draft2019-09", "https://json-schema.org/draft/2019-09/schema", false],
    ["draft7", "http://json-schema.org/draft-07/schema#", false],
    ["draft6", "http://json-schema.org/draft-06/schema#", false],
    ["draft4", "http://json-schema.org/draft-04/schema#", false],
    ["draft2020-12/optional/format", "https://json-schema.org/draft/2020-12/schema", true],
  ])("%s gets no wrong verdict", (folder, dialect, assertFormats) => {
    const { cases, loaded, byZod, wrong, refused } = runSuite(folder, dialect, assertFormats);
    console.info(`${folder}: ${loaded} of ${cases} cases load, ${byZod} with zod too, ${wrong.length} wrong`);
    expect(byZod / loaded).toBeGreaterThan(0.55);
    expect(wrong).toEqual([]);
    expect(loaded / cases, refused.join("\n")).toBeGreaterThan(0.99);
  });
});

test.skipIf(!VECTORS_DIR)("SchemaStore's schemas load, and judge their own examples rightly", async () => {
  const outcome = { loaded: 0, cases: 0, wrong: [], refused: [] };
  const names = readdirSync(vectorPath("schemastore")).filter((name) =>
    existsSync(vectorPath("schemastore", name, "schema.json")),
  );
  for (const name of names) {
    const schemas = await openSchemas([vectorPath("schemastore", name, "schema.json")]).catch(
      (error) => void outcome.refused.push(error.message),
    );
    if (!schemas) continue;
    outcome.loaded++;
    for (const verdict of ["valid", "invalid"]) {
      const folder = vectorPath("schemastore", name, verdict);
      for (const file of existsSync(folder) ? readdirSync(folder) : []) {
        outcome.cases++;
        const settings = { from: formatOfFile(file)?.name, to: "cbor", schema: "schema", schemas };
        const result = await convert(readVector("schemastore", name, verdict, file), settings).then(
          () => "valid",
          (error) => (error.code === "validation_failed" ? `invalid: ${error.message}` : error.message),
        );
        if (!result.startsWith(verdict)) outcome.wrong.push(`${name}/${verdict}/${file} is ${result}`);
      }
    }
  }
  console.info(
    `SchemaStore: ${outcome.loaded} of ${names.length} load, ${outcome.cases} examples`,
    outcome.refused,
  );
  expect(outcome.wrong).toEqual([]);
  expect(outcome.refused.filter((reason) => !reason.includes("is not among the loaded"))).toEqual([]);
  expect(outcome.loaded).toBeGreaterThan(60);
});
