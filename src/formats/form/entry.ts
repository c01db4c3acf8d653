import { PolywireError } from "../../errors/index.js";

/** One field of a form. A file is its bytes. */
export interface FormEntry {
  readonly name: string;
  readonly value: string | Uint8Array;
  /** Only for a part of a multipart form that names one. */
  readonly mediaType?: string;
}

/** What an OpenAPI document says of one field, beyond its schema. */
export interface FieldEncoding {
  readonly style?: string;
  /** Set wherever `style` is. */
  readonly explode?: boolean;
  /** Media types or ranges, in lower case. */
  readonly contentTypes?: readonly string[];
  /** The schema asks nothing of its content but the size. */
  readonly isFile?: boolean;
}

export interface FormSettings {
  readonly fields: ReadonlyMap<string, FieldEncoding>;
  /**
   * The service reads the form itself, so only what has one reading is accepted. In a multipart form, the content of each
   * `isFile` field has been replaced by its size in digits.
   */
  readonly isForwarded?: boolean;
}

/** The encoding of a field, or of an item of it such as `files[]` or `files[0]`. */
export const encodingOf = ({ fields }: FormSettings, name: string): FieldEncoding | undefined =>
  fields.get(name) ?? fields.get(name.replace(/\[\d*\]$/, ""));

export function malformedForm(cause: string): PolywireError {
  return new PolywireError("malformed_body", `Invalid form: ${cause}`);
}

/** Most services take a form's text as UTF-8 whatever it declares, and must still see the same ASCII in it. */
export function requireAsciiCharset(bytes: Uint8Array, charset = "utf-8"): void {
  const mayHaveBom = bytes[0] === 0xef ? bytes[1] === 0xbb && !/^utf-?8$/i.test(charset) : bytes[0] >= 0xfe;
  if (mayHaveBom || /utf-?(?:16|32)|ucs|unicode|2022/i.test(charset))
    throw malformedForm("its text must be UTF-8, since the service gets it as it is");
}
