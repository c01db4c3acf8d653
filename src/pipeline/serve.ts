/** The steps of every call, and the usual REST client. */
import type { Chunks } from "../bytes/chunks.js";
import type { PolywireError } from "../errors/index.js";
import { FORM_FORMAT, type Format } from "../formats/table.js";
import { bufferStart } from "../http/buffer-start.js";
import type { Exchange, Reply } from "../http/exchange.js";
import { type Choice, requireForm, requireFormat } from "../http/negotiation.js";
import { toRefusal } from "../http/problem.js";
import { isSameBody } from "../threads/threads.js";
import { once } from "../util/memoize.js";
import type { Eventually } from "../util/pausable.js";
import type { Call, ClientProtocol, RequestBody, Service, ServiceRequest } from "./call.js";
import { converterOf } from "./conversions.js";
import type { BodyPlan, Operation } from "./operation.js";
import { convertReply } from "./reply.js";
import { versionOf } from "./versions.js";

const loadCache = once(() => import("./cache/index.js"));

export async function serve(client: ClientProtocol, newest: Operation, transport: Service): Promise<void> {
  const { exchange, isRest } = client;
  try {
    const operation = newest.parts.versions ? versionOf(exchange, newest) : newest;
    const call: Call = { exchange, operation, isRest, choice: client.negotiate(operation) };
    const body = await client.read(call);
    const request = body?.from ? await convertRequest(call, body, body.from) : body;
    const service = exchange.cache ? (await loadCache()).withCache(transport, exchange.cache) : transport;
    const reply = await convertReply(call, await service.call(call, request));
    await client.send(reply, call);
  } catch (error) {
    const refusal = toRefusal(error);
    transport.cancel?.(refusal);
    await client.fail(refusal);
  }
}

async function convertRequest(
  { exchange, operation }: Call,
  body: RequestBody,
  from: Format,
): Promise<ServiceRequest> {
  const { content, inMessage } = body;
  const converter = converterOf(operation.request, from, operation.serviceFormat);
  if (content instanceof Uint8Array) {
    const output = await converter.document(exchange, content, body);
    exchange.account.keepOnly(output.length);
    return { content: output, from, isUnchanged: isSameBody(output, content) };
  }
  if (!inMessage)
    return {
      content: await bufferStart(
        converter.stream(exchange, content, body),
        exchange.incoming.headers,
        exchange,
      ),
      from,
    };
  async function* convertEach(messages: Chunks): Chunks {
    let index = 0;
    for await (const message of messages) {
      try {
        yield await converter.document(exchange, message, { url: body.url });
      } catch (error) {
        throw inMessage?.(error, index);
      }
      index++;
    }
  }
  return { content: convertEach(content), from };
}

/** Plain HTTP. Each kind of route says how its requests are laid out. */
export abstract class RestClient implements ClientProtocol {
  readonly isRest = true;

  constructor(readonly exchange: Exchange) {}

  negotiate({ negotiator }: Operation): Choice | null {
    return negotiator.require(this.exchange.incoming.headers.accept);
  }

  abstract read(call: Call): Promise<RequestBody | undefined>;

  send(reply: Parameters<ClientProtocol["send"]>[0], _call: Call): Eventually<void> {
    return this.exchange.respond(reply as Reply);
  }

  fail(refusal: PolywireError): void {
    this.exchange.fail(refusal);
  }

  /** A whole body in a format that the plan takes. By default that is the one that its Content-Type names. */
  protected document({ formats }: BodyPlan, content: Uint8Array, format?: Format): RequestBody {
    const type = this.exchange.contentType;
    const from = requireFormat(formats, type, format);
    if (from === FORM_FORMAT) requireForm(type, content, formats);
    return { content, from, charset: type?.charset };
  }
}
