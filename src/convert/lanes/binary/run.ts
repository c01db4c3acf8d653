import type { Limits } from "../../../value/limits.js";
import type { Scratch } from "../scratch.js";
import type { TransformNode } from "./transform.js";

/** What one run of a converter is to do. */
export interface ConversionRun {
  readonly limits: Limits;
  readonly pretty: boolean;
  /** Hand over a body that `JSON.parse` would not read exactly. */
  readonly needsExactParse: boolean;
  readonly skipsUnknown: boolean;
  /** For a body that is a list, and for any other. `omit` applies to each record of a list too. */
  readonly forList: TransformNode | undefined;
  readonly forOthers: TransformNode | undefined;
  /** Where the spans of members lie. */
  readonly keys: Scratch;
}
