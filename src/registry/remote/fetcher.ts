/** Brings schemas, with all that they refer to, from another registry into the cache. */
import { LRUCache } from "lru-cache";
import * as z from "zod";
import { PolywireError } from "../../errors/index.js";
import { waitAtMost } from "../../util/wait.js";
import { REGISTRY_LIMITS } from "../limits.js";
import type { StoredVersion, VersionName } from "../state.js";
import type { RemoteCache } from "./cache.js";
import { idPath, type RegistryClient, type VersionReply } from "./client.js";
import { contextOf, inContext } from "./contexts.js";
import type { LookUps } from "./look-ups.js";

/** How long a request waits to learn whether its cached latest version still is. */
const REFRESH_WAIT_MS = 250;
const USES = z.array(z.object({ subject: z.string(), version: z.int() }));
const IDS = z.array(z.object({ context: z.string().default("."), id: z.int() }));

export class Fetcher {
  private readonly latest = new LRUCache<string, { readonly version: number; checkedAt: number }>({
    max: REGISTRY_LIMITS.subjects,
  });
  private readonly uses = new LRUCache<string, z.infer<typeof USES>>({ max: REGISTRY_LIMITS.cachedVersions });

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
    if (known && performance.now() - known.checkedAt > this.refreshMs && this.hasLatest(subject)) {
      known.checkedAt = performance.now();
      await waitAtMost(REFRESH_WAIT_MS, this.refresh(subject, true));
    }
    if (!this.hasLatest(subject)) await this.refresh(subject, isUnlimited);
    const latest = this.latest.get(subject)?.version;
    if (latest === undefined) return;
    const stored = await this.version(subject, version ?? latest, "", isUnlimited);
    await this.references(stored);
    if (stored && stored.version > latest) await this.refresh(subject, isUnlimited);
    this.cache.showUpTo(subject, this.latest.get(subject)?.version ?? 0);
  }

  async refresh(subject: string, isUnlimited: boolean): Promise<void> {
    try {
      const reply = await this.getVersion(subject, "latest", "", isUnlimited);
      if (reply) await this.references(this.cache.keep(subject, reply.version, reply.id, reply));
      this.setLatest(subject, reply?.version);
    } catch (error) {
      // Unlike an outage, this need not pass, and the cached version would stay the latest for ever.
      if (error instanceof PolywireError && error.code === "forbidden") this.setLatest(subject, undefined);
      throw error;
    }
  }

  async id(id: number, context: string): Promise<StoredVersion | undefined> {
    let stored = this.cache.byId(id, context);
    if (stored) this.cache.use(stored.subject, stored.version);
    else {
      const reply = await this.lookUps.run(describeId(id, context), () => this.client.schema(id, context));
      // The reply names no subject, and no real one has a version 0.
      stored = reply && this.cache.keep(`${context}schema ${id}`, 0, id, reply);
    }
    await this.references(stored);
    return stored;
  }

  /** In the subject's context. Without a subject it is in the URL's, or else in the only one that has it. */
  async guid(guid: string, subject: string | undefined): Promise<StoredVersion | undefined> {
    const place = subject === undefined ? this.cache.guidContexts.get(guid) : undefined;
    // Other contexts may have got the GUID since.
    if (place?.context && performance.now() - place.checkedAt > this.refreshMs) {
      place.checkedAt = performance.now();
      await waitAtMost(REFRESH_WAIT_MS, this.findGuid(guid, subject));
    }
    const stored = this.cache.byGuid(guid, subject);
    return stored ? this.id(stored.id, contextOf(stored.subject)) : this.findGuid(guid, subject);
  }

  /** The versions that have this id: in `subject`, or else in two subjects, which shows whether there are several. */
  async owners(id: number, context: string, subject: string | undefined): Promise<void> {
    if (subject !== undefined && this.cache.subjectsWithId(id, context).includes(subject)) return;
    const remembered = subject === undefined ? this.uses.get(context + id) : undefined;
    const key = `the subjects of ${describeId(id, context)}${subject === undefined ? "" : `, for ${JSON.stringify(subject)}`}`;
    const wanted =
      remembered ??
      (await this.lookUps.run(key, async () => {
        const uses = ((await this.client.find(idPath(id, context, "/versions"), USES)) ?? [])
          .map((use) => ({ ...use, subject: inContext(context, use.subject) }))
          .filter((use) => use.subject === (subject ?? use.subject));
        return uses.length > 0
          ? [...new Map(uses.map((use) => [use.subject, use])).values()].slice(0, 2)
          : undefined;
      }));
    if (subject === undefined && wanted) this.uses.set(context + id, wanted);
    for (const use of wanted ?? []) await this.subject(use.subject, use.version);
  }

  private async findGuid(guid: string, subject: string | undefined): Promise<StoredVersion | undefined> {
    const own = contextOf(subject);
    const found = await this.lookUps.run(
      `the GUID ${guid}${subject === undefined ? "" : ` in ${JSON.stringify(own)}`}`,
      async () => {
        const all = ((await this.client.find(`/schemas/guids/${guid}/ids`, IDS)) ?? []).map(
          ({ context, id }) => ({ context: this.client.nameOf(`:${context}:`), id }),
        );
        const here = all.find(({ context }) => context === (own && this.client.nameOf(own)));
        if (here) return [{ context: own, id: here.id }];
        return subject === undefined && all.length > 0 ? all : undefined;
      },
    );
    if (subject === undefined && found?.length !== 1) this.cache.guidContexts.delete(guid);
    if (!found) return undefined;
    // One GUID stands for one text, but each context has its own ids and its own schemas behind the references.
    if (found.length > 1)
      throw new PolywireError(
        "schema_required",
        `The GUID ${guid} is in ${found.length} contexts, so name its subject with ?schema=`,
      );
    const [{ id, context }] = found;
    const stored = await this.id(id, context);
    if (subject === undefined) this.cache.guidContexts.set(guid, { context, checkedAt: performance.now() });
    return stored;
  }

  private hasLatest(subject: string): boolean {
    const known = this.latest.get(subject);
    return known !== undefined && this.cache.use(subject, known.version) !== undefined;
  }

  private setLatest(subject: string, version: number | undefined): void {
    if (version) this.latest.set(subject, { version, checkedAt: performance.now() });
    else this.latest.delete(subject);
    this.cache.showUpTo(subject, version ?? 0);
  }

  private async version(
    subject: string,
    version: number,
    query: string,
    isUnlimited: boolean,
  ): Promise<StoredVersion | undefined> {
    const known = this.cache.use(subject, version);
    if (known) return known;
    const reply = await this.getVersion(subject, version, query, isUnlimited);
    return reply && this.cache.keep(subject, version, reply.id, reply);
  }

  private async references(first: StoredVersion | undefined): Promise<void> {
    const found = new Set(first ? [first] : []);
    for (const stored of found) {
      for (const { subject, version } of stored.references) {
        const next = await this.version(subject, version, "?deleted=true", false);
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

  private getVersion(
    subject: string,
    version: VersionName,
    query: string,
    isUnlimited: boolean,
  ): Promise<VersionReply | undefined> {
    const key = `${query ? "the referenced " : ""}version ${version} of ${JSON.stringify(subject)}`;
    return this.lookUps.run(key, () => this.client.version(subject, version, query), isUnlimited);
  }
}

const describeId = (id: number, context: string): string =>
  `the id ${id}${context && ` in ${JSON.stringify(context)}`}`;
