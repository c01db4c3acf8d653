/** A client of Confluent's REST API. No error that it throws holds a credential. */
import type { ConnectionOptions } from "node:tls";
import type { Agent } from "undici";
import * as z from "zod";
import { gather } from "../../bytes/chunks.js";
import { decodeText } from "../../bytes/text.js";
import { messageOf } from "../../errors/index.js";
import { loadUndici } from "../../util/undici.js";

const MEDIA_TYPE = "application/vnd.schemaregistry.v1+json";
const MAX_REPLY_BYTES = 16 * 1024 * 1024;

export interface RegistryAddress {
  /** Without credentials. */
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

export const SCHEMA_REPLY = z.object({
  schema: z.string(),
  schemaType: z.string().nullish(),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: ordinal })).nullish(),
  guid: z.string().nullish(),
  metadata: anyObject,
  ruleSet: anyObject,
});
export const VERSION_REPLY = SCHEMA_REPLY.extend({ id: ordinal, version: ordinal });
export type SchemaReply = z.infer<typeof SCHEMA_REPLY>;

export const subjectPath = (subject: string): string => `/subjects/${encodeURIComponent(subject)}`;

/** The registry answered, but not with a success. */
export class RegistryRefusal extends Error {
  constructor(
    line: string,
    readonly status: number,
    /** Confluent's `error_code`. */
    readonly code: unknown,
    /** In the registry's own words, which may quote the request. */
    readonly reason: string,
  ) {
    super(`${line} got the status ${status}`);
  }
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
  private readonly agent: Agent;
  readonly #headers: Record<string, string>;
  private readonly timeoutMs: number;

  constructor({ url, username, password, token, tls, timeoutMs }: RegistryAddress) {
    this.url = url.replace(/\/+$/, "");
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

  /** Undefined for a 404. */
  async find<Reply>(path: string, shape: z.ZodType<Reply>): Promise<Reply | undefined> {
    try {
      return await this.send("GET", path, shape);
    } catch (error) {
      if (error instanceof RegistryRefusal && error.status === 404) return undefined;
      throw error;
    }
  }

  /** Redirects are not followed, since they would take the credentials elsewhere. */
  async send<Reply>(method: string, path: string, shape: z.ZodType<Reply>, body?: object): Promise<Reply> {
    const line = `${method} ${this.url}${path}`;
    let status: number;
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
      document = parse(await gather(response.body, MAX_REPLY_BYTES, "The reply"));
    } catch (error) {
      const isTimeout = error instanceof Error && error.name === "TimeoutError";
      throw new Error(
        `${line} failed: ${isTimeout ? `no answer within ${this.timeoutMs} ms` : messageOf(error)}`,
      );
    }
    const { error_code: code, message = "" } = Object(document);
    if (status >= 300) throw new RegistryRefusal(line, status, code, String(message));
    const { success, data } = shape.safeParse(document);
    if (!success) throw new Error(`${line} got a reply that is not a schema registry's`);
    return data;
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }
}
