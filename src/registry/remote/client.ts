/** A client of Confluent's REST API. No error that it throws holds a credential. */
import { setTimeout as sleep } from "node:timers/promises";
import type { ConnectionOptions } from "node:tls";
import type { Agent } from "undici";
import * as z from "zod";
import { gather } from "../../bytes/chunks.js";
import { decodeText } from "../../bytes/text.js";
import { messageOf } from "../../errors/index.js";
import { loadUndici } from "../../util/undici.js";
import { contextOf, contextOfUrl, DEFAULT_CONTEXT, inContext } from "./contexts.js";

const MEDIA_TYPE = "application/vnd.schemaregistry.v1+json";
const MAX_REPLY_BYTES = 16 * 1024 * 1024;
const RETRIES = { most: 5, firstWaitMs: 1000, longestWaitMs: 60_000 };

export interface RegistryAddress {
  /** The base URL, without credentials. */
  readonly url: string;
  readonly username?: string;
  readonly password?: string;
  readonly token?: string;
  readonly tls?: ConnectionOptions;
  readonly timeoutMs: number;
}

const ordinal = z
  .int()
  .min(1)
  .max(2 ** 31 - 1);
const anyObject = z.custom<object>((value) => typeof value === "object").nullish();

const SCHEMA_REPLY = z.object({
  schema: z.string(),
  schemaType: z.string().nullish(),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: ordinal })).nullish(),
  guid: z.string().nullish(),
  metadata: anyObject,
  ruleSet: anyObject,
});
const VERSION_REPLY = SCHEMA_REPLY.extend({ subject: z.string().nullish(), id: ordinal, version: ordinal });
export type SchemaReply = z.infer<typeof SCHEMA_REPLY>;
export type VersionReply = Omit<z.infer<typeof VERSION_REPLY>, "subject">;

export const subjectPath = (subject: string): string => `/subjects/${encodeURIComponent(subject)}`;

/** Without `subject`, Confluent looks only in the URL's context. */
export const idPath = (id: number, context: string, rest = ""): string =>
  `/schemas/ids/${id}${rest}${context && `?subject=${encodeURIComponent(context)}`}`;

/** The registry answered, but not with a success. */
export class RegistryRefusal extends Error {
  constructor(
    line: string,
    readonly status: number,
    /** Confluent's `error_code`. */
    readonly code: unknown,
    /** The cause in the registry's own words, which may quote the request. */
    readonly reason: string,
    readonly retryAfter = "",
  ) {
    super(`${line} got the status ${status}`);
  }

  get isTemporary(): boolean {
    return this.status === 408 || this.status === 429 || this.status >= 500;
  }
}

/** `Retry-After` is in seconds or a date. Without it the wait is random, so that clients do not come back together. */
function waitMs({ retryAfter }: RegistryRefusal, retries: number): number {
  const asked = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  const wanted = asked >= 0 ? asked : ((1 + Math.random()) / 2) * RETRIES.firstWaitMs * 2 ** retries;
  return Math.min(wanted, RETRIES.longestWaitMs);
}

function parse(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(decodeText(bytes));
  } catch {
    return undefined;
  }
}

export class RegistryClient {
  readonly url: string;
  /** The context that the URL names, if it does. */
  readonly context?: string;
  private readonly agent: Agent;
  readonly #headers: Record<string, string>;
  private readonly timeoutMs: number;

