import { isDeepStrictEqual } from "node:util";
import { quote } from "../errors/index.js";
import type { Entry, Mode, Policy } from "./entries.js";
import { refuse } from "./errors.js";
import { REGISTRY_LIMITS } from "./limits.js";
import { describeVersion, type State, type VersionName } from "./state.js";

/** What a request amounts to in a given state: its answer, and the entry to append unless all is so already. */
export interface Change<Answer> {
  readonly answer: Answer;
  readonly entry?: Entry;
}

export function checkName(name: string, what: string): void {
  const { nameLength } = REGISTRY_LIMITS;
  // URL parsers fold "." and ".." away, so no client could name such a subject again.
  if (name.length > nameLength || /^\.{0,2}$|\p{Cc}/u.test(name)) {
    const rule = `1 to ${nameLength} characters, no control characters, and not "." or ".."`;
    throw refuse("badSubject", `${quote(name)} cannot name a ${what}: it needs ${rule}`);
  }
}

export function checkRoom(wanted: number, limit: number, what: string): void {
  if (wanted > limit) {
    throw refuse("notPermitted", `The registry holds at most ${limit} ${what}; delete some permanently`);
  }
}

export function checkWritable(state: State, subject: string | undefined): void {
  const mode = state.modeFor(subject);
  if (mode.startsWith("READONLY"))
    throw refuse(
      "notPermitted",
      `${subject === undefined ? "The registry" : quote(subject)} is in ${mode} mode`,
    );
}

function deletion(state: State, subject: string, versions: number[], permanent: boolean): Change<number[]> {
  checkWritable(state, subject);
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
  checkWritable(state, subject);
  const before = state.policies.get(subject);
  if (!before) checkRoom(state.policies.size + 1, REGISTRY_LIMITS.subjects, "configs");
  const policy = { ...before, ...given };
  const same = isDeepStrictEqual(policy, before);
  return { answer: given, entry: same ? undefined : { op: "configure", subject, policy } };
}

/** Answers with the policy that held until now. */
export function configurationReset(state: State, subject: string | undefined): Change<Required<Policy>> {
  checkWritable(state, subject);
  const answer = state.policyFor(subject);
  if (state.policies.has(subject)) return { answer, entry: { op: "configure", subject, policy: {} } };
  if (subject === undefined) return { answer };
  throw refuse("noSubject", `The subject ${quote(subject)} has no config of its own`);
}

/** Chosen ids could clash with those that are there, so IMPORT needs `force` unless there are none. */
export function modeChange(
  state: State,
  subject: string | undefined,
  mode: Mode,
  force: boolean,
): Change<Mode> {
  if (subject !== undefined) checkName(subject, "subject");
  if (state.modes.get(subject) === mode) return { answer: mode };
  if (!state.modes.has(subject)) checkRoom(state.modes.size + 1, REGISTRY_LIMITS.subjects, "modes");
  const isEmpty = (subject === undefined ? state.subjects() : state.versions(subject)).length === 0;
  if (mode === "IMPORT" && !isEmpty && !force && state.modeFor(subject) !== mode)
    throw refuse("notPermitted", "IMPORT needs force=true where there are schemas already");
  return { answer: mode, entry: { op: "mode", subject, mode } };
}

/** Answers with the mode that held until now. */
export function modeReset(state: State, subject: string | undefined): Change<Mode> {
  const answer = state.modes.get(subject);
  if (answer) return { answer, entry: { op: "mode", subject } };
  if (subject === undefined) return { answer: "READWRITE" };
  throw refuse("noSubject", `The subject ${quote(subject)} has no mode of its own`);
}
