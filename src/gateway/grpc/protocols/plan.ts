/** The plan of a method for clients that send and get whole messages. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import type { ServiceRouteConfig } from "../../../config/schema.js";
import { isHttpBody, messageAt } from "../../../convert/http-rule/fields.js";
import { pointer } from "../../../errors/index.js";
import { type Format, PROTOBUF_FORMAT } from "../../../formats/table.js";
import { type Binding, bind } from "../binding.js";
import { type Conventions, NATIVE } from "../conventions.js";
import { readHttpBody } from "../http-body.js";
import { defaultRule } from "../http-rules.js";
import { copyMetadata, metadataOf } from "../metadata.js";
import type { MethodService } from "../method-service.js";
import { type MethodParts, type MethodPlan, planMethod } from "../plan.js";

export interface RpcParts extends Omit<MethodParts, "binding"> {
  /** The method's REST bindings, of which there is at least one. */
  readonly bindings: readonly Binding[];
  /** Only for an HTTP service: its format and its way to make a call, or why the method cannot be called. */
  readonly format?: string;
  readonly serviceFor?: (...given: ConstructorParameters<typeof MethodService>) => MethodService;
  readonly refusal?: string;
}

export interface RpcPlan extends MethodPlan, Pick<RpcParts, "serviceFor"> {
  /** Refuses an HttpBody whose data could hold what must be omitted. */
  check(message: Uint8Array): void;
}

/** These belong to the client's protocol, and not to the call. */
const OF_THE_PROTOCOL = /^(?:connect-|sec-websocket-|x-grpc-web$)/;
const RETRY_PUSHBACK = "grpc-retry-pushback-ms";

function replyMetadata(sent: IncomingHttpHeaders = {}): OutgoingHttpHeaders {
  const pushback = sent[RETRY_PUSHBACK];
  const metadata = copyMetadata(sent, pushback ? { [RETRY_PUSHBACK]: pushback } : {});
  for (const name in metadata) if (OF_THE_PROTOCOL.test(name)) delete metadata[name];
  return metadata;
}

const METADATA: Partial<Conventions> = {
  metadata: (exchange) => metadataOf(exchange, OF_THE_PROTOCOL),
  replyHeaders: (call) => replyMetadata(call.headers),
  replyTrailers: (_exchange, call) => replyMetadata(call.trailers),
};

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
  const { service, upstream, protocols, formats, cache, validateRequest, validateResponse } = routeConfig;
  const { unknownFields, unknownEnums, emitDefaults, enumNumbers } = routeConfig;
  // For protobuf, this only spells the paths in a refusal.
  const protoNames = format === PROTOBUF_FORMAT || routeConfig.protoNames;
  const options = { unknownFields, unknownEnums, emitDefaults, enumNumbers, protoNames };
  const checks = { validateRequest, validateResponse };
  return { service, upstream, protocols, formats, cache, allowHttpCode: false, ...checks, ...options };
}

/** With `isLikeRest`, JSON is spelled as it is for the route's REST clients. */
export function planRpc({ bindings, ...parts }: RpcParts, format: Format, isLikeRest: boolean): RpcPlan {
  const { routeConfig, conventions } = parts;
  const { omit: given = [] } = routeConfig;
  const [{ method }] = bindings;
  const omit = [...new Set([...given, ...bindings.flatMap((binding) => omittedFromMessage(given, binding))])];
  const whole = bind(method, defaultRule(method));
  const files = [whole, ...bindings]
    .filter(({ responseBody = [] }) => omit.length > 0 && isHttpBody(messageAt(method.output, responseBody)))
    .map((binding) => planMethod({ ...parts, binding }));
  const plan = planMethod({
    ...parts,
    binding: whole,
    routeConfig: {
      ...(isLikeRest ? routeConfig : forGeneratedClients(routeConfig, format)),
      allowHttpCode: false,
      omit,
    },
    conventions: {
      ...(isLikeRest ? conventions : { ...NATIVE, fieldBehavior: conventions.fieldBehavior }),
      ...METADATA,
    },
    isPatch: bindings.some(({ httpMethod }) => httpMethod === "PATCH"),
    keepsBytes: true,
  });
  return {
    ...plan,
    serviceFor: parts.serviceFor,
    check(message) {
      for (const file of files) readHttpBody(file, message);
    },
  };
}
