/** A REST client of an HTTP service. What the route neither checks nor translates goes on unread. */
import { isPlainUtf8 } from "../../bytes/text.js";
import type { PathRouteConfig } from "../../config/schema.js";
import { canEncode, hasTwoLayouts } from "../../convert/settings.js";
import { PolywireError, tooLarge } from "../../errors/index.js";
import { type Format, isStream, JSON_FORMAT } from "../../formats/table.js";
import { refuseForgedRequest } from "../../http/cross-site.js";
import type { Exchange } from "../../http/exchange.js";
import { type Choice, unsupportedMediaType } from "../../http/negotiation.js";
import { METHODS_WITH_BODY, peekBody } from "../../http/request-body.js";
import type { Call, RequestBody } from "../../pipeline/call.js";
import { converterOf } from "../../pipeline/conversions.js";
import type { BodyPlan, Operation } from "../../pipeline/operation.js";
import { refuseOrReport } from "../../pipeline/report.js";
import { RestClient } from "../../pipeline/serve.js";
import { blame } from "../../telemetry/faults.js";
import type { Contract } from "./contract.js";
import { isJsonLike } from "./json-streams.js";
import type { ProxyPlan } from "./plan.js";

/** Whether a request with this method must have a body, if the route has a schema for it. */
export function expectsBody(routeConfig: PathRouteConfig, method: string): boolean {
  return METHODS_WITH_BODY.has(method) || method === routeConfig.method;
}

export class ProxyClient extends RestClient {
  constructor(
    exchange: Exchange,
    private readonly plan: ProxyPlan,
  ) {
    super(exchange);
  }

  /** Without a schema, an unknown Accept is no error: the service may well have that type, such as an image. */
  override negotiate({ negotiator, request, reply }: Operation): Choice | null {
    const { accept } = this.exchange.incoming.headers;
    const isEnforced = ({ schema, fallbacks }: BodyPlan): boolean => schema !== undefined && !fallbacks;
    const isTyped = this.plan.contract
      ? reply.schema
      : isEnforced(reply) || (request.validate && isEnforced(request));
    return isTyped ? negotiator.require(accept) : negotiator.choose(accept);
  }

  read({ operation }: Call): Promise<RequestBody | undefined> {
    const { contract } = this.plan;
    return contract ? this.readByContract(operation, contract) : this.readByFormat(operation);
  }

  private async readByContract(
    operation: Operation,
    { needsBody, body: rule }: Contract,
  ): Promise<RequestBody | undefined> {
    const { exchange } = this;
    if (!(await exchange.hasBody())) {
      if (needsBody)
        this.refuse(
          new PolywireError("malformed_body", "The body is empty, and this operation requires one"),
        );
      return undefined;
    }
    if (rule.kind === "refused") {
      this.refuse(unsupportedMediaType(exchange.contentType, rule.supported));
      return { content: exchange.detachedBody() };
    }
    if (rule.kind === "unsupported" && operation.route.validateRequest === "report")
      return { content: exchange.detachedBody() };
    if (rule.kind === "unsupported")
      throw new PolywireError(
        "not_implemented",
        `In this operation, ${rule.cause}. With validation.unsupportedRules: skip, it goes on unchecked`,
      );
    if (rule.kind === "translated" || operation.request.schema?.migration)
      return this.readByFormat(operation);
    return { content: rule.read ? await rule.read(exchange) : exchange.detachedBody() };
  }

  private async readByFormat({
    request: plan,
    serviceFormat,
    route,
  }: Operation): Promise<RequestBody | undefined> {
    const { exchange } = this;
    const schema = plan.validate ? plan.schema : undefined;
    const needsBody = schema !== undefined && expectsBody(this.plan.routeConfig, exchange.request.method);
    if (!needsBody && !exchange.mayHaveBody) return undefined;

    const type = exchange.contentType;
    // A reply of such a type has its keys renamed, so a request needs the same.
    const isRenamedJson = route.keys && serviceFormat === JSON_FORMAT && isJsonLike(type?.name ?? "");
    const from = type?.requestFormat ?? (isRenamedJson ? JSON_FORMAT : undefined);
    if (!type || !from || !plan.formats.includes(from) || !(from.load || canEncode(from, schema))) {
      if (!schema) return { content: exchange.detachedBody() };
      if ((!needsBody || !type) && !(await exchange.hasBody())) {
        if (needsBody)
          this.refuse(
            new PolywireError("malformed_body", `The body is empty, and this route expects ${schema.name}`),
            plan,
          );
        return undefined;
      }
      this.refuse(unsupportedMediaType(type, plan.formats), plan);
      return { content: exchange.detachedBody() };
    }

    if (from !== JSON_FORMAT) refuseForgedRequest(exchange);
    if (from === serviceFormat && !schema && !plan.transform && !hasTwoLayouts(plan, from))
      return this.readUntouched(from, type.charset);
    if (converterOf(plan, from, serviceFormat).readsRecords)
      return needsBody || (await exchange.hasBody())
        ? { content: exchange.bodyChunks(), from, charset: type.charset }
        : undefined;
    const content = await exchange.readForConversion();
    if (content.length > 0 || (needsBody && !(plan.fallbacks && from.load)))
      return this.document(plan, content, from);
    if (needsBody) this.refuse(new PolywireError("malformed_body", "The body is empty"), plan);
    return undefined;
  }

  /** It returns only under report-only validation. */
  private refuse(error: PolywireError, plan?: BodyPlan): void {
    if (plan && !plan.fallbacks) throw blame(error, plan.schema);
    refuseOrReport(this.exchange, this.plan.routeConfig, blame(error, plan?.schema));
  }

  /** A body in the service's own format is converted only if its text is not plain UTF-8. */
  private async readUntouched(from: Format, charset: string | undefined): Promise<RequestBody | undefined> {
    const { exchange } = this;
    if (isStream(from)) return { content: exchange.detachedBody() };
    const { incoming, account, config } = exchange;
    const { bodyBytes } = config.limits;
    const length = Number(incoming.headers["content-length"]);
    // A long body is read far enough to show its encoding. A chunked one is gathered, since some services need a length.
    const content = await (incoming.headers["content-encoding"] !== undefined || length <= bodyBytes
      ? exchange.readBody()
      : peekBody(incoming, length > bodyBytes ? 1 : bodyBytes, account, config));
    const isPlain = from.spelling === "native" || isPlainUtf8(content, charset);
    if (length > bodyBytes || content.length > bodyBytes) {
      if (isPlain) return { content: exchange.detachedBody() };
      throw tooLarge(bodyBytes, "A body that must first be made plain UTF-8");
    }
    return content.length === 0 ? undefined : { content, charset, from: isPlain ? undefined : from };
  }
}
