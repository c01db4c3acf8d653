import { PolywireError } from "../../errors/index.js";

/** One field of a form. A file is its bytes. */
export interface FormEntry {
  readonly name: string;
  readonly value: string | Uint8Array;
}

export function malformedForm(cause: string): PolywireError {
  return new PolywireError("malformed_body", `Invalid form: ${cause}`);
}
