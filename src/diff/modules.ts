/** `polywire compat` for two zod modules: each export is judged as a request would be. */
import { parseConfig } from "../config/parse.js";
import { compileOptions } from "../convert/payload.js";
import { SourceError } from "../errors/index.js";
import { DEFAULT_OPTIONS } from "../formats/options.js";
import { FileSnapshot } from "../formats/source/file-snapshot.js";
import { digestOfSchemaFiles } from "../gateway/routing/fingerprint.js";
import type { CompatibilityLevel } from "../registry/model.js";
import type { Node } from "../schemas/description.js";
import { loadSchemas } from "../schemas/load.js";
import { loadLanguages } from "../schemas/table.js";
import { describeForComparison } from "../schemas/zod/compared.js";
import { settled, valueChanges } from "./values.js";

async function exportsOf(file: string): Promise<Map<string, Node>> {
  const files = new FileSnapshot();
  const { all } = await loadSchemas([file], compileOptions({}), files);
  if (all.length === 0) throw new SourceError(file, undefined, "exports no zod schema");
  const digest = digestOfSchemaFiles({ ...parseConfig({}), files })();
  const view = { isRequest: true, options: DEFAULT_OPTIONS, validate: true };
  return new Map(all.map((schema) => [schema.name, describeForComparison(schema, view, digest)]));
}

export async function moduleChanges(
  oldFile: string,
  newFile: string,
  level: CompatibilityLevel,
): Promise<string[]> {
  const [before, after, languages] = [
    await exportsOf(oldFile),
    await exportsOf(newFile),
    await loadLanguages(),
  ];
  if (level === "NONE") return [];
  const lines = (name: string, writer: Node, reader: Node): string[] =>
    settled(valueChanges(writer, reader, true, languages)).map(
      ({ path, message, isBreak }) => `${name}${path}: ${message}${isBreak ? "" : " (cannot be judged)"}`,
    );
  return [...before].flatMap(([name, was]) => {
    // A default export is named after its file.
    const is =
      after.get(name) ?? (before.size === 1 && after.size === 1 ? [...after.values()][0] : undefined);
    if (!is) return `${name}: is no longer exported`;
    return [
      ...(level.startsWith("FORWARD") ? [] : lines(name, was, is)),
      ...(level.startsWith("BACKWARD")
        ? []
        : lines(name, is, was).map((line) => `going from ${newFile} back to ${oldFile}, ${line}`)),
    ];
  });
}
