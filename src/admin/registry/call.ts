import * as z from "zod";
import { decodeText } from "../../bytes/text.js";
import { PolywireError, quote } from "../../errors/index.js";
import { parseJson } from "../../formats/json/index.js";
import type { Exchange } from "../../http/exchange.js";
import type { Submission } from "../../registry/checker.js";
import { POLICY, type Policy, SCHEMA_TYPE } from "../../registry/entries.js";
import { refuse } from "../../registry/errors.js";
import { REGISTRY_LIMITS } from "../../registry/limits.js";
import type { Registry } from "../../registry/registry.js";
import type { VersionName } from "../../registry/state.js";
import { DEFAULT_SCHEMA_TYPE, REGISTRY_LANGUAGES } from "../../schemas/table.js";
import { guardToken, guardWrite } from "./guard.js";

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
const LATEST = -1;
const MAX_VERSION = 2 ** 31 - 1;

const SUBMISSION = z.object({
  schema: z.string(),
  schemaType: SCHEMA_TYPE.or(z.literal("")).nullish(),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: z.int() })).nullish(),
  id: z.int().nullish(),
});

function describeIssue({ issues: [{ path, message }] }: z.ZodError): string {
  return `${path.join(".") || "the body"}: ${message}`;
}

/** One request to the registry's API, and the reading of its parts. */
export class Call {
  readonly query: URLSearchParams;

  constructor(
    readonly registry: Registry,
    readonly exchange: Exchange,
    /** The path's variable segments, decoded. */
    readonly parameters: Readonly<Record<string, string>>,
  ) {
    this.query = new URLSearchParams(exchange.target.search);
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
  writable(): Registry {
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
    if (type) return { type, text: (await this.text()).replace(/\r\n?/g, "\n") };
    const { data, error } = SUBMISSION.safeParse(await this.document([...FILE_TYPES.keys()]));
    if (error) {
      const hint = `Send {"schema": "…"}, or a file as ${[...FILE_TYPES.keys()].join(", ")}`;
      throw refuse("badSchema", `${describeIssue(error)}. ${hint}`);
    }
    return {
      type: data.schemaType || DEFAULT_SCHEMA_TYPE,
      text: data.schema.replace(/^\ufeff/, ""),
      references: (data.references ?? []).map((reference) => ({
        ...reference,
        version: reference.version === LATEST ? "latest" : reference.version,
      })),
      // Clients write 0 or -1 for "none".
      id: data.id && data.id > 0 ? data.id : undefined,
    };
  }

  async policy(): Promise<Policy> {
    const { data, error } = POLICY.safeParse(await this.document());
    if (error) throw refuse("badLevel", describeIssue(error));
    if (Object.keys(data).length === 0) throw refuse("badLevel", "Give compatibility or protobufRules");
    return data;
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
