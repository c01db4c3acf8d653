import { createReadStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { type ConvertSettings, openSchemas, resolveSettings } from "../convert/payload.js";
import { planConversion } from "../convert/plan.js";
import { formatOfFile } from "../formats/table.js";
import { PolywireError, type SourceError } from "../value/errors.js";
import { gather } from "../value/gather.js";

interface ConvertFlags extends Omit<ConvertSettings, "schemas" | "limits"> {
  readonly schemas?: readonly string[];
  readonly unsupportedRules?: "refuse" | "skip";
  readonly bodyBytes?: string;
  readonly output?: string;
}

export async function convertFile(file = "-", flags: ConvertFlags = {}): Promise<void> {
  const { schemas = [], unsupportedRules, bodyBytes, output, ...settings } = flags;
  if (bodyBytes !== undefined && !/^\d+$/.test(bodyBytes)) {
    throw new PolywireError("bad_parameter", "--body-bytes takes a number of bytes");
  }
  const warn = (problem: SourceError): void =>
    void process.stderr.write(`warning: rule skipped: ${problem.message}\n`);
  const spec = await resolveSettings({
    ...settings,
    from: settings.from ?? formatOfFile(file)?.name,
    to: settings.to ?? formatOfFile(output ?? "")?.name,
    schemas: await openSchemas(schemas, { onSkippedRule: unsupportedRules === "skip" ? warn : undefined }),
    limits: bodyBytes === undefined ? {} : { bodyBytes: Number(bodyBytes) },
  });
  const run = await planConversion(spec);
  const input = file === "-" ? process.stdin : createReadStream(file);
  const result = run(
    await gather(input, spec.limits.bodyBytes, "The input (see --body-bytes)"),
    settings.charset,
  );
  const needsNewline = spec.to.spelling === "text" && result.at(-1) !== 0x0a;
  const bytes = needsNewline ? Buffer.concat([result, Buffer.from("\n")]) : result;
  if (output === undefined) process.stdout.write(bytes);
  else await writeFile(output, bytes);
}
