/** `z.file()` takes an uploaded file, or bytes in any format. zod sees bytes as base64, so a file's name and type are kept here. */
import { fromBase64 } from "../../bytes/buffers.js";
import { shortened } from "../../value/equality.js";
import type { FormFile } from "../../value/form-file.js";

/** The files of the body that is being checked, by their base64. */
const uploads = new Map<string, FormFile>();
const contents = new WeakMap<object, Uint8Array>();

export const noteUpload = (base64: string, file: FormFile): unknown => uploads.set(shortened(base64), file);
export const forgetUploads = (): void => uploads.clear();

export function asFile(input: unknown): unknown {
  const upload = typeof input === "string" && uploads.size > 0 ? uploads.get(shortened(input)) : undefined;
  const bytes = upload ?? (typeof input === "string" ? fromBase64(input) : undefined);
  if (!bytes) return input;
  const file = new File([bytes as Uint8Array<ArrayBuffer>], upload?.fileName ?? "", {
    type: upload?.mediaType,
  });
  contents.set(file, bytes);
  return file;
}

/** A `File` can only be read asynchronously, so only one that `asFile` made gives its bytes. */
export const bytesOfFile = (output: unknown): Uint8Array | undefined => contents.get(output as object);
