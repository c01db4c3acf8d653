/** One call to a Thrift service, and the REST client that makes it. */
import { NO_BYTES } from "../../bytes/buffers.js";
import { ByteCursor } from "../../bytes/cursor.js";
import type { ServiceRouteConfig } from "../../config/schema.js";
import { PolywireError, quote } from "../../errors/index.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { MESSAGE_KIND } from "../../formats/thrift/protocol.js";
import { refuseForgedRequest } from "../../http/cross-site.js";
import type { Choice } from "../../http/negotiation.js";
import {
  type CacheFacts,
  type Call,
  finished,
  type RequestBody,
  type Service,
  type ServiceReply,
  type ServiceRequest,
} from "../../pipeline/call.js";
import { converterOf } from "../../pipeline/conversions.js";
import { type Operation, replyPlanFor } from "../../pipeline/operation.js";
import { serviceFault } from "../../pipeline/reply.js";
import { RestClient } from "../../pipeline/serve.js";
import { requireSchema, type SchemaSet } from "../../schemas/schema-set.js";
import type { Method } from "../../schemas/thrift/link.js";
import { outcomeName } from "../../schemas/thrift/load.js";
import type { StructType } from "../../schemas/thrift/model.js";
import { invalidReply } from "../../upstreams/failures.js";
import type { ThriftClient } from "../../upstreams/thrift/client.js";
import type { ThriftMessage } from "../../upstreams/thrift/reply-reader.js";
import { copySent } from "../sent-bodies.js";

const UNKNOWN_METHOD = 1;

export class ThriftRestClient extends RestClient {
  override negotiate(operation: Operation): Choice | null {
    return operation.reply.schema ? super.negotiate(operation) : null;
  }

  /** An empty body is no arguments, whatever its Content-Type. */
  async read({ operation }: Call): Promise<RequestBody> {
    const { exchange } = this;
    refuseForgedRequest(exchange);
    if (exchange.target.search.length > 1)
      throw new PolywireError(
        "bad_parameter",
        "A Thrift method takes its arguments in the body, and nothing in the query",
      );
    const bytes = exchange.mayHaveBody ? await exchange.readForConversion() : NO_BYTES;
    return bytes.length > 0
      ? this.document(operation.request, bytes)
      : { content: Buffer.from("{}"), from: JSON_FORMAT };
  }
}

export class ThriftMethod implements Service {
  constructor(
    private readonly client: ThriftClient,
    private readonly method: Method,
    private readonly routeConfig: ServiceRouteConfig,
    private readonly schemas: SchemaSet,
  ) {}

  async call(call: Call, request: ServiceRequest): Promise<ServiceReply> {
    const { client, method } = this;
    const { exchange, operation } = call;
    const { account: meter, signal, record } = exchange;
    const body = request.content as Uint8Array;
    if (record.sent) copySent(record.sent, operation.serviceFormat.mediaTypes[0], body);
    const { name, isOneway } = method;
    record.bytesToService += body.length;
    const message = await client.call({
      method: name,
      isOneway,
      body,
      timeoutMs: this.routeConfig.timeoutMs,
      meter,
      signal,
    });
    if (!message) return finished({ status: 202, headers: {}, body: NO_BYTES });
    record.bytesFromService += message.body.length;
    const id = this.readOutcome(message);
    if (id instanceof PolywireError) throw id;
    if (id === undefined && !method.result.byId.has(0)) return finished({ status: 204, headers: {} });
    const field = id === undefined ? undefined : method.result.byId.get(id);
    if (!field)
      throw invalidReply(
        client.name,
        id === undefined
          ? "has no return value"
          : `has an exception with the id ${id}, which the schema lacks`,
      );
    if (id === 0) return { status: 200, headers: {}, body: message.body, plan: operation.reply };

    const schema = requireSchema(this.schemas, outcomeName(method, field));
    const plan = replyPlanFor(operation, schema, operation.reply.validate, false);
    let fields: Uint8Array;
    try {
      fields = await converterOf(plan, operation.serviceFormat, JSON_FORMAT).document(exchange, message.body);
    } catch (error) {
      throw serviceFault(call, error);
    }
    const { name: exception } = field.type as StructType;
    throw new PolywireError("upstream_error", `The service ${client.name} threw ${exception}`, {
      status: 422,
      members: { exception, fields: Buffer.from(fields).toString() },
    });
  }

  /** Thrift does not say which methods only read, so those are the ones of a route with `cache`. Any other evicts them. */
  cacheFacts({ exchange: { target }, operation }: Call): CacheFacts {
    return {
      kind: this.routeConfig.cache ? "read" : "write",
      paths: [target.path.slice(0, target.path.lastIndexOf("/"))],
      // No header reaches the service, so none can change its reply.
      sent: {},
      variant: "",
      answer: (headers, body) => ({ status: 200, headers, body, plan: operation.reply }),
    };
  }

  /** The id of the result's one field, or for a TApplicationException, the error. */
  private readOutcome({ kind, body }: ThriftMessage): number | PolywireError | undefined {
    const { client, method } = this;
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
}
