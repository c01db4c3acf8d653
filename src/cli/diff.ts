import { diffConfigs, type Finding } from "../diff/index.js";
import { writeStandardOutput } from "./output.js";
import { printable } from "./table.js";

function section(title: string, findings: readonly Finding[]): string[] {
  const lines = findings.flatMap(({ route, part, path, message }, at) => [
    ...(route === findings[at - 1]?.route ? [] : [`  ${route}`]),
    `    ${[part, path].filter(Boolean).join(" ")}: ${message}`,
  ]);
  return lines.length > 0 ? [`${title}:`, ...lines, ""] : [];
}

export async function diff(oldFile: string, newFile: string, flags: { json?: boolean }): Promise<void> {
  const { breaks, unjudged } = await diffConfigs(oldFile, newFile, process.env);
  const code = breaks.length > 0 ? 1 : unjudged.length > 0 ? 2 : 0;
  const summary = code === 0 ? "No break." : `Breaks: ${breaks.length}. Not judged: ${unjudged.length}.`;
  const text = flags.json
    ? JSON.stringify({ verdict: ["compatible", "breaking", "unjudged"][code], breaks, unjudged }, null, 2)
    : printable([...section("Breaks", breaks), ...section("Not judged", unjudged), summary].join("\n"));
  await writeStandardOutput([`${text}\n`]);
  process.exitCode = code;
}
