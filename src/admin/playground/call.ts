/** `POST /call`. The reply is wrapped in JSON, so that no page of a service ever runs on the admin listener's origin. */
import * as z from "zod";
import { HTTP_METHODS } from "../../config/schema.js";
import { messageOf, PolywireError } from "../../errors/index.js";
import { bodiesSent } from "../../gateway/sent-bodies.js";
import { inflate, parseContentEncoding } from "../../http/content-coding.js";
import type { Exchange } from "../../http/exchange.js";
import type { Listener } from "../../http/listener.js";
import { type LocalReply, requestLocally } from "../../http/local-request.js";
import { problemBody } from "../../http/problem.js";
import { RequestRecord } from "../../telemetry/record.js";
import { guardWrite } from "../registry/guard.js";

const MOST_BYTES = 1024 * 1024;
const MOST_MS = 10_000;
/** Headers that describe the connection, which the gateway makes itself. */
const RESERVED_HEADER = /^(?:connection|upgrade|expect|te|trailer|transfer-encoding|content-length)$/i;

const callSchema = z.strictObject({
  method: z.enum(HTTP_METHODS),
  path: z
    .string()
    .regex(/^\/[!-~]*$/, "expected a path that starts with /, with spaces and the like percent-encoded"),
  headers: z
    .record(z.string(), z.string().regex(/^[\t -~]*$/, "expected ASCII on one line"))
    .refine(
      (headers) => Object.keys(headers).every((name) => /^[\w!#$%&'*+.^`|~-]+$/.test(name)),
      "a name is not valid",
    )
    .refine(
      (headers) => !Object.keys(headers).some((name) => RESERVED_HEADER.test(name)),
      "the gateway sets the headers of the connection itself",
    )
    .default({}),
  body: z
    .base64()
    .max(4 * Math.ceil(MOST_BYTES / 3), `expected at most ${MOST_BYTES} bytes`)
    .default(""),
});

async function readCall(exchange: Exchange): Promise<z.output<typeof callSchema>> {
  // A form on another site cannot send this type.
  if (exchange.contentType?.format?.name !== "json")
    throw new PolywireError("unsupported_media_type", "Describe the call in application/json");
  const text = Buffer.from(await exchange.readForConversion()).toString();
  if (text.length > 2 * MOST_BYTES)
    throw new PolywireError("body_too_large", `A call holds at most ${MOST_BYTES} bytes`);
  let given: unknown;
  try {
    given = JSON.parse(text);
  } catch (error) {
    throw new PolywireError("malformed_body", messageOf(error));
  }
  const { data, error } = callSchema.safeParse(given);
  if (data) return data;
  const [{ path, message }] = error.issues;
  throw new PolywireError("bad_parameter", `${path.join(".") || "The call"}: ${message}`);
}

function describeSent(record: RequestRecord): Record<string, unknown> {
  return {
    mediaType: record.sent?.mediaType,
    schema: record.routed?.request,
    bodies: bodiesSent(record).map((body) => body.toString("base64")),
  };
}

async function inflateReply({ headers, body }: LocalReply, { account }: Exchange): Promise<object> {
  try {
    const codings = parseContentEncoding(headers["content-encoding"]);
    if (codings.length === 0 || body.length === 0) return {};
    return { inflated: (await inflate(body, codings, MOST_BYTES, account)).toString("base64") };
  } catch (error) {
    return { notInflated: messageOf(error) };
  }
}

export async function callRoute(exchange: Exchange, edge: Listener): Promise<void> {
  guardWrite(exchange, "call a service");
  const { admin, listen } = exchange.config;
  if (listen.tls?.clientCa && admin.token === undefined)
    throw new PolywireError(
      "forbidden",
      "Routes need a client certificate, so set admin.token to call them from here",
    );
  const call = await readCall(exchange);
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), MOST_MS);
  exchange.onAbandoned(() => controller.abort());
  const start = performance.now();
  let record = new RequestRecord();
  const serve: Parameters<typeof requestLocally>[0] = (incoming, outgoing) => {
    record = incoming.record;
    record.sent = { bodies: [] };
    edge.serveRequest(incoming, outgoing);
  };
  const reply = await requestLocally(serve, {
    ...call,
    headers: { host: `localhost:${listen.port}`, ...call.headers },
    body: Buffer.from(call.body, "base64"),
    remoteAddress: exchange.incoming.socket.remoteAddress,
    mostReplyBytes: MOST_BYTES,
    signal: controller.signal,
  })
    .catch((error) => {
      const facts = { members: { sent: describeSent(record) } };
      throw controller.signal.aborted
        ? new PolywireError("upstream_timeout", `The route did not answer within ${MOST_MS} ms`, facts)
        : new PolywireError("upstream_unreachable", `The route gave no reply: ${messageOf(error)}`, facts);
    })
    .finally(() => clearTimeout(timer));
  return exchange.sendJson(200, {
    ...reply,
    durationMs: performance.now() - start,
    body: reply.body.toString("base64"),
    ...(await inflateReply(reply, exchange)),
    schema: record.routed?.response,
    refusal: record.refusal && problemBody(record.refusal, record.id),
    sent: describeSent(record),
  });
}
