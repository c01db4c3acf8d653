import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { SourceError } from "../../../src/errors/index.js";
import { parseJson } from "../../../src/formats/json/index.js";
import { compileJsonSchemas } from "../../../src/schemas/json-schema/schema.js";
import { DEFAULT_LIMITS } from "../../../src/value/limits.js";
import { readVector, VECTORS_DIR, vectorPath } from "../../support/vectors.js";
import { faultsOf, STRICT, zodVerdict } from "../support.js";

function runSuite(folder, dialect, assertFormats) {
  const outcome = { cases: 0, loaded: 0, byZod: 0, wrong: [], refused: [] };
  for (const file of readdirSync(vectorPath("json-schema", folder)).filter((name) =>
    name.endsWith(".json"),
  )) {
    for (const group of parseJson(readVector("json-schema", folder, file).toString(), DEFAULT_LIMITS)) {
      const root = group.get("schema");
      if (root instanceof Map && !root.has("$schema")) root.set("$schema", dialect);
      const document = { name: file, file, uri: file, text: "{}", syntax: "json", root };
      outcome.cases += group.get("tests").length;
      try {
        const [schema] = compileJsonSchemas([document], { ...STRICT, assertFormats });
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
    ["draft2020-12", "https://json-schema.org/draft/2020-12/schema", false, 0.95],
    ["draft7", "http://json-schema.org/draft-07/schema#", false, 0.95],
    ["draft2020-12/optional/format", "https://json-schema.org/draft/2020-12/schema", true, 0.8],
  ])("%s gets no wrong verdict", (folder, dialect, assertFormats, share) => {
    const { cases, loaded, byZod, wrong, refused } = runSuite(folder, dialect, assertFormats);
    console.info(`${folder}: ${loaded} of ${cases} cases load, ${byZod} with zod too, ${wrong.length} wrong`);
    expect(byZod / loaded).toBeGreaterThan(0.55);
    expect(wrong).toEqual([]);
    expect(loaded / cases, refused.join("\n")).toBeGreaterThan(share);
  });
});
