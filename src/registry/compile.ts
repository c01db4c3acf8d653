/** Compiles a registered schema. Its text is untrusted: only bundled files are ever read, and no URL. */
import type { NamedText, RegistryLanguage } from "../schemas/language.js";
import { PatternBudget } from "../schemas/patterns/budget.js";
import type { CompileOptions } from "../schemas/schema.js";
import type { Languages } from "../schemas/table.js";
import { countSteps } from "../util/inline-work.js";
import type { Pausable } from "../util/pausable.js";
import type { Compiled } from "./model.js";

function countReading(text: string, references: readonly NamedText[] = []): void {
  countSteps(references.reduce((sum, reference) => sum + reference.text.length, text.length));
}

/** `references` holds all that `main` needs, directly or not. Throws a `SourceError`. */
export function* compileSource(
  languages: Languages,
  type: string,
  main: NamedText,
  references: readonly NamedText[],
  options: CompileOptions,
): Pausable<Compiled> {
  countReading(main.text, references);
  const language = languages.ofType(type);
  const untrusted = { ...options, linearPatternsOnly: true, patternBudget: new PatternBudget() };
  return { ...(yield* language.compile(main, references, untrusted)), type, language };
}

export function canonicalText(
  language: RegistryLanguage,
  text: string,
  references: readonly NamedText[] = [],
): string {
  countReading(text, references);
  return language.canonicalText(text, references);
}

export function importsOf(language: RegistryLanguage, text: string): string[] {
  countReading(text);
  return [...new Set(language.imports(text))];
}
