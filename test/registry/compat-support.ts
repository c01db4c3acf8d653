import { breakingChanges } from "../../src/registry/compat/index.js";
import { compileSource } from "../../src/registry/compile/index.js";

const textOf = (source) => (typeof source === "string" ? source : JSON.stringify(source));

export function compile(type, source, references = {}) {
  const named = Object.entries(references).map(([name, one]) => ({ name, text: textOf(one) }));
  return compileSource(type, { name: "subject", text: textOf(source) }, named, {
    onUnsupportedRule(problem) {
      throw problem;
    },
  });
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
