/** Copies one registry into another through their REST APIs. What is there already is left alone, so it can run again. */

import * as z from "zod";
import { messageOf, quote } from "../../errors/index.js";
import type { Registration } from "../registration.js";
import { describeVersion } from "../state.js";
import { type RegistryClient, RegistryRefusal, subjectPath } from "./client.js";
import { contextOf } from "./contexts.js";

const NAMES = z.array(z.string());
const NUMBERS = z.array(z.int());
const SETTINGS = z.record(z.string(), z.unknown());
const MODE = z.object({ mode: z.string() });
const ANYTHING = z.unknown();
/** Confluent Cloud cuts longer lists short. */
const PAGE = 1000;
const WITH_DELETED = "?deleted=true";
const COPIED_SETTINGS = ["compatibility", "protobufRules", "normalize"];

export interface ImportReport {
  /** Called after each subject. */
  progress(subject: string, done: number, total: number, copied: number): void;
  /** Something was not copied. The rest goes on. */
  problem(message: string): void;
}

/** A registry that ignores `offset` gives the same list again, which ends the reading too. */
async function list<Item>(
  client: RegistryClient,
  path: string,
  shape: z.ZodType<Item[]>,
  query = "",
): Promise<Set<Item>> {
  const items = new Set<Item>();
  for (let before = -1; items.size > before && items.size % PAGE === 0; ) {
    before = items.size;
    const found = (await client.find(`${path}?${query}offset=${before}&limit=${PAGE}`, shape)) ?? [];
    for (const item of found) items.add(item);
  }
  return items;
}

const settingsPath = (kind: string, subject?: string): string =>
  subject === undefined ? `/${kind}` : `/${kind}/${encodeURIComponent(subject)}`;

const ownerOf = (subject?: string): string => (subject === undefined ? "the registry" : quote(subject));

export class RegistryImport {
  copied = 0;
  present = 0;
  /** Each version that has been tried, with its id if it is in the target. */
  private readonly attempts = new Map<string, number | undefined>();
  /** The subjects that are in IMPORT mode for now, with the mode that each had. */
  private readonly opened = new Map<string, string | undefined>();

  constructor(
    private readonly source: RegistryClient,
    private readonly target: RegistryClient,
    private readonly report: ImportReport,
  ) {}

  async run(): Promise<void> {
    const { source, report } = this;
    // Unlike the lists below, this fails for a URL that is no registry's.
    await source.send("GET", "/subjects?limit=1", NAMES);
    await this.target.send("GET", "/subjects?limit=1", NAMES);
    const all = [...(await list(source, "/subjects", NAMES, "deleted=true&"))].map((name) =>
      source.nameOf(name),
    );
    const listed = source.context ? [] : ((await source.find("/contexts", NAMES).catch(() => [])) ?? []);
    for (const context of new Set(
      [...listed.map((name) => source.nameOf(`:${name}:`)), ...all].map(contextOf),
    ))
      if (context)
        report.problem(
          `The context ${quote(context.slice(1, -1))} is not copied, since it has ids of its own`,
        );
    const subjects = all.filter((subject) => !contextOf(subject));
    const deleted: Registration[] = [];
    try {
      for (const [index, subject] of subjects.entries()) {
        const before = this.copied;
        await this.attempt(`The subject ${quote(subject)}`, async () =>
          deleted.push(...(await this.subject(subject))),
        );
        report.progress(subject, index + 1, subjects.length, this.copied - before);
      }
      // A schema is newer than those that it refers to, and must be deleted first.
      for (const { subject, version } of deleted.sort((a, b) => b.id - a.id))
        await this.softDelete(subject, version);
      for (const subject of [...subjects, undefined])
        await this.attempt(`The config of ${ownerOf(subject)}`, () => this.config(subject));
    } finally {
      for (const [subject, mode] of this.opened)
        await this.setMode(subject, mode === "IMPORT" ? undefined : mode).catch(() => {});
    }
    for (const subject of subjects)
      await this.attempt(`The mode of ${quote(subject)}`, () => this.mode(subject));
  }

  private versions(client: RegistryClient, subject: string, withDeleted: boolean): Promise<Set<number>> {
    return list(client, `${subjectPath(subject)}/versions`, NUMBERS, withDeleted ? "deleted=true&" : "");
  }

  /** Resolves to the versions that are still to be soft-deleted. */
  private async subject(subject: string): Promise<Registration[]> {
    const all = await this.versions(this.source, subject, true);
    const live = await this.versions(this.source, subject, false);
    for (const version of all) await this.version(subject, version);
    return [...(await this.versions(this.target, subject, false))].flatMap((version) => {
      const id = this.attempts.get(`${version} ${subject}`);
      return id && all.has(version) && !live.has(version) ? { subject, version, id } : [];
    });
  }

