/** Brings schemas, with all that they refer to, from another registry into the cache. */
import { LRUCache } from "lru-cache";
import * as z from "zod";
import { PolywireError } from "../../errors/index.js";
import { REGISTRY_LIMITS } from "../limits.js";
import type { StoredVersion } from "../state.js";
import type { RemoteCache } from "./cache.js";
import { type RegistryClient, RegistryRefusal, SCHEMA_REPLY, subjectPath, VERSION_REPLY } from "./client.js";
import type { LookUps } from "./look-ups.js";

/** How long a request waits to learn whether its cached latest version still is. */
const REFRESH_WAIT_MS = 250;
const USES = z.array(z.object({ subject: z.string(), version: z.int() }));
const IDS = z.array(z.object({ id: z.int() }));

export class Fetcher {
  private readonly latest = new LRUCache<string, { readonly version: number; checkedAt: number }>({
    max: REGISTRY_LIMITS.subjects,
  });
  private readonly uses = new LRUCache<number, z.infer<typeof USES>>({ max: REGISTRY_LIMITS.cachedVersions });

  constructor(
    private readonly client: RegistryClient,
    private readonly cache: RemoteCache,
    private readonly lookUps: LookUps,
    private readonly refreshMs: number,
  ) {}

  /** The subject's latest version, and `version` too. An outage throws only if they are not cached. */
  async subject(subject: string, version?: number, isUnlimited = false): Promise<void> {
    // A URL parser would take these for steps in the path.
    if (/^\.{0,2}$/.test(subject) || subject.length > REGISTRY_LIMITS.nameLength) return;
    const known = this.latest.get(subject);
    const cached = known && this.cache.use(subject, known.version);
    if (!known || !cached) await this.refresh(subject, isUnlimited);
    else if (performance.now() - known.checkedAt > this.refreshMs) {
      known.checkedAt = performance.now();
      await within(REFRESH_WAIT_MS, this.refresh(subject, true));
    }
    const latest = this.latest.get(subject)?.version;
    if (latest === undefined) return;
    if (version !== undefined && version > latest) await this.newerVersion(subject, version, isUnlimited);
    else await this.version(subject, version ?? latest, isUnlimited);
    this.cache.showUpTo(subject, this.latest.get(subject)?.version ?? 0);
  }

  async refresh(subject: string, isUnlimited: boolean): Promise<void> {
    const reply = await this.get(`${subjectPath(subject)}/versions/latest`, VERSION_REPLY, isUnlimited);
    if (reply) {
      await this.references(this.cache.keep(subject, reply.version, reply.id, reply));
      this.latest.set(subject, { version: reply.version, checkedAt: performance.now() });
    } else this.latest.delete(subject);
    this.cache.showUpTo(subject, reply?.version ?? 0);
  }

  async id(id: number): Promise<void> {
    const known = this.cache.byId(id);
    if (known) this.cache.use(known.subject, known.version);
    const reply = known ? undefined : await this.get(`/schemas/ids/${id}`, SCHEMA_REPLY);
    // The reply names no subject, and no real one has a version 0.
    await this.references(known ?? (reply && this.cache.keep(`schema ${id}`, 0, id, reply)));
  }

  async guid(guid: string): Promise<number | undefined> {
    const id = this.cache.byGuid(guid)?.id ?? (await this.get(`/schemas/guids/${guid}/ids`, IDS))?.[0]?.id;
    if (id !== undefined) await this.id(id);
    return id;
  }

  /** The versions that have this id: in `subject`, or else in two subjects, which shows whether there are several. */
  async owners(id: number, subject: string | undefined): Promise<void> {
    if (subject !== undefined && this.cache.subjectsWithId(id).includes(subject)) return;
    const remembered = subject === undefined ? this.uses.get(id) : undefined;
    const isWanted = (use: { subject: string }): boolean => use.subject === (subject ?? use.subject);
    const wanted =
      remembered ??
      (await this.lookUps.run(`${id} in ${subject}`, async () => {
        const uses = (await this.client.find(`/schemas/ids/${id}/versions`, USES))?.filter(isWanted) ?? [];
        return uses.length > 0
          ? [...new Map(uses.map((use) => [use.subject, use])).values()].slice(0, 2)
          : undefined;
      }));
    if (subject === undefined && wanted) this.uses.set(id, wanted);
    for (const use of wanted ?? []) await this.subject(use.subject, use.version);
  }

  private async newerVersion(subject: string, version: number, isUnlimited: boolean): Promise<void> {
    if (await this.version(subject, version, isUnlimited)) await this.refresh(subject, isUnlimited);
  }

  private async version(
    subject: string,
    version: number,
    isUnlimited: boolean,
  ): Promise<StoredVersion | undefined> {
    const stored = await this.bareVersion(subject, version, "", isUnlimited);
    await this.references(stored);
    return stored;
  }

  private async bareVersion(
    subject: string,
    version: number,
    query: string,
    isUnlimited: boolean,
  ): Promise<StoredVersion | undefined> {
    const known = this.cache.use(subject, version);
    if (known) return known;
    const reply = await this.get(
      `${subjectPath(subject)}/versions/${version}${query}`,
      VERSION_REPLY,
      isUnlimited,
    );
    return reply && this.cache.keep(subject, version, reply.id, reply);
  }

  private async references(first: StoredVersion | undefined): Promise<void> {
    const found = new Set(first ? [first] : []);
    for (const stored of found) {
      for (const { subject, version } of stored.references) {
        const next = await this.bareVersion(subject, version, "?deleted=true", false);
        if (next) found.add(next);
        const { references: most } = REGISTRY_LIMITS;
        if (found.size > most + 1)
          throw new PolywireError(
            "upstream_invalid_response",
            `The remote schema ${first?.id} refers to more than ${most} others`,
          );
      }
    }
  }

  private get<Reply>(path: string, shape: z.ZodType<Reply>, isUnlimited = false): Promise<Reply | undefined> {
    const load = (): Promise<Reply | undefined> =>
      this.client.find(path, shape).catch((error: unknown) => {
        // A name or a number that it rejects is one that it lacks, and no outage.
        if (error instanceof RegistryRefusal && (error.status === 400 || error.status === 422))
          return undefined;
        throw error;
      });
    return this.lookUps.run(path, load, isUnlimited);
  }
}

/** Waits for the work, but not for long, and never fails. */
export function within(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    void work.catch(() => {}).then(() => resolve(clearTimeout(timer)));
  });
}
