import { SourceError } from "../errors/index.js";
import type { CompileOptions } from "../schemas/schema.js";
import type { Languages } from "../schemas/table.js";
import { type Pausable, runThrough, runWithPauses } from "../util/pausable.js";
import { breakingChanges } from "./compatibility.js";
import { canonicalText, compileSource, importsOf } from "./compile.js";
import { CompiledCache } from "./compiled-cache.js";
import type { Content, Policy } from "./entries.js";
import { parsedKeyOf } from "./equal-schemas.js";
import { refuse } from "./errors.js";
import { fingerprintOf, unlessEmpty } from "./identity.js";
import { REGISTRY_LIMITS } from "./limits.js";
import type { Compiled } from "./model.js";
import { gatherReferences, pinReferences } from "./references.js";
import type { State, StoredVersion } from "./state.js";
import type { Identified, SchemaChecks, Submission } from "./submission.js";

function orInvalid<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw error instanceof SourceError ? refuse("badSchema", `Invalid schema: ${error.message}`) : error;
  }
}

/** An import may give an id out again, and a compiled schema is named after its subject. */
const keyOf = ({ id, fingerprint, subject }: StoredVersion): string =>
  `${id} ${fingerprint.slice(0, 12)} ${subject}`;

/** Compiles versions and compares them. It is loaded at first use, so that an empty registry loads no compiler. */
export class CompatibilityChecker implements SchemaChecks {
  constructor(
    private readonly state: State,
    readonly languages: Languages,
    private readonly options: CompileOptions,
    readonly cache: CompiledCache = new CompiledCache(),
  ) {}

  identify(submission: Submission): Identified {
    const { type, text, references: given } = submission;
    const { schemaBytes } = REGISTRY_LIMITS;
    if (Buffer.byteLength(text) > schemaBytes) {
      throw refuse("tooLarge", `The schema is larger than the limit of ${schemaBytes} bytes`);
    }
    const language = this.languages.ofType(type);
    return orInvalid(() => {
      const references = pinReferences(
        this.state,
        given ?? importsOf(language, text).map((name) => ({ name, subject: name, version: "latest" })),
      );
      const texts = gatherReferences(this.state, this.languages, { type, references });
      const content = {
        type,
        text: (submission.normalize && language.normalize?.(text, texts)) || text,
        references,
        metadata: unlessEmpty(submission.metadata),
        ruleSet: unlessEmpty(submission.ruleSet),
      };
      const fingerprint = fingerprintOf(canonicalText(language, content.text, texts), content);
      return { ...content, fingerprint, parsedKey: parsedKeyOf(content, this.languages) };
    });
  }

  compiled(stored: StoredVersion): Compiled {
    return this.cache.compiled(keyOf(stored), () => this.compile(stored.subject, stored));
  }

  /** Compiles with pauses, so that `compiled` then answers at once. */
  async prepare(stored: StoredVersion): Promise<void> {
    if (this.cache.has(keyOf(stored))) return;
    const compiled = await runWithPauses(this.compiling(stored.subject, stored));
    this.cache.compiled(keyOf(stored), () => compiled);
  }

  private compiling(name: string, content: Content): Pausable<Compiled> {
    const { state, languages, options } = this;
    const references = gatherReferences(state, languages, content);
    return compileSource(languages, content.type, { name, text: content.text }, references, options);
  }

  private compile(subject: string, content: Content): Compiled {
    return orInvalid(() => runThrough(this.compiling(subject, content)));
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
    // Each is compiled on demand, since most levels look at only the latest.
    const others = earlier.map((stored) => ({
      version: stored.version,
      get compiled(): Compiled {
        return stored.compiled();
      },
      type: stored.type,
      summary: () => this.cache.summary(keyOf(stored), stored.compiled),
    }));
    return breakingChanges(compiled, others, compatibility, protobufRules);
  }
}
