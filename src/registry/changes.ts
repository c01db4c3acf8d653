import { quote } from "../errors/index.js";
import type { SchemaChecks, Submission } from "./checker.js";
import type { Entry, Policy } from "./entries.js";
import { refuse } from "./errors.js";
import { REGISTRY_LIMITS } from "./limits.js";
import { describeVersion, type State, type VersionName } from "./state.js";

/** What a request amounts to in a given state: its answer, and the entry to append unless all is so already. */
export interface Change<Answer> {
  readonly answer: Answer;
  readonly entry?: Entry;
}

type Registration = Pick<Entry & { op: "register" }, "subject" | "version" | "id">;

function checkName(name: string, what: string): void {
  const { nameLength } = REGISTRY_LIMITS;
  // URL parsers fold "." and ".." away, so no client could name such a subject again.
  if (name.length > nameLength || /^\.{0,2}$|\p{Cc}/u.test(name)) {
    const rule = `1 to ${nameLength} characters, no control characters, and not "." or ".."`;
    throw refuse("badSubject", `${quote(name)} cannot name a ${what}: it needs ${rule}`);
  }
}

function checkRoom(wanted: number, limit: number, what: string): void {
  if (wanted > limit) {
    throw refuse("notPermitted", `The registry holds at most ${limit} ${what}; delete some permanently`);
  }
}

export async function registration(
  state: State,
  checks: SchemaChecks,
  subject: string,
  submission: Submission,
): Promise<Change<Registration>> {
  checkName(subject, "subject");
  for (const { name } of submission.references ?? []) checkName(name, "reference");
  const content = await checks.identify(submission);
  const knownId = state.idsByFingerprint.get(content.fingerprint);
  const id = knownId ?? state.lastId + 1;
  if (submission.id !== undefined && submission.id !== id) {
    throw refuse("otherId", `This schema's id would be ${id}, not ${submission.id}; ids cannot be chosen`);
  }
  const live = state.versions(subject);
  const same = live.find((stored) => stored.id === id);
  if (same) return { answer: { subject, version: same.version, id } };

  const history = state.versions(subject, true);
  const addedBytes = knownId ? 0 : Buffer.byteLength(content.text);
  checkRoom(state.histories.size + (history.length === 0 ? 1 : 0), REGISTRY_LIMITS.subjects, "subjects");
  checkRoom(history.length + 1, REGISTRY_LIMITS.versionsOfSubject, "versions of a subject");
  checkRoom(state.versionCount + 1, REGISTRY_LIMITS.versions, "versions");
  checkRoom(state.textBytes + addedBytes, REGISTRY_LIMITS.totalBytes, "bytes of schemas");
  const policy = state.policyFor(subject);
  const breaks = await checks.breaks(
    subject,
    content,
    live.map(({ version }) => version),
    policy,
  );
  if (breaks.length > 0) {
    const verdict = `The schema is not ${policy.compatibility} compatible in ${quote(subject)}`;
    throw refuse("incompatible", `${verdict}: ${breaks.join("; ")}`);
  }

  const answer = { subject, version: (history.at(-1)?.version ?? 0) + 1, id };
  return { answer, entry: { op: "register", ...answer, schema: knownId ? undefined : content } };
}

function deletion(state: State, subject: string, versions: number[], permanent: boolean): Change<number[]> {
  // A soft-deleted schema still reads old payloads, so what it refers to must not go permanently.
  const referrer = state
    .referrers(subject, versions, permanent)
    .find((stored) => stored.subject !== subject || !versions.includes(stored.version));
  if (referrer)
    throw refuse("referenced", `It cannot be deleted while ${describeVersion(referrer)} refers to it`);
  return { answer: versions, entry: { op: "delete", subject, versions, permanent } };
}

export function subjectDeletion(state: State, subject: string, permanent: boolean): Change<number[]> {
  const history = state.requireVersions(subject, true);
  const live = state.versions(subject);
  if (permanent && live.length > 0) {
    throw refuse("subjectNotDeleted", `Soft-delete the subject ${quote(subject)} first`);
  }
  if (!permanent && live.length === 0) {
    throw refuse(
      "subjectDeleted",
      `The subject ${quote(subject)} is soft-deleted; permanent=true removes it`,
    );
  }
  const versions = (permanent ? history : live).map(({ version }) => version);
  return deletion(state, subject, versions, permanent);
}

export function versionDeletion(
  state: State,
  subject: string,
  version: VersionName,
  permanent: boolean,
): Change<number[]> {
  const stored = state.requireVersion(subject, version, permanent || version !== "latest");
  if (permanent && !stored.deleted) {
    throw refuse("versionNotDeleted", `Soft-delete ${describeVersion(stored)} first`);
  }
  if (!permanent && stored.deleted) {
    throw refuse(
      "versionDeleted",
      `Already soft-deleted: ${describeVersion(stored)}; permanent=true removes it`,
    );
  }
  return deletion(state, subject, [stored.version], permanent);
}

/** Sets the keys that are given, and keeps the others. */
export function configuration(state: State, subject: string | undefined, given: Policy): Change<Policy> {
  if (subject !== undefined) checkName(subject, "subject");
  const before = state.policies.get(subject);
  if (!before) checkRoom(state.policies.size + 1, REGISTRY_LIMITS.subjects, "configs");
  const policy = { ...before, ...given };
  const same =
    policy.compatibility === before?.compatibility && policy.protobufRules === before?.protobufRules;
  return { answer: given, entry: same ? undefined : { op: "configure", subject, policy } };
}

/** Answers with the policy that held until now. */
export function configurationReset(state: State, subject: string | undefined): Change<Required<Policy>> {
  const answer = state.policyFor(subject);
  if (state.policies.has(subject)) return { answer, entry: { op: "configure", subject, policy: {} } };
  if (subject === undefined) return { answer };
  throw refuse("noSubject", `The subject ${quote(subject)} has no config of its own`);
}
