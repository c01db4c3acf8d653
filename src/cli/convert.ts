import { statSync } from "node:fs";
import { planStream } from "../convert/streams.js";
import { type ConversionFlags, openInput, resolveFlags, STANDARD_STREAM } from "./input.js";
import { writeStandardOutput, writeWhole } from "./output.js";
import { withProgress } from "./progress.js";
import { limitHeapGrowth } from "./v8-settings.js";

async function* endingInNewline(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  let last = 0x0a;
  for await (const chunk of chunks) {
    last = chunk.at(-1) ?? last;
    yield chunk;
  }
  if (last !== 0x0a) yield Buffer.from("\n");
}

export async function convertFile(file = STANDARD_STREAM, flags: ConversionFlags = {}): Promise<void> {
  limitHeapGrowth();
  const { output = STANDARD_STREAM } = flags;
  const spec = await resolveFlags(file, flags);
  const isText = spec.to.spelling === "text";
  const toTerminal = output === STANDARD_STREAM && process.stdout.isTTY;
  if (toTerminal && !isText) {
    throw new Error(`${spec.to.name} is binary and would garble the terminal. Use -o FILE, or a pipe`);
  }
  const run = await planStream(spec);
  const totalBytes = file === STANDARD_STREAM ? undefined : statSync(file).size;
  const input = openInput(file);
  const converted = run(
    process.stderr.isTTY && !toTerminal ? withProgress(input, totalBytes) : input,
    flags.charset,
    { onWarning: (message) => process.stderr.write(`warning: ${message}\n`) },
  );
  const chunks = isText ? endingInNewline(converted) : converted;
  await (output === STANDARD_STREAM ? writeStandardOutput(chunks) : writeWhole(output, chunks));
}
