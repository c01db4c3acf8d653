import { quote } from "../errors/index.js";
import { type Content, damagedEntry, type Entry, type Policy, type Reference } from "./entries.js";
import { refuse } from "./errors.js";
import type { Catalog, Compiled, SubjectVersion } from "./model.js";

export interface StoredVersion extends SubjectVersion, Readonly<Content> {
  deleted: boolean;
}

export type VersionName = number | "latest";

const DEFAULT_POLICY: Required<Policy> = { compatibility: "BACKWARD", protobufRules: "json" };

export function describeVersion({ subject, version }: Omit<Reference, "name">): string {
  return `version ${version} of ${quote(subject)}`;
}

/** What the log amounts to. Only `apply` changes it. */
export class State implements Catalog {
  /** How many entries have been applied. */
  position = 0;
  lastId = 0;
  versionCount = 0;
  textBytes = 0;
  /** Each subject's versions, soft-deleted ones too, oldest first. */
  readonly histories = new Map<string, readonly StoredVersion[]>();
  /** The global policy is under `undefined`. */
  readonly policies = new Map<string | undefined, Policy>();
  readonly idsByFingerprint = new Map<string, number>();
  protected readonly holders = new Map<number, readonly StoredVersion[]>();

  constructor(protected readonly compile: (version: StoredVersion) => Compiled) {}

  subjects(withDeleted = false): string[] {
    return [...this.histories.keys()].filter((name) => this.versions(name, withDeleted).length > 0).sort();
  }

  versions(subject: string, withDeleted = false): readonly StoredVersion[] {
    return (this.histories.get(subject) ?? []).filter(({ deleted }) => withDeleted || !deleted);
  }

  /** The versions, in any subject, that have this id. */
  withId(id: number): readonly StoredVersion[] {
    return this.holders.get(id) ?? [];
  }

  byId(id: number): StoredVersion | undefined {
    return this.withId(id)[0];
  }

  subjectsWithId(id: number): string[] {
    return [...new Set(this.withId(id).flatMap(({ subject, deleted }) => (deleted ? [] : subject)))];
  }

  find({ subject, version }: Omit<Reference, "name">): StoredVersion | undefined {
    return this.histories.get(subject)?.find((stored) => stored.version === version);
  }

  requireVersions(subject: string, withDeleted = false): readonly StoredVersion[] {
    const versions = this.versions(subject, withDeleted);
    if (versions.length === 0) throw refuse("noSubject", `There is no subject ${quote(subject)}`);
    return versions;
  }

  requireVersion(subject: string, version: VersionName, withDeleted = false): StoredVersion {
    const versions = this.requireVersions(subject, withDeleted);
    const found = versions.findLast((stored) => version === "latest" || stored.version === version);
    if (!found) throw refuse("noVersion", `The subject ${quote(subject)} has no version ${version}`);
    return found;
  }

  /** Those that refer to any of these versions of a subject. */
  referrers(subject: string, versions: readonly number[], withDeleted = false): StoredVersion[] {
    const refers = (to: Reference): boolean => to.subject === subject && versions.includes(to.version);
    return [...this.histories.values()]
      .flat()
      .filter(({ deleted, references }) => (withDeleted || !deleted) && references.some(refers));
  }

  policyFor(subject: string | undefined): Required<Policy> {
    return { ...DEFAULT_POLICY, ...this.policies.get(undefined), ...this.policies.get(subject) };
  }

  /** An entry that contradicts the earlier ones changes nothing, and throws. */
  apply(entry: Entry): void {
    if (entry.op === "register") this.add(entry);
    else if (entry.op === "delete") this.remove(entry);
    else if (Object.keys(entry.policy).length === 0) this.policies.delete(entry.subject);
    else this.policies.set(entry.subject, entry.policy);
    this.position++;
  }

  private contradiction(cause: string): Error {
    return damagedEntry(this.position + 1, cause);
  }

  private add({ subject, version, id, schema }: Entry & { op: "register" }): void {
    const history = this.histories.get(subject) ?? [];
    const content: Content | undefined = schema ?? this.withId(id)[0];
    if (!content) throw this.contradiction(`no schema has the id ${id}`);
    if (schema && id <= this.lastId) throw this.contradiction(`the id ${id} was given out before`);
    if (version <= (history.at(-1)?.version ?? 0)) {
      throw this.contradiction(`${describeVersion({ subject, version })} is out of order`);
    }
    const { type, text, references, fingerprint } = content;
    const missing = references.find((reference) => !this.find(reference));
    if (missing) throw this.contradiction(`it refers to ${describeVersion(missing)}, which is not there`);

    const stored: StoredVersion = {
      subject,
      version,
      id,
      type,
      text,
      references,
      fingerprint,
      deleted: false,
      compiled: () => this.compile(stored),
    };
    this.histories.set(subject, [...history, stored]);
    this.holders.set(id, [...this.withId(id), stored]);
    this.versionCount++;
    if (!schema) return;
    this.lastId = id;
    this.textBytes += Buffer.byteLength(text);
    this.idsByFingerprint.set(fingerprint, id);
  }

  private remove({ subject, versions, permanent }: Entry & { op: "delete" }): void {
    const history = this.histories.get(subject) ?? [];
    const removed = history.filter(({ version }) => versions.includes(version));
    if (removed.length !== versions.length)
      throw this.contradiction("it deletes a version that is not there");
    for (const stored of removed) stored.deleted = true;
    if (!permanent) return;

    for (const stored of removed) this.release(stored);
    const kept = history.filter((stored) => !removed.includes(stored));
    if (kept.length > 0) this.histories.set(subject, kept);
    else {
      this.histories.delete(subject);
      this.policies.delete(subject);
    }
  }

  private release(stored: StoredVersion): void {
    const others = this.withId(stored.id).filter((holder) => holder !== stored);
    this.versionCount--;
    if (others.length > 0) this.holders.set(stored.id, others);
    else {
      this.holders.delete(stored.id);
      this.idsByFingerprint.delete(stored.fingerprint);
      this.textBytes -= Buffer.byteLength(stored.text);
    }
  }
}
