/** How the messages of a method are checked and converted for clients that send and get them whole. */
import type { ServiceRouteConfig } from "../../config/schema.js";
import { omitsRecord } from "../../convert/omit.js";
import { pointer } from "../../errors/index.js";
import { type Format, PROTOBUF_FORMAT } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { asUpstreamError } from "../../upstreams/failures.js";
import type { Eventually } from "../../util/pausable.js";
import { type BodyConversion, Conversions } from "../conversions.js";
import { type Binding, bind, isHttpBody } from "../grpc/binding.js";
import type { ServiceMethod } from "../grpc/declare.js";
import { NATIVE } from "../grpc/dialect.js";
import { defaultRule } from "../grpc/http-rules.js";
import { type MethodPlan, planMethod } from "../grpc/plan.js";
import { rawRenderer } from "../grpc/render.js";

export interface RpcPlan {
  readonly method: MethodPlan;
  readonly convertRequest: BodyConversion;
  /** Undefined for a message of a stream that `omit` leaves out whole. */
  convertReply(exchange: Exchange, message: Uint8Array, index?: number): Eventually<Uint8Array | undefined>;
}

/** Under `response_body`, pointers start at that field. These clients get the whole message, and must lose the same. */
function omittedFromMessage(omit: readonly string[], { responseBody = [], method }: Binding): string[] {
  if (responseBody.length === 0) return [];
  const field = pointer(responseBody.map(({ name }) => name));
  const starts = responseBody.at(-1)?.cardinality === "list" ? [field, `${field}/*`] : [field];
  return omit.flatMap((path) => {
    const [, index, rest] = (method.serverStreaming && /^(\/(?:\*|\d+))(\/.*)$/s.exec(path)) || [];
    return starts.flatMap((start) => [start + path, ...(index ? [index + start + rest] : [])]);
  });
}

/** Generated clients read and write ProtoJSON, so they get only the options that stay within it. */
function forGeneratedClients(routeConfig: ServiceRouteConfig, format: Format): ServiceRouteConfig {
  const { service, upstream, protocols, formats, validateResponse, unknownFields, unknownEnums } =
    routeConfig;
  const { emitDefaults, enumNumbers } = routeConfig;
  // For protobuf, this only spells the paths in a refusal.
  const protoNames = format === PROTOBUF_FORMAT || routeConfig.protoNames;
  const options = { unknownFields, unknownEnums, emitDefaults, enumNumbers, protoNames };
  return { service, upstream, protocols, formats, validateResponse, allowHttpCode: false, ...options };
}

/** With `isLikeRest`, JSON is spelled as it is for the route's REST clients. */
export async function planRpc(
  { bindings, ...parts }: ServiceMethod["parts"],
  format: Format,
  isLikeRest: boolean,
): Promise<RpcPlan> {
  const { routeConfig, dialect } = parts;
  const { upstream, validateResponse, omit: given = [] } = routeConfig;
  const omit = [...new Set([...given, ...bindings.flatMap((binding) => omittedFromMessage(given, binding))])];
  const method = planMethod({
    ...parts,
    binding: bind(bindings[0].method, defaultRule(bindings[0].method)),
    routeConfig: { ...(isLikeRest ? routeConfig : forGeneratedClients(routeConfig, format)), omit },
    dialect: isLikeRest ? dialect : { ...NATIVE, fieldBehavior: dialect.fieldBehavior },
  });
  const isPatch = bindings.some(({ httpMethod }) => httpMethod === "PATCH");
  const requests = new Conversions({ ...method.request.settings, isPatch, keepsProtobuf: true });
  const replies = new Conversions({ ...method.reply.settings, keepsProtobuf: true });
  const isUntouched = format === PROTOBUF_FORMAT && omit.length === 0 && !validateResponse;
  const convert = isUntouched ? undefined : await replies.get(PROTOBUF_FORMAT, format);
  // These refuse an HttpBody whose data could hold what must be omitted.
  const rawChecks = [method.binding, ...bindings]
    .filter(
      (binding) =>
        omit.length > 0 && isHttpBody(binding.responseBody?.at(-1)?.messageType ?? binding.method.output),
    )
    .map((binding) => rawRenderer(planMethod({ ...parts, binding })));
  const omitsMessage = omitsRecord(given);
  return {
    method,
    convertRequest: await requests.get(format, PROTOBUF_FORMAT),
    async convertReply(exchange, message, index) {
      if (!convert) return message;
      if (index !== undefined && omitsMessage(index)) return undefined;
      for (const check of rawChecks) check(exchange, message, {});
      try {
        return await convert(exchange, message, undefined, index);
      } catch (error) {
        throw asUpstreamError(upstream, error, omit);
      }
    },
  };
}
