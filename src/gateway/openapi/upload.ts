/** Sends a multipart form on as it arrives. Its end is held back until its fields have passed, so an invalid one is never whole. */
import { ChunkList, type Chunks } from "../../bytes/chunks.js";
import { textLayoutFor } from "../../convert/layout/index.js";
import { PolywireError, pointer, tooLarge, validationFailed } from "../../errors/index.js";
import { malformedForm } from "../../formats/form/entry.js";
import { Upload } from "../../formats/form/upload.js";
import type { FormSettings } from "../../formats/form-settings.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { bufferStart } from "../../http/buffer-start.js";
import type { Exchange } from "../../http/exchange.js";
import type { Schema } from "../../schemas/schema.js";
import { blame } from "../../telemetry/faults.js";
import { turnFor } from "../../util/loop-turns.js";

type Check = (exchange: Exchange, outline: Uint8Array) => unknown;

/** Each takes memory, however small it is, and time on the event loop. */
const MAX_PARTS = 10_000;

/** Of the faults of an unfinished form, those that no later part could mend. */
function lastingFaults(error: unknown, schema: Schema, names: readonly string[]): PolywireError | undefined {
  if (!(error instanceof PolywireError) || error.code !== "validation_failed") throw error;
  const layout = textLayoutFor(schema, DEFAULT_OPTIONS);
  const isSingle = (name: string): boolean => layout?.member?.(name)?.types?.includes("array") === false;
  const paths = new Set(names.filter(isSingle).map((name) => pointer([name])));
  const faults = error.errors.filter(({ path }) => paths.has(path));
  return faults.length > 0 ? validationFailed(schema.name, faults) : undefined;
}

export async function forwardUpload(
  exchange: Exchange,
  schema: Schema,
  form: FormSettings,
  { early, end }: { readonly early?: Check; readonly end: Check },
): Promise<Uint8Array | Chunks> {
  const { account, config, incoming, sender } = exchange;
  const { bodyBytes } = config.limits;
  const boundary = exchange.contentType?.parameters.get("boundary");
  if (!boundary) throw malformedForm("the Content-Type has no boundary");
  const upload = new Upload(boundary, form);
  const inflated = incoming.headers["content-encoding"] === undefined ? undefined : await exchange.readBody();
  // A body that is held whole is checked whole before the service is called.
  let needsEarlyCheck = !inflated && !(Number(incoming.headers["content-length"]) <= bodyBytes);

  async function checkEarly(): Promise<void> {
    needsEarlyCheck = false;
    try {
      await early?.(exchange, upload.readOutline());
    } catch (error) {
      const refusal = lastingFaults(error, schema, upload.names.slice(0, -1));
      if (refusal) throw blame(refusal, schema);
    }
  }

  async function* forward(): Chunks {
    let held = new ChunkList();
    for await (const chunk of inflated ? [inflated] : exchange.detachedBody()) {
      await turnFor(sender);
      for (const { bytes, isFile } of upload.push(chunk)) {
        if (upload.outlineBytes > bodyBytes)
          throw tooLarge(bodyBytes, "The form, apart from its declared files,");
        if (upload.names.length > MAX_PARTS)
          throw new PolywireError("body_too_large", `The form has more than ${MAX_PARTS} parts`);
        if (!isFile) {
          held.add(bytes);
          await account.take(bytes.length);
          continue;
        }
        if (needsEarlyCheck) await checkEarly();
        if (held.size > 0) yield held.join();
        held = new ChunkList();
        if (bytes.length > 0) yield bytes;
      }
    }
    held.add(upload.end().bytes);
    await end(exchange, upload.readOutline());
    yield held.join();
  }
  return bufferStart(forward(), incoming.headers, exchange, inflated !== undefined);
}
