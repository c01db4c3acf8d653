/** `/convert` is a call to a service that takes the format that the client wants, and answers with what it is sent. */
import { checkSchemaOptions } from "../../convert/layout/index.js";
import { type Format, REQUEST_FORMATS } from "../../formats/table.js";
import type { Exchange, Handler } from "../../http/exchange.js";
import { type Choice, contentTypeOf } from "../../http/negotiation.js";
import { type Call, finished, type RequestBody, type Service } from "../../pipeline/call.js";
import { converterOf } from "../../pipeline/conversions.js";
import { planOperation } from "../../pipeline/operation.js";
import { RestClient, serve } from "../../pipeline/serve.js";
import type { Schema } from "../../schemas/schema.js";
import { chooseOutput } from "./operations.js";
import type { PayloadQuery } from "./request.js";

const ECHO: Service = {
  async call({ choice }, request) {
    const headers = { "content-type": contentTypeOf(choice as Choice), vary: "Accept" };
    return finished({ status: 200, headers, body: request?.content, mayCompress: true });
  },
};

/** A client whose query may name the formats, in place of its headers. */
class ConvertClient extends RestClient {
  constructor(
    exchange: Exchange,
    private readonly from: Format,
    private readonly charset: string | undefined,
    private readonly choice: Choice,
  ) {
    super(exchange);
  }

  override negotiate(): Choice {
    return this.choice;
  }

  async read({ operation: { request, serviceFormat } }: Call): Promise<RequestBody> {
    const { exchange, from, charset } = this;
    exchange.record.requestFormat = from.name;
    if (converterOf(request, from, serviceFormat).readsRecords)
      return { content: exchange.bodyChunks(), from, charset };
    return {
      ...this.document({ ...request, formats: REQUEST_FORMATS }, await exchange.readForConversion(), from),
      charset,
    };
  }
}

export function echoHandler(query: PayloadQuery, from: Format, schema: Schema | undefined): Handler {
  const { options, limits, directLane } = query.settings;
  checkSchemaOptions(options, [schema]);
  const choice = chooseOutput(query, schema);
  const route = { ...options, upstream: "convert", formats: [] };
  const operation = planOperation({
    route,
    limits,
    directLane,
    request: schema,
    serviceFormat: choice.format,
    isEcho: true,
  });
  return (exchange) => serve(new ConvertClient(exchange, from, query.charset, choice), operation, ECHO);
}
