import { createHash } from "node:crypto";
import { SourceError } from "../errors/errors.js";
import type { CompileOptions } from "../schemas/schema.js";
import type { Eventually } from "../util/eventually.js";
import { runWithPauses } from "../util/pausable.js";
import { breakingChanges } from "./compat/index.js";
import { canonicalText, compileSource, compilingSource, importsOf } from "./compile/index.js";
import { CompiledCache } from "./compiled-cache.js";
import type { Content, Policy } from "./entries.js";
import { refuse } from "./errors.js";
import { REGISTRY_LIMITS } from "./limits.js";
import type { Compiled, SchemaType } from "./model.js";
import { gatherReferences, pinReferences, type WantedReference } from "./references.js";
import type { State, StoredVersion } from "./state.js";

/** A schema as a client sends it. */
export interface Submission {
  readonly type: SchemaType;
  readonly text: string;
  /** Absent for a raw file, each of whose imports is the latest version of the subject of that name. */
  readonly references?: readonly WantedReference[];
  /** The id that the client insists on. */
  readonly id?: number;
}

function orInvalid<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw error instanceof SourceError ? refuse("badSchema", `Invalid schema: ${error.message}`) : error;
  }
}

/** The costly steps of a registration, which a server may run in a worker thread. */
export interface SchemaChecks {
  /** Pins the references, and takes a fingerprint that layout does not change. */
  identify(submission: Submission): Eventually<Content>;
  /** Compiles the candidate, and lists what it would break for users of these earlier versions. */
  breaks(
    subject: string,
    candidate: Content,
    versions: readonly number[],
    policy: Required<Policy>,
  ): Eventually<string[]>;
}

/** An id is never given out again, and a compiled schema is named after its subject. */
const keyOf = ({ id, subject }: StoredVersion): string => `${id} ${subject}`;

/** All that needs a schema compiler, kept apart so that an empty registry loads none. */
export class Examiner implements SchemaChecks {
  private readonly options: CompileOptions;

  constructor(
    private readonly state: State,
    options: CompileOptions,
    readonly cache: CompiledCache = new CompiledCache(),
  ) {
    this.options = { ...options, linearPatternsOnly: true };
  }

  identify({ type, text, references: given }: Submission): Content {
    const { schemaBytes } = REGISTRY_LIMITS;
    if (Buffer.byteLength(text) > schemaBytes) {
      throw refuse("tooLarge", `The schema is larger than the limit of ${schemaBytes} bytes`);
    }
    return orInvalid(() => {
      const references = pinReferences(
        this.state,
        given ?? importsOf(type, text).map((name) => ({ name, subject: name, version: "latest" })),
      );
      const targets = references.map(({ name, subject, version }) =>
        JSON.stringify([name, subject, version]),
      );
      const canonical = canonicalText(type, text, gatherReferences(this.state, type, references));
      const identity = JSON.stringify([type, canonical, targets.sort()]);
      return { type, text, references, fingerprint: createHash("sha256").update(identity).digest("hex") };
    });
  }

  compiled(stored: StoredVersion): Compiled {
    return this.cache.compiled(keyOf(stored), () => this.compile(stored.subject, stored));
  }

  /** Compiles with pauses, so that `compiled` then answers at once. */
  async prepare(stored: StoredVersion): Promise<void> {
    if (this.cache.has(keyOf(stored))) return;
    const { type, subject: name, text, references } = stored;
    const texts = gatherReferences(this.state, type, references);
    const compiled = await runWithPauses(compilingSource(type, { name, text }, texts, this.options));
    this.cache.compiled(keyOf(stored), () => compiled);
  }

  private compile(subject: string, { type, text, references }: Content): Compiled {
    const texts = gatherReferences(this.state, type, references);
    return orInvalid(() => compileSource(type, { name: subject, text }, texts, this.options));
  }

  breaks(
    subject: string,
    candidate: Content,
    versions: readonly number[],
    { compatibility, protobufRules }: Required<Policy>,
  ): string[] {
    const compiled = this.compile(subject, candidate);
    const wanted = new Set(versions);
    const earlier = this.state.versions(subject, true).filter(({ version }) => wanted.has(version));
    // Lazily, since most levels look at only the latest.
    const others = earlier.map((stored) => ({
      version: stored.version,
      get compiled(): Compiled {
        return stored.compiled();
      },
      numbering: () => this.cache.numbering(keyOf(stored), stored.compiled),
    }));
    return breakingChanges(compiled, others, compatibility, protobufRules);
  }
}
