import { quote } from "../errors/index.js";
import { type Content, damagedEntry, type Entry, type Mode, type Policy, type Reference } from "./entries.js";
import { refuse } from "./errors.js";
import { type Catalog, type Compiled, guidOf, type SubjectVersion } from "./model.js";

export interface StoredVersion extends SubjectVersion, Readonly<Content> {
  deleted: boolean;
}

/** An id or a GUID. */
export type Identifier = number | string;
export type VersionName = number | "latest";

const DEFAULT_POLICY: Required<Policy> = {
  compatibility: "BACKWARD",
  protobufRules: "json",
  normalize: false,
};

export function describeVersion({ subject, version }: Omit<Reference, "name">): string {
  return `version ${version} of ${quote(subject)}`;
}

export function sizeOf({ text, metadata = "", ruleSet = "" }: Content): number {
  return Buffer.byteLength(text) + Buffer.byteLength(metadata) + Buffer.byteLength(ruleSet);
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
  readonly modes = new Map<string | undefined, Mode>();
  /** Each id in the order in which it came, even if it has gone since. */
  readonly addedIds: number[] = [];
  /** An import may bring one schema under several ids. */
  private readonly idsByFingerprint = new Map<string, readonly number[]>();
  /** Built at the first look-up, since few clients use GUIDs. */
  private idsByGuid?: Map<Identifier, number>;
  protected readonly holders = new Map<Identifier, readonly StoredVersion[]>();

  constructor(protected readonly compile: (version: StoredVersion) => Compiled) {}

  subjects(withDeleted = false): string[] {
    return [...this.histories.keys()].filter((name) => this.versions(name, withDeleted).length > 0).sort();
  }

  versions(subject: string, withDeleted = false): readonly StoredVersion[] {
    return (this.histories.get(subject) ?? []).filter(({ deleted }) => withDeleted || !deleted);
  }

  /** What an id or a GUID is filed under. Our own registry has one context, so the subject does not matter. */
  protected keyOf(identifier: Identifier, _near?: string): Identifier {
    return identifier;
  }

  /** The versions, in any subject of the context, that have this id. */
  withId(id: number, near?: string): readonly StoredVersion[] {
    return this.holders.get(this.keyOf(id, near)) ?? [];
  }

  byId(id: number, near?: string): StoredVersion | undefined {
    return this.withId(id, near)[0];
  }

  byGuid(guid: string, near?: string): StoredVersion | undefined {
    this.idsByGuid ??= new Map(
      Array.from(this.holders.values(), ([stored]) => [
        this.keyOf(guidOf(stored), stored.subject),
        stored.id,
      ]),
    );
    return this.byId(this.idsByGuid.get(this.keyOf(guid, near)) ?? 0, near);
  }

  idsWithFingerprint(fingerprint: string): readonly number[] {
    return this.idsByFingerprint.get(fingerprint) ?? [];
  }

  subjectsWithId(id: number, near?: string): string[] {
    return [...new Set(this.withId(id, near).flatMap(({ subject, deleted }) => (deleted ? [] : subject)))];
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

  /** The stored versions that refer to any of these versions of a subject. */
  referrers(subject: string, versions: readonly number[], withDeleted = false): StoredVersion[] {
    const refers = (to: Reference): boolean => to.subject === subject && versions.includes(to.version);
    return [...this.histories.values()]
      .flat()
      .filter(({ deleted, references }) => (withDeleted || !deleted) && references.some(refers));
  }

  policyFor(subject: string | undefined): Required<Policy> {
    return { ...DEFAULT_POLICY, ...this.policies.get(undefined), ...this.policies.get(subject) };
  }

  modeFor(subject: string | undefined): Mode {
    const global = this.modes.get(undefined) ?? "READWRITE";
    return global === "READONLY_OVERRIDE" ? global : (this.modes.get(subject) ?? global);
  }

  /** An entry that contradicts the earlier ones changes nothing, and throws. */
  apply(entry: Entry): void {
    if (entry.op === "register") this.add(entry);
    else if (entry.op === "delete") this.remove(entry);
    else if (entry.op === "mode") {
      if (entry.mode) this.modes.set(entry.subject, entry.mode);
      else this.modes.delete(entry.subject);
    } else if (Object.keys(entry.policy).length === 0) this.policies.delete(entry.subject);
    else this.policies.set(entry.subject, entry.policy);
    this.position++;
  }

  private contradiction(cause: string): Error {
    return damagedEntry(this.position + 1, cause);
  }

  private add({ subject, version, id, schema, isImported }: Entry & { op: "register" }): void {
    const content: Content | undefined = schema ?? this.byId(id);
    if (!content) throw this.contradiction(`no schema has the id ${id}`);
    if (schema && (isImported ? this.byId(id) : id <= this.lastId))
      throw this.contradiction(`the id ${id} was given out before`);
    const last = this.histories.get(subject)?.at(-1)?.version ?? 0;
    if (isImported ? this.find({ subject, version }) : version <= last) {
      throw this.contradiction(`${describeVersion({ subject, version })} is out of order`);
    }
    const missing = content.references.find((reference) => !this.find(reference));
    if (missing) throw this.contradiction(`it refers to ${describeVersion(missing)}, which is not there`);
    this.insert({ subject, version, id }, content);
    if (!schema) return;
    this.lastId = Math.max(this.lastId, id);
    this.addedIds.push(id);
  }

  protected insert(
    { subject, version, id }: Pick<StoredVersion, "subject" | "version" | "id">,
    content: Content,
  ): StoredVersion {
    const stored: StoredVersion = {
      ...content,
      subject,
      version,
      id,
      deleted: false,
      compiled: () => this.compile(stored),
    };
    const key = this.keyOf(id, subject);
    if (!this.holders.has(key)) {
      this.textBytes += sizeOf(content);
      this.idsByFingerprint.set(content.fingerprint, this.idsWithFingerprint(content.fingerprint).concat(id));
      this.idsByGuid?.set(this.keyOf(guidOf(content), subject), id);
    }
    const history = this.histories.get(subject) ?? [];
    this.histories.set(
      subject,
      history.toSpliced(history.findLastIndex((each) => each.version < version) + 1, 0, stored),
    );
    this.holders.set(key, this.withId(id, subject).concat(stored));
    this.versionCount++;
    return stored;
  }

  private remove({ subject, versions, permanent }: Entry & { op: "delete" }): void {
    const removed = this.versions(subject, true).filter(({ version }) => versions.includes(version));
    if (removed.length !== versions.length)
      throw this.contradiction("it deletes a version that is not there");
    for (const stored of removed) stored.deleted = true;
    if (!permanent) return;

    for (const stored of removed) this.release(stored);
    if (this.histories.has(subject)) return;
    this.policies.delete(subject);
    this.modes.delete(subject);
  }

  protected release(stored: StoredVersion): void {
    removeFrom(this.histories, stored.subject, stored);
    const key = this.keyOf(stored.id, stored.subject);
    removeFrom(this.holders, key, stored);
    this.versionCount--;
    if (this.holders.has(key)) return;
    removeFrom(this.idsByFingerprint, stored.fingerprint, stored.id);
    this.idsByGuid = undefined;
    this.textBytes -= sizeOf(stored);
  }
}

function removeFrom<Key, Item>(lists: Map<Key, readonly Item[]>, key: Key, item: Item): void {
  const others = lists.get(key)?.filter((each) => each !== item) ?? [];
  if (others.length > 0) lists.set(key, others);
  else lists.delete(key);
}
