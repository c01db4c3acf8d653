import { writeFile } from "node:fs/promises";
import { gather } from "../bytes/chunks.js";
import type { ConversionSpec } from "../convert/settings.js";
import { planWhole } from "../convert/streams.js";
import { planValueReader, type ValueReader } from "../convert/values.js";
import { messageOf } from "../errors/index.js";
import { documentFormat, isStream } from "../formats/table.js";
import { printJsonSchema, printZod } from "../schemas/inference/print.js";
import { inferType } from "../schemas/inference/samples.js";
import { summarize } from "../schemas/inference/summary.js";
import type { Value } from "../value/value.js";
import { type ConversionFlags, openInput, resolveFlags, STANDARD_STREAM } from "./input.js";
import { writeStandardOutput } from "./output.js";

/** MessagePack and CBOR keep their tags and the width of their floats, since a service needs them back. */
async function planSampleReader(spec: ConversionSpec): Promise<ValueReader> {
  const document = documentFormat(spec.from);
  const codec = document.takesStructs ? await document.load?.() : undefined;
  if (!codec) return planValueReader(spec.from, spec);
  const toList = isStream(spec.from) ? await planWhole({ ...spec, to: document }) : undefined;
  return async (bytes) => codec.decode(toList ? await toList(bytes) : bytes, { ...spec, keepsFloat32: true });
}

export async function inferSchema(
  files: readonly string[],
  { as, output, ...flags }: ConversionFlags & { readonly as?: "zod" | "json-schema" },
): Promise<void> {
  const samples: Value[][] = [];
  // A binary format could have said so, had its text been meant as a timestamp.
  let readsDates = true;
  for (const file of files.length > 0 ? files : [STANDARD_STREAM]) {
    const spec = await resolveFlags(file, flags);
    const read = await planSampleReader(spec);
    try {
      const value = await read(await gather(openInput(file), spec.limits.bodyBytes), flags.charset);
      samples.push(isStream(spec.from) ? (value as Value[]) : [value]);
    } catch (error) {
      throw files.length > 1 ? new Error(`${file}: ${messageOf(error)}`) : error;
    }
    readsDates &&= spec.from.spelling === "text";
  }
  if (samples.every(({ length }) => length === 0)) throw new Error("The input holds no records");
  const isZod = as ? as === "zod" : !/\.(?:json|ya?ml)$/i.test(output ?? "");
  const text = (isZod ? printZod : printJsonSchema)(
    inferType(summarize(samples.flat(), { readsDates, guesses: true })),
  );
  if (output === undefined) return writeStandardOutput([text]);
  // A draft is edited by hand, and that work must not be lost.
  await writeFile(output, text, { flag: "wx" }).catch((error: NodeJS.ErrnoException) => {
    throw error.code === "EEXIST" ? new Error(`${output} exists already, and is left as it is`) : error;
  });
}
