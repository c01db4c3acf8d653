import { quote } from "../errors/errors.js";
import { breakingChanges } from "../registry/compat/index.js";
import { compileSource } from "../registry/compile/index.js";
import { COMPATIBILITY_LEVELS, type Compiled } from "../registry/model.js";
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

function compileFile(path: string, roots: readonly string[]): Compiled {
  const { type, main, references } = readWithImports(path, roots);
  return compileSource(type, main, references, {
    onUnsupportedRule(problem): void {
      throw problem;
    },
  });
}

export function checkCompatibility(oldFile: string, newFile: string, flags: CompatFlags): void {
  const level = choose("--level", flags.level, COMPATIBILITY_LEVELS);
  const rules = choose("--protobuf-rules", flags.protobufRules, ["json", "wire"]);
  const [before, after] = [oldFile, newFile].map((path) => compileFile(path, flags.schemas ?? []));
  const changes = breakingChanges(after, [{ version: 1, compiled: before }], level, rules, () => oldFile);
  const verdict = `${newFile} is ${changes.length > 0 ? "not " : ""}compatible with ${oldFile} (${level})`;
  process.stdout.write(printable([verdict, ...changes.map((change) => `  ${change}`), ""].join("\n")));
  if (changes.length > 0) process.exitCode = 1;
}
