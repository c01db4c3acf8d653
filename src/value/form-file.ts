/** A file of a multipart form. It is bytes to every format, and a schema may also judge its name, type and size. */
export class FormFile extends Uint8Array {
  fileName = "";
  mediaType = "";
  /** More than `length` for a file that is streamed past, whose bytes are not held. */
  size = 0;

  static holding(bytes: Uint8Array, fileName: string, mediaType: string, size = bytes.length): FormFile {
    return Object.assign(new FormFile(bytes), { fileName, mediaType, size });
  }
}
