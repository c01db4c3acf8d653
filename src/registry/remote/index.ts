/** Takes subjects and ids from another registry. Conversions cannot wait, so what they need is fetched beforehand. */
import type { Chunks } from "../../bytes/chunks.js";
import { messageOf } from "../../errors/index.js";
import { type FramedFormat, schemaKindOf } from "../../formats/table.js";
import { type Languages, loadLanguages } from "../../schemas/table.js";
import { waitAtMost } from "../../util/wait.js";
import { CompatibilityChecker } from "../checker.js";
import { refuse } from "../errors.js";
import { identifierOf } from "../payloads/frame.js";
import type { PayloadRequest } from "../payloads/index.js";
import type { ChangeListener, RegistrySettings, RegistrySource } from "../registry.js";
import type { SubjectReference } from "../resolve.js";
import { RemoteCache } from "./cache.js";
import { type RegistryAddress, RegistryClient } from "./client.js";
import { contextOf } from "./contexts.js";
import { Fetcher } from "./fetcher.js";
import { LookUps } from "./look-ups.js";

const ROUTE_WAIT_MS = 1000;

export interface RemoteSettings extends RegistryAddress {
  readonly refreshMs: number;
}

export class RemoteRegistry implements RegistrySource {
  readonly state: RemoteCache = new RemoteCache((stored) => this.compiler.compiled(stored));
  readonly remote = this;
  private readonly compiler: CompatibilityChecker;
  private readonly client: RegistryClient;
  private readonly fetcher: Fetcher;
  private readonly listeners: ChangeListener[] = [];
  private readonly timeoutMs: number;
  private readonly timer: NodeJS.Timeout;
  /** What routes name, and the ids that they have been given for it. */
  private followed: readonly SubjectReference[] = [];
  private followedIds = "";
  private refreshing?: Promise<void>;

  private constructor(
    remote: RemoteSettings,
    private readonly settings: RegistrySettings,
    languages: Languages,
  ) {
    this.compiler = new CompatibilityChecker(this.state, languages, settings.compile);
    this.timeoutMs = remote.timeoutMs;
    this.client = new RegistryClient(remote);
    this.fetcher = new Fetcher(this.client, this.state, new LookUps(settings.log), remote.refreshMs);
    this.timer = setInterval(() => void this.refreshFollowed(true), remote.refreshMs).unref();
  }

  static async open(remote: RemoteSettings, settings: RegistrySettings): Promise<RemoteRegistry> {
    return new RemoteRegistry(remote, settings, await loadLanguages());
  }

  get evictions(): number {
    return this.compiler.cache.evictions + this.state.changes;
  }

  async checker(): Promise<CompatibilityChecker> {
    return this.compiler;
  }

  onChange(listener: ChangeListener): void {
    this.listeners.push(listener);
  }

  refresh(): Promise<void> {
    return waitAtMost(ROUTE_WAIT_MS, this.refreshFollowed(false));
  }

  async current(): Promise<never> {
    throw refuse(
      "notPermitted",
      `This gateway takes its schemas from a remote registry (registry.remote), so read and register them there`,
    );
  }

  write(): Promise<never> {
    return this.current();
  }

  close(): Promise<void> {
    clearInterval(this.timer);
    this.listeners.length = 0;
    return this.client.close();
  }

  /** Fetches what routes name, and keeps it fresh. A route whose subject cannot be fetched waits for it. */
  async follow(references: readonly SubjectReference[]): Promise<void> {
    const isNew = JSON.stringify(references) !== JSON.stringify(this.followed);
    this.followed = references;
    if (isNew) await waitAtMost(this.timeoutMs, this.fetchFollowed(false));
    this.followedIds = this.idsOfFollowed();
  }

  /** Fetches the versions that a request names. */
  async fetchNamed({ subject, version, toVersion }: PayloadRequest): Promise<void> {
    if (subject === undefined) return;
    await this.fetcher.subject(subject, version);
    if (typeof toVersion === "number") await this.fetcher.subject(subject, toVersion);
  }

  /** Fetches the schema that a framed payload names. */
  async fetchFramed(request: PayloadRequest, payload: Uint8Array): Promise<void> {
    const { from, subject, version, toVersion } = request;
    const identifier =
      !from || schemaKindOf(from) || from.name === "json" ? identifierOf(payload) : undefined;
    if (identifier === undefined) return;
    const stored = await (typeof identifier === "number"
      ? this.fetcher.id(identifier, contextOf(subject))
      : this.fetcher.guid(identifier, subject));
    if (!stored || (subject ?? version ?? toVersion) === undefined) return;
    const context = contextOf(stored.subject);
    await this.fetcher.owners(stored.id, context, subject);
    if (subject === undefined)
      await this.fetchNamed({ ...request, subject: this.state.subjectsWithId(stored.id, context)[0] });
  }

  /** Passes a stream on, each chunk once the schemas of its records are at hand. */
  async *fetchingFramed(request: PayloadRequest, chunks: Chunks): Chunks {
    const { from, settings } = request;
    if (!from?.records || !schemaKindOf(from)) return yield* chunks;
    const splitter = (await (from as FramedFormat).records.load()).split(settings);
    for await (const chunk of chunks) {
      for (const { bytes } of splitter.push(chunk)) await this.fetchFramed(request, bytes);
      yield chunk;
    }
  }

  private idsOfFollowed(): string {
    return this.followed.map(({ subject }) => this.state.versions(subject).map(({ id }) => id)).join(" ");
  }

  private fetchFollowed(isDue: boolean): Promise<unknown> {
    const fetch = async ({ subject, version }: SubjectReference): Promise<void> => {
      if (isDue) await this.fetcher.refresh(subject, true).catch(() => {});
      await this.fetcher.subject(subject, version, true);
    };
    return Promise.allSettled(this.followed.map(fetch));
  }

  private refreshFollowed(isDue: boolean): Promise<void> {
    this.refreshing ??= this.fetchFollowed(isDue)
      .then(async () => {
        if (this.idsOfFollowed() !== this.followedIds)
          for (const listener of this.listeners) await listener();
      })
      .catch((error) =>
        this.settings.log.error(`A change to the registry was not taken up: ${messageOf(error)}`),
      )
      .finally(() => {
        this.refreshing = undefined;
      });
    return this.refreshing;
  }
}
