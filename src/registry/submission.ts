import type { Eventually } from "../util/pausable.js";
import type { Content, Policy } from "./entries.js";

import type { WantedReference } from "./references.js";

/** A schema as a client sends it. */
export interface Submission {
  readonly type: string;
  readonly text: string;
  /** Absent for a raw file, each of whose imports is the latest version of the subject of that name. */
  readonly references?: readonly WantedReference[];
  /** The metadata and the rule set are JSON text. */
  readonly metadata?: string;
  readonly ruleSet?: string;
  readonly normalize?: boolean;
  /** The id, version and GUID that the client demands, if any. */
  readonly id?: number;
  readonly version?: number;
  readonly guid?: string;
}

export interface Identified extends Content {
  /** Equal for two texts that parse to the same schema. */
  readonly parsedKey?: string;
}

/** The costly steps of a registration, which a server may run in a worker thread. */
export interface SchemaChecks {
  /** Pins the references, and takes a fingerprint that layout does not change. */
  identify(submission: Submission): Eventually<Identified>;
  /** Compiles the candidate, and lists what it would break for users of these earlier versions. */
  breaks(
    subject: string,
    candidate: Content,
    versions: readonly number[],
    policy: Required<Policy>,
  ): Eventually<string[]>;
}
