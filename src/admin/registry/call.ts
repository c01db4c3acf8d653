import { decodeText } from "../../bytes/text.js";
import { PolywireError, quote } from "../../errors/index.js";
import { parseJson } from "../../formats/json/index.js";
import type { Exchange } from "../../http/exchange.js";
import { refuse } from "../../registry/errors.js";
import { REGISTRY_LIMITS } from "../../registry/limits.js";
import type { RegistrySource } from "../../registry/registry.js";
import type { VersionName } from "../../registry/state.js";
import type { Submission } from "../../registry/submission.js";
import { REGISTRY_LANGUAGES } from "../../schemas/table.js";
import { guardToken, guardWrite } from "./guard.js";
import { LATEST, readSubmission } from "./submission.js";

export const API_TYPES = [
  "application/vnd.schemaregistry.v1+json",
  "application/vnd.schemaregistry+json",
  "application/json",
];

const FILE_TYPES = new Map(REGISTRY_LANGUAGES.map(({ mediaType, type }) => [mediaType, type]));

/** The largest schema, with every character of it escaped. */
const MOST_CHARACTERS = 7 * REGISTRY_LIMITS.schemaBytes;
/** Far more than a schema's references and metadata need. */
const MOST_VALUES = 30_000;
const MAX_VERSION = REGISTRY_LIMITS.number;

/** One request to the registry's API, and the reading of its parts. */
export class Call {
  readonly query: URLSearchParams;

  constructor(
    readonly registry: RegistrySource,
    readonly exchange: Exchange,
    /** The path's variable segments, decoded. */
    readonly parameters: Readonly<Record<string, string>>,
  ) {
    this.query = new URLSearchParams(exchange.target.search);
    if (this.query.get("findTags") || this.query.get("format") === "ignore_extensions")
      throw refuse("notPermitted", "This registry supports neither findTags nor format=ignore_extensions");
  }

  get subject(): string {
    return this.parameters.subject;
  }

  get version(): VersionName {
    const { version } = this.parameters;
    if (version === "latest" || version === String(LATEST)) return "latest";
    if (/^[1-9]\d*$/.test(version) && Number(version) <= MAX_VERSION) return Number(version);
    throw refuse("badVersion", `A version is "latest" or from 1 to ${MAX_VERSION}, not ${quote(version)}`);
  }

  /** The registry for a change, once the request has shown that it may make one. */
  writable(): RegistrySource {
    guardWrite(this.exchange);
    return this.registry;
  }

  /** Python clients send `True`. */
  flag(name: string): boolean {
    return this.query.get(name)?.toLowerCase() === "true";
  }

  /** Compiling a schema can take seconds, so it needs the token even where nothing is stored. */
  async submission(): Promise<Submission> {
    guardToken(this.exchange);
    const type = FILE_TYPES.get(this.exchange.contentType?.name ?? "");
    const hint = `Send {"schema": "…"}, or a file as ${[...FILE_TYPES.keys()].join(", ")}`;
    const given = type
      ? { type, text: (await this.text()).replace(/\r\n?/g, "\n") }
      : readSubmission(await this.document([...FILE_TYPES.keys()]), hint);
    const state = await this.registry.current();
    // Confluent's clients send `false` by default, so only an import can opt out of the config's setting.
    const isExact = this.query.has("normalize") && state.modeFor(this.subject) === "IMPORT";
    return {
      ...given,
      normalize: this.flag("normalize") || (!isExact && state.policyFor(this.subject).normalize),
    };
  }

  async document(otherTypes: readonly string[] = []): Promise<unknown> {
    const sent = this.exchange.contentType?.name;
    if (!API_TYPES.includes(sent ?? "")) {
      const supported = [...API_TYPES, ...otherTypes];
      const cause = sent
        ? `Content-Type ${quote(sent)} is not supported here`
        : "The request has no Content-Type";
      throw new PolywireError("unsupported_media_type", `${cause}. Supported: ${supported.join(", ")}`, {
        members: { supported },
      });
    }
    const text = await this.text();
    if (text.length > MOST_CHARACTERS)
      throw refuse("tooLarge", `The body is larger than the limit of ${MOST_CHARACTERS} characters`);
    // The strict reader refuses what JSON.parse lets by, such as a repeated key, and says where.
    const limits = { ...this.exchange.config.limits, values: MOST_VALUES };
    parseJson(text, limits);
    return JSON.parse(text);
  }

  private async text(): Promise<string> {
    return decodeText(await this.exchange.readBody(), this.exchange.contentType?.charset);
  }
}

/** Resolves to the reply's JSON. */
export type Action = (call: Call) => Promise<unknown>;

/** Actions by path and method. A path segment such as `:subject` is a parameter. */
export type Routes = Readonly<Record<string, Readonly<Record<string, Action>>>>;