  /** Resolves to the version's id, if it is now in the target. */
  private async version(subject: string, version: number): Promise<number | undefined> {
    const key = `${version} ${subject}`;
    if (!this.attempts.has(key)) {
      this.attempts.set(key, undefined);
      await this.attempt(`The ${describeVersion({ subject, version })}`, async () =>
        this.attempts.set(key, await this.copy(subject, version)),
      );
    }
    return this.attempts.get(key);
  }

  private async copy(subject: string, version: number): Promise<number | undefined> {
    const skip = (cause: string): undefined => {
      this.report.problem(`The ${describeVersion({ subject, version })} is not copied: ${cause}`);
    };
    const schema = await this.source.version(subject, version, WITH_DELETED);
    if (!schema) return skip("the other registry does not have it");
    const existing = await this.target.version(subject, version, WITH_DELETED);
    if (existing?.id !== schema.id || existing.schema !== schema.schema) {
      for (const reference of schema.references ?? []) {
        // If it is not copied, the target may still have another schema under that name.
        if (contextOf(reference.subject) || !(await this.version(reference.subject, reference.version)))
          return skip(`it refers to ${describeVersion(reference)}, which is not copied`);
      }
      await this.open(subject);
      await this.target.send("POST", `${subjectPath(subject)}/versions?normalize=false`, ANYTHING, schema);
    }
    if (existing) this.present++;
    else this.copied++;
    return schema.id;
  }

  /** Only the subjects that change are put in IMPORT mode, so that the others stay in use. */
  private async open(subject: string): Promise<void> {
    if (this.opened.has(subject)) return;
    const before = (await this.target.find(settingsPath("mode", subject), MODE))?.mode;
    await this.setMode(subject, "IMPORT");
    this.opened.set(subject, before);
  }

  private setMode(subject: string, mode: string | undefined): Promise<unknown> {
    const path = settingsPath("mode", subject);
    return mode
      ? this.target.send("PUT", `${path}?force=true`, ANYTHING, { mode })
      : this.target.send("DELETE", path, ANYTHING);
  }

  private softDelete(subject: string, version: number): Promise<void> {
    return this.attempt(`The deletion of ${describeVersion({ subject, version })}`, async () => {
      await this.open(subject);
      await this.target.send("DELETE", `${subjectPath(subject)}/versions/${version}`, ANYTHING);
    });
  }

  private async config(subject: string | undefined): Promise<void> {
    const path = settingsPath("config", subject);
    // A context with no config of its own follows the global one.
    const query = subject === undefined && this.source.context ? "?defaultToGlobal=true" : "";
    const { compatibilityLevel: compatibility, ...others } =
      (await this.source.find(path + query, SETTINGS)) ?? {};
    const existing = (await this.target.find(path, SETTINGS)) ?? {};
    const given = Object.entries({ compatibility, ...others }).filter(
      ([, value]) => value !== undefined && value !== null,
    );
    // A registry that has no such key judges as Confluent's does, and its users' next versions should pass as before.
    if (subject === undefined && !("protobufRules" in others)) given.push(["protobufRules", "confluent"]);
    for (const [key, value] of given) {
      if (
        existing[key === "compatibility" ? "compatibilityLevel" : key] === value ||
        (value === false && key !== "normalize")
      )
        continue;
      const what = `The setting ${quote(key)} of ${ownerOf(subject)}`;
      if (!COPIED_SETTINGS.includes(key)) this.report.problem(`${what} is not copied: it is not supported`);
      else
        await this.attempt(what, async () => {
          if (subject !== undefined) await this.open(subject);
          await this.target.send("PUT", path, ANYTHING, { [key]: value });
        });
    }
  }

  /** The global mode is not copied: a registry is often made read-only just for the move. */
  private async mode(subject: string): Promise<void> {
    const path = settingsPath("mode", subject);
    const wanted = (await this.source.find(path, MODE))?.mode;
    const existing = (await this.target.find(path, MODE))?.mode;
    // IMPORT may be left from a run that was cut off.
    if (wanted !== existing && (wanted || existing === "IMPORT")) await this.setMode(subject, wanted);
  }

  /** A refusal of one item is reported. Any other fault would meet the next item too, so it ends the run. */
  private async attempt(what: string, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof RegistryRefusal)) throw error;
      if (![403, 409, 422].includes(error.status)) throw new Error(`${messageOf(error)}: ${error.reason}`);
      this.report.problem(`${what} is not copied: ${error.reason || error.message}`);
    }
  }
}
