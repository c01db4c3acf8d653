import { extname } from "node:path";
import { quote, type SourceError } from "../errors/index.js";
import { breakingChanges } from "../registry/compatibility.js";
import { compileSource } from "../registry/compile.js";
import { COMPATIBILITY_LEVELS, type Compiled } from "../registry/model.js";
import { PROTOBUF_RULES } from "../schemas/comparison.js";
import { type Languages, languageOfKind, loadLanguages } from "../schemas/table.js";
import { runThrough } from "../util/pausable.js";
import { readWithImports } from "./schema-files.js";
import { printable } from "./table.js";

interface CompatFlags {
  readonly level: string;
  readonly protobufRules: string;
  readonly schemas?: readonly string[];
}

function choose<Name extends string>(flag: string, given: string, names: readonly Name[]): Name {
  const name = names.find((candidate) => candidate.toLowerCase() === given.toLowerCase());
  if (name === undefined) throw new Error(`${flag} takes one of ${names.join(", ")}; found ${quote(given)}`);
  return name;
}

function compileFile(languages: Languages, path: string, roots: readonly string[]): Compiled {
  const { type, main, references } = readWithImports(languages, path, roots);
  const onUnsupportedRule = (problem: SourceError): never => {
    throw problem;
  };
  return runThrough(compileSource(languages, type, main, references, { onUnsupportedRule }));
}

export async function checkCompatibility(
  oldFile: string,
  newFile: string,
  flags: CompatFlags,
): Promise<void> {
  const languages = await loadLanguages();
  const level = choose("--level", flags.level, COMPATIBILITY_LEVELS);
  const rules = choose("--protobuf-rules", flags.protobufRules, PROTOBUF_RULES);
  const isModule = (path: string): boolean =>
    languageOfKind("zod").otherEndings?.includes(extname(path).toLowerCase()) === true;
  let changes: string[];
  const notes: string[] = [];
  if (isModule(oldFile) && isModule(newFile)) {
    changes = await (await import("../diff/modules.js")).moduleChanges(oldFile, newFile, level);
  } else {
    const [before, after] = [oldFile, newFile].map((path) =>
      compileFile(languages, path, flags.schemas ?? []),
    );
    changes = breakingChanges(after, [{ version: 1, compiled: before }], level, rules, () => oldFile);
    if (before.language.services?.(before) !== after.language.services?.(after))
      notes.push(
        "The services differ, and this verdict covers only messages. To judge them, run polywire diff on the two config files.",
      );
  }
  const verdict = `${newFile} is ${changes.length > 0 ? "not " : ""}compatible with ${oldFile} (${level})`;
  process.stdout.write(
    printable([verdict, ...changes.map((change) => `  ${change}`), ...notes, ""].join("\n")),
  );
  if (changes.length > 0) process.exitCode = 1;
}
