import { quote } from "../errors/index.js";
import { type Change, checkName, checkRoom, checkWritable } from "./changes.js";
import type { Content, Entry } from "./entries.js";
import { type Match, matchSubmission } from "./equal-schemas.js";
import { refuse } from "./errors.js";
import { REGISTRY_LIMITS } from "./limits.js";
import { guidOf } from "./model.js";
import { describeVersion, type State, sizeOf } from "./state.js";
import type { SchemaChecks, Submission } from "./submission.js";

export type Registration = Pick<Entry & { op: "register" }, "subject" | "version" | "id">;

function checkRoomFor(state: State, { subject, version, id }: Registration, content: Content): void {
  const history = state.versions(subject, true);
  checkRoom(state.histories.size + (history.length === 0 ? 1 : 0), REGISTRY_LIMITS.subjects, "subjects");
  checkRoom(history.length + 1, REGISTRY_LIMITS.versionsOfSubject, "versions of a subject");
  checkRoom(state.versionCount + 1, REGISTRY_LIMITS.versions, "versions");
  checkRoom(
    state.textBytes + (state.byId(id) ? 0 : sizeOf(content)),
    REGISTRY_LIMITS.totalBytes,
    "bytes of schemas",
  );
  if (Math.max(id, version) > REGISTRY_LIMITS.number)
    throw refuse("notPermitted", `Ids and versions end at ${REGISTRY_LIMITS.number}`);
}

const nextVersion = (state: State, subject: string): number =>
  (state.versions(subject, true).at(-1)?.version ?? 0) + 1;

/** Under IMPORT, the client chooses the id and the version, and compatibility is not checked. */
async function importing(
  state: State,
  checks: SchemaChecks,
  subject: string,
  submission: Submission,
): Promise<Change<Registration>> {
  const { id, version, guid } = submission;
  if (id === undefined)
    throw refuse("notPermitted", `${quote(subject)} is in IMPORT mode, so a schema needs an id`);
  const holder = state.byId(id);
  const { content, same } = await matchSubmission(state, checks, submission, holder ? [holder] : []);
  if (holder && !same)
    throw refuse("notPermitted", `The id ${id} belongs to another schema, ${describeVersion(holder)}`);
  const taken =
    version === undefined
      ? state.versions(subject).findLast((each) => each.id === id)
      : state.find({ subject, version });
  if (taken && taken.id !== id)
    throw refuse("notPermitted", `There is a ${describeVersion(taken)} already, with the id ${taken.id}`);
  if (taken) return { answer: { subject, version: taken.version, id } };

  const answer = { subject, version: version ?? nextVersion(state, subject), id };
  const owner = guid === undefined || holder ? undefined : state.byGuid(guid);
  if (owner && owner.fingerprint !== content.fingerprint)
    throw refuse("notPermitted", `The GUID ${guid} belongs to another schema, ${describeVersion(owner)}`);
  checkRoomFor(state, answer, content);
  // With no versions to compare, this only compiles it.
  await checks.breaks(subject, content, [], state.policyFor(subject));
  const schema = holder ? undefined : { ...content, guid: guid === guidOf(content) ? undefined : guid };
  return { answer, entry: { op: "register", ...answer, schema, isImported: true } };
}

function numbering(state: State, subject: string, { ids, same }: Match, wanted: Submission): Registration {
  const id = same?.id ?? ids[0] ?? state.lastId + 1;
  const version = same?.version ?? nextVersion(state, subject);
  const hint = "can be chosen only in IMPORT mode";
  if ((wanted.id ?? id) !== id)
    throw refuse("otherId", `This schema's id would be ${id}, not ${wanted.id}; ids ${hint}`);
  if (!same && (wanted.version ?? version) !== version)
    throw refuse(
      "badSchema",
      `This schema's version would be ${version}, not ${wanted.version}; versions ${hint}`,
    );
  return { subject, version, id };
}

export async function registration(
  state: State,
  checks: SchemaChecks,
  subject: string,
  submission: Submission,
): Promise<Change<Registration>> {
  checkName(subject, "subject");
  for (const { name } of submission.references ?? []) checkName(name, "reference");
  if (state.modeFor(subject) === "IMPORT") return importing(state, checks, subject, submission);
  const live = state.versions(subject);
  const match = await matchSubmission(state, checks, submission, live, live.at(-1));
  const answer = numbering(state, subject, match, submission);
  if (match.same) return { answer };

  checkWritable(state, subject);
  const { content } = match;
  checkRoomFor(state, answer, content);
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
  return {
    answer,
    entry: { op: "register", ...answer, schema: state.byId(answer.id) ? undefined : content },
  };
}
