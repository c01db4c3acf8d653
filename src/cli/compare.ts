import { gather } from "../bytes/chunks.js";
import { encodeInEveryFormat } from "../convert/compare.js";
import type { ConversionSpec } from "../convert/settings.js";
import { planWhole } from "../convert/streams.js";
import { PolywireError } from "../errors/index.js";
import { DEFAULT_OPTIONS } from "../formats/options.js";
import { type ConversionFlags, openInput, resolveFlags, STANDARD_STREAM } from "./input.js";
import { formatTable, printable } from "./table.js";

const TIMING_MS = 100;
const LEAST_RUNS = 3;

/** The median, which leaves out the runs before the compiler has warmed up. */
async function time(spec: ConversionSpec, input: Uint8Array, charset?: string): Promise<string> {
  const run = await planWhole(spec);
  const times: number[] = [];
  for (const end = performance.now() + TIMING_MS; times.length < LEAST_RUNS || performance.now() < end; ) {
    const start = performance.now();
    await run(input, charset);
    times.push(performance.now() - start);
  }
  const ms = times.sort((a, b) => a - b)[times.length >> 1];
  return ms < 1 ? `${Math.round(ms * 1000)} µs` : `${ms.toFixed(1)} ms`;
}

function refused(error: unknown): string {
  if (error instanceof PolywireError) return error.code;
  throw error;
}

export async function compareFile(file = STANDARD_STREAM, flags: ConversionFlags = {}): Promise<void> {
  const spec = await resolveFlags(file, flags);
  const { from } = spec;
  const input = await gather(openInput(file), spec.limits.bodyBytes);
  // What the flags say about the user's file is not true of the formats that we wrote.
  const options = { ...spec.options, columns: undefined, infer: DEFAULT_OPTIONS.infer };
  const rows = [["FORMAT", "BYTES", "GZIPPED", "ENCODE", "DECODE"]];
  const notes: string[] = [];
  for await (const rendition of encodeInEveryFormat(input, from, spec, flags.charset)) {
    const { format } = rendition;
    if ("refusal" in rendition) {
      notes.push(`${format.name}: ${printable(rendition.refusal.message)}\n`);
      continue;
    }
    rows.push([
      format.name,
      String(rendition.bytes.length),
      String(rendition.gzippedBytes),
      await time({ ...spec, to: format }, input, flags.charset),
      await time({ ...spec, options, from: format, to: from }, rendition.bytes).catch(refused),
    ]);
  }
  const method = `Encode is ${from.name} to the format, and decode is back to ${from.name}; medians.\n`;
  process.stdout.write(
    `${formatTable(rows)}\n${method}${notes.length > 0 ? `\nNot possible:\n${notes.join("")}` : ""}`,
  );
}
