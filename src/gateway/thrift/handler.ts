import { ByteCursor } from "../../bytes/cursor.js";
import type { ServiceRouteConfig } from "../../config/schema.js";
import { PolywireError, quote } from "../../errors/index.js";
import { FORM_FORMAT, type Format, JSON_FORMAT } from "../../formats/table.js";
import { MESSAGE_KIND } from "../../formats/thrift/protocol.js";
import { refuseForgedRequest } from "../../http/cross-site.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import {
  type Choice,
  contentTypeOf,
  type Negotiator,
  refuseFalseForm,
  unsupportedMediaType,
} from "../../http/negotiation.js";
import { PROBLEM_TYPE, problemBody } from "../../http/problem.js";
import type { Method } from "../../schemas/thrift/link.js";
import type { Field, StructType } from "../../schemas/thrift/model.js";
import { asUpstreamError, invalidReply } from "../../upstreams/failures.js";
import type { ThriftClient } from "../../upstreams/thrift/client.js";
import type { ThriftMessage } from "../../upstreams/thrift/reply-reader.js";
import type { Conversions } from "../conversions.js";
import { copySent } from "../sent-bodies.js";

export interface MethodPlan {
  readonly method: Method;
  readonly routeConfig: ServiceRouteConfig;
  readonly client: ThriftClient;
  readonly serviceFormat: Format;
  readonly requestFormats: readonly Format[];
  readonly negotiator: Negotiator;
  readonly requests: Conversions;
  /** By the id of a field of the method's result: 0 for its return value, and others for its exceptions. */
  readonly outcomes: ReadonlyMap<number, Conversions>;
}

const UNKNOWN_METHOD = 1;

/** The steps of a request to a Thrift service. */
export async function callMethod(plan: MethodPlan, exchange: Exchange): Promise<void> {
  const { method, client, routeConfig, negotiator } = plan;
  refuseForgedRequest(exchange);
  const choice = negotiator.require(plan.outcomes.has(0) ? exchange.incoming.headers.accept : undefined);
  const body = await convertRequest(exchange, plan);
  const { account: meter, signal, record } = exchange;
  if (record.sent) copySent(record.sent, plan.serviceFormat.mediaTypes[0], body);
  const message = await client.call({
    method: method.name,
    isOneway: method.isOneway,
    body,
    timeoutMs: routeConfig.timeoutMs,
    meter,
    signal,
  });
  await exchange.respond(
    message
      ? await convertReply(exchange, plan, message, choice)
      : { status: 202, headers: {}, body: new Uint8Array() },
  );
}

/** An empty body is no arguments, whatever its Content-Type. */
async function convertRequest(
  exchange: Exchange,
  { requests, requestFormats, serviceFormat }: MethodPlan,
): Promise<Uint8Array> {
  if (exchange.target.search.length > 1)
    throw new PolywireError(
      "bad_parameter",
      "A Thrift method takes its arguments in the body, and nothing in the query",
    );
  const bytes = exchange.mayHaveBody ? await exchange.readForConversion() : undefined;
  if (!bytes?.length) return (await requests.get(JSON_FORMAT, serviceFormat))(exchange, Buffer.from("{}"));
  const type = exchange.contentType;
  const from = type?.requestFormat;
  if (!from || !requestFormats.includes(from)) throw unsupportedMediaType(type, requestFormats);
  if (from === FORM_FORMAT) refuseFalseForm(type, bytes, requestFormats);
  return (await requests.get(from, serviceFormat))(exchange, bytes, type?.charset);
}

/** The id of the result's one field, or for a TApplicationException, the error. */
function readOutcome(
  { client, method }: MethodPlan,
  { kind, body }: ThriftMessage,
): number | PolywireError | undefined {
  const reader = client.protocol.reader(new ByteCursor(body));
  try {
    let field = reader.field(0);
    if (kind === MESSAGE_KIND.reply) return field?.id;
    const text = field?.type === "binary" ? reader.binary().toString() : undefined;
    if (field && text !== undefined) field = reader.field(field.id);
    const type = field?.type === "i32" ? reader.integer("i32") : 0;
    const detail = `The service ${client.name} failed in ${method.name}: ${quote(text ?? "")}`;
    return new PolywireError("upstream_error", detail, {
      status: type === UNKNOWN_METHOD ? 501 : 502,
      members: { thriftError: type },
    });
  } catch (error) {
    return invalidReply(client.name, "is not a valid Thrift struct", error);
  }
}

async function convertReply(
  exchange: Exchange,
  plan: MethodPlan,
  message: ThriftMessage,
  choice: Choice,
): Promise<Reply> {
  const { client, method, outcomes, serviceFormat, routeConfig } = plan;
  const id = readOutcome(plan, message);
  if (id instanceof PolywireError) throw id;
  if (id === undefined && !outcomes.has(0)) return { status: 204, headers: {} };
  const conversions = id === undefined ? undefined : outcomes.get(id);
  if (!conversions)
    throw invalidReply(
      client.name,
      id === undefined ? "has no return value" : `has an exception with the id ${id}, which the schema lacks`,
    );
  let body: Uint8Array;
  try {
    body = await (await conversions.get(serviceFormat, id === 0 ? choice.format : JSON_FORMAT))(
      exchange,
      message.body,
    );
  } catch (error) {
    throw asUpstreamError(client.name, error, routeConfig.omit);
  }
  if (id === 0)
    return {
      status: 200,
      headers: { "content-type": contentTypeOf(choice), vary: "Accept" },
      body,
      mayCompress: true,
    };
  const { name: exception } = (method.result.byId.get(id as number) as Field).type as StructType;
  const refusal = new PolywireError("upstream_error", `The service ${client.name} threw ${exception}`, {
    status: 422,
    members: { exception },
  });
  exchange.report(refusal);
  // The fields are put in as text, since JSON.parse would round an i64.
  const opening = `${JSON.stringify(problemBody(refusal, exchange.request.id)).slice(0, -1)},"fields":`;
  return {
    status: refusal.status,
    headers: { "content-type": PROBLEM_TYPE },
    body: Buffer.concat([Buffer.from(opening), body, Buffer.from("}")]),
  };
}
