import { breakingChanges } from "../../src/registry/compatibility.js";
import { compileSource } from "../../src/registry/compile.js";
import { loadLanguages } from "../../src/schemas/table.js";
import { runThrough } from "../../src/util/pausable.js";

export const languages = await loadLanguages();

const textOf = (source) => (typeof source === "string" ? source : JSON.stringify(source));

export function compile(type, source, references = {}, name = "subject") {
  const named = Object.entries(references).map(([name, one]) => ({ name, text: textOf(one) }));
  const onUnsupportedRule = (problem) => {
    throw problem;
  };
  return runThrough(
    compileSource(languages, type, { name, text: textOf(source) }, named, { onUnsupportedRule }),
  );
}

/** The verdict on the last of these compiled versions. */
export function verdict(versions, level = "BACKWARD", rules = "json") {
  const earlier = versions.slice(0, -1).map((compiled, index) => ({ version: index + 1, compiled }));
  return breakingChanges(versions.at(-1), earlier, level, rules);
}

export const changesIn = (type, sources, level, rules) =>
  verdict(
    sources.map((source) => compile(type, source)),
    level,
    rules,
  );