  /** Only a client with `onRetry` waits and tries again. */
  constructor(
    { url, username, password, token, tls, timeoutMs }: RegistryAddress,
    private readonly onRetry?: (refusal: RegistryRefusal, waitMs: number) => void,
  ) {
    this.url = url.replace(/\/+$/, "");
    this.context = contextOfUrl(this.url);
    this.timeoutMs = timeoutMs;
    this.agent = new (loadUndici().Agent)({ connect: { ...tls, timeout: timeoutMs } });
    const basic =
      (username ?? password) === undefined ? undefined : Buffer.from(`${username ?? ""}:${password ?? ""}`);
    const authorization =
      token === undefined ? basic && `Basic ${basic.toString("base64")}` : `Bearer ${token}`;
    this.#headers = {
      accept: `${MEDIA_TYPE}, application/json;q=0.9`,
      ...(authorization && { authorization }),
    };
  }

  /** Our name for a subject that the registry names. It is plain in the URL's context, and only there. */
  nameOf(subject: string): string {
    const context = contextOf(subject) || DEFAULT_CONTEXT;
    return inContext(context === (this.context ?? DEFAULT_CONTEXT) ? "" : context, subject);
  }

  async schema(id: number, context: string): Promise<SchemaReply | undefined> {
    const reply = await this.find(idPath(id, context), SCHEMA_REPLY);
    return reply && this.withReferencesIn(context, reply);
  }

  async version(subject: string, version: number | "latest", query = ""): Promise<VersionReply | undefined> {
    const found = await this.find(`${subjectPath(subject)}/versions/${version}${query}`, VERSION_REPLY);
    if (!found) return undefined;
    const { subject: answered, ...reply } = found;
    const context = contextOf(subject);
    // For what the default context lacks, Confluent answers from the first other context that has the name.
    if (answered && contextOf(this.nameOf(answered)) !== (context && contextOf(this.nameOf(subject))))
      return undefined;
    return this.withReferencesIn(context, reply);
  }

  /** A reference that names no context is in that of the schema which has it. */
  private withReferencesIn<Reply extends SchemaReply>(context: string, reply: Reply): Reply {
    const references = reply.references?.map(({ subject, ...rest }) => ({
      ...rest,
      subject: contextOf(subject) ? this.nameOf(subject) : context + subject,
    }));
    return { ...reply, references };
  }

  /** A GET that resolves to undefined for a 404. */
  async find<Reply>(path: string, shape: z.ZodType<Reply>): Promise<Reply | undefined> {
    try {
      return await this.send("GET", path, shape);
    } catch (error) {
      if (error instanceof RegistryRefusal && error.status === 404) return undefined;
      throw error;
    }
  }

  async send<Reply>(method: string, path: string, shape: z.ZodType<Reply>, body?: object): Promise<Reply> {
    for (let retries = 0; ; retries++) {
      try {
        return await this.sendOnce(method, path, shape, body);
      } catch (error) {
        const isTemporary = error instanceof RegistryRefusal && error.isTemporary;
        if (!isTemporary || !this.onRetry || retries === RETRIES.most) throw error;
        const ms = waitMs(error, retries);
        this.onRetry(error, ms);
        await sleep(ms);
      }
    }
  }

  /** Redirects are not followed, since they would take the credentials elsewhere. */
  private async sendOnce<Reply>(
    method: string,
    path: string,
    shape: z.ZodType<Reply>,
    body?: object,
  ): Promise<Reply> {
    const line = `${method} ${this.url}${path}`;
    let status: number;
    let retryAfter: string | undefined;
    let document: unknown;
    try {
      const response = await loadUndici().request(this.url + path, {
        method,
        headers: body ? { ...this.#headers, "content-type": MEDIA_TYPE } : this.#headers,
        body: body && JSON.stringify(body),
        dispatcher: this.agent,
        signal: AbortSignal.timeout(this.timeoutMs),
      });
      status = response.statusCode;
      retryAfter = response.headers["retry-after"]?.toString();
      document = parse(await gather(response.body, MAX_REPLY_BYTES, "The reply"));
    } catch (error) {
      const isTimeout = error instanceof Error && error.name === "TimeoutError";
      throw new Error(
        `${line} failed: ${isTimeout ? `no answer within ${this.timeoutMs} ms` : messageOf(error)}`,
      );
    }
    const { error_code: code, message = "" } = Object(document);
    if (status >= 300) throw new RegistryRefusal(line, status, code, String(message), retryAfter);
    const { success, data } = shape.safeParse(document);
    if (!success) throw new Error(`${line} got a reply that is not a schema registry's`);
    return data;
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }
}
