import { PolywireError } from "../../errors/index.js";

/** One field of a form. A file is its bytes. */
export interface FormEntry {
  readonly name: string;
  readonly value: string | Uint8Array;
  /** Only for a part of a multipart form that names one. */
  readonly mediaType?: string;
}

export function malformedForm(cause: string): PolywireError {
  return new PolywireError("malformed_body", `Invalid form: ${cause}`);
}

/** Most services take a form's text as UTF-8 whatever it declares, and must still see the same ASCII in it. */
export function requireAsciiCharset(bytes: Uint8Array, charset = "utf-8"): void {
  const mayHaveBom = bytes[0] === 0xef ? bytes[1] === 0xbb && !/^utf-?8$/i.test(charset) : bytes[0] >= 0xfe;
  if (mayHaveBom || /utf-?(?:16|32)|ucs|unicode|2022/i.test(charset))
    throw malformedForm("its text must be UTF-8, since the service gets it as it is");
}
