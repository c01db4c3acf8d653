/** Finds the stored schemas that a submitted one is, however it is spelled. */
import { type Languages, loadLanguages } from "../schemas/table.js";
import { cached } from "../util/memoize.js";
import { type Pausable, runWithPauses } from "../util/pausable.js";
import type { Content } from "./entries.js";
import { fingerprintOf } from "./identity.js";
import type { State, StoredVersion } from "./state.js";
import type { Identified, SchemaChecks, Submission } from "./submission.js";

/** Undefined for a language whose fingerprints already ignore spelling. Short, since one is kept for each schema. */
export function parsedKeyOf(content: Omit<Content, "fingerprint">, languages: Languages): string | undefined {
  const parsed = languages.ofType(content.type).parsedText?.(content.text);
  return parsed && Buffer.from(fingerprintOf(parsed, content), "hex").toString("latin1", 0, 16);
}

/** Finds ids by parsed key. The keys are not stored, and are worked out at the first look-up. */
class ParsedIndex {
  private readonly entries = new Map<string, Pick<StoredVersion, "id" | "fingerprint">[]>();
  private seen = 0;

  constructor(private readonly state: State) {}

  *idsOf(key: string, languages: Languages): Pausable<number[]> {
    const { state, entries } = this;
    while (this.seen < state.addedIds.length) {
      const stored = state.byId(state.addedIds[this.seen++]);
      const own = stored && parsedKeyOf(stored, languages);
      if (own)
        entries.set(own, [...(entries.get(own) ?? []), { id: stored.id, fingerprint: stored.fingerprint }]);
      yield;
    }
    // An import may have given a removed schema's id to another.
    return (entries.get(key) ?? []).flatMap(({ id, fingerprint }) =>
      state.byId(id)?.fingerprint === fingerprint ? id : [],
    );
  }
}

const indexOf = cached((state: State) => new ParsedIndex(state));

export interface Match {
  /** The submitted schema, as it would be stored. */
  readonly content: Content;
  /** The ids of the stored schemas that equal the submitted one, with an exact spelling first. */
  readonly ids: readonly number[];
  /** The one of `versions` that equals the submitted schema. */
  readonly same?: StoredVersion;
}

async function match(
  state: State,
  spellings: readonly Identified[],
  versions: readonly StoredVersion[],
): Promise<Match> {
  const { parsedKey, ...content } = spellings[spellings.length - 1];
  const parsed = parsedKey ? await runWithPauses(indexOf(state).idsOf(parsedKey, await loadLanguages())) : [];
  const fingerprints = spellings.map(({ fingerprint }) => fingerprint);
  const same =
    versions.findLast(({ fingerprint }) => fingerprints.includes(fingerprint)) ??
    versions.findLast(({ id }) => parsed.includes(id));
  return { content, same, ids: [...state.idsWithFingerprint(content.fingerprint), ...parsed] };
}

/** As in Confluent's registry, a new schema that names no metadata or rules gets those of `previous`. */
export async function matchSubmission(
  state: State,
  checks: SchemaChecks,
  submission: Submission,
  versions: readonly StoredVersion[],
  previous?: StoredVersion,
): Promise<Match> {
  const spellings = [await checks.identify({ ...submission, normalize: false })];
  const normalized = submission.normalize ? await checks.identify(submission) : undefined;
  // The text as it was sent has its comments.
  if (normalized && normalized.fingerprint !== spellings[0].fingerprint) spellings.push(normalized);
  const found = await match(state, spellings, versions);
  const { metadata = previous?.metadata, ruleSet = previous?.ruleSet } = submission;
  if (found.same || (metadata === submission.metadata && ruleSet === submission.ruleSet)) return found;
  return matchSubmission(state, checks, { ...submission, metadata, ruleSet }, versions);
}
