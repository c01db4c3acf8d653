/** google.api.HttpBody, whose data is the HTTP body. */
import { NO_BYTES } from "../../bytes/buffers.js";
import type { RequestUrl } from "../../convert/bound-schema.js";
import { messageAt } from "../../convert/http-rule/fields.js";
import { contextFor } from "../../convert/settings.js";
import { quote } from "../../errors/index.js";
import { parseContentType } from "../../formats/media-type.js";
import { PROTOBUF_FORMAT } from "../../formats/table.js";
import { mayPassUnread } from "../../http/opaque-bodies.js";
import type { Message, MessageType } from "../../schemas/protobuf/model.js";
import { HTTP_BODY_SLOT } from "../../schemas/protobuf/slots.js";
import { encodeMessage } from "../../schemas/protobuf/wire/encode.js";
import { asUpstreamError, invalidReply } from "../../upstreams/failures.js";
import type { MethodPlan } from "./plan.js";

export function httpBodyRequest(
  { request, operation }: MethodPlan,
  url: RequestUrl,
  data: Uint8Array,
  contentType?: string,
): Uint8Array {
  const type = messageAt(request.message.type, request.fields) as MessageType;
  const body = encodeMessage(type, {
    [HTTP_BODY_SLOT.contentType]: contentType,
    [HTTP_BODY_SLOT.data]: data,
  });
  return request.encodeWith(body, url, operation.request);
}

/** Refuses data that could hold what must be omitted. */
export function readHttpBody(
  { operation: { reply, route } }: MethodPlan,
  bytes: Uint8Array,
): { contentType?: string; data: Uint8Array } {
  let message: Message;
  try {
    message = (reply.schema?.wire?.decode(bytes, contextFor(PROTOBUF_FORMAT, reply)) ?? {}) as Message;
  } catch (error) {
    throw asUpstreamError(route.upstream, error, route.omit);
  }
  const contentType = (message[HTTP_BODY_SLOT.contentType] ?? "") as string;
  const data = (message[HTTP_BODY_SLOT.data] ?? NO_BYTES) as Uint8Array;
  if (/[^\t -~]/.test(contentType))
    throw invalidReply(route.upstream, "has a content_type that no header can hold");
  const { name, format } = parseContentType(contentType);
  // A format is refused even with no data, since a stream names its type once and may send the data later.
  if (reply.transform?.omit && (format || !mayPassUnread(name, data, true)))
    throw invalidReply(
      route.upstream,
      `is an HttpBody in ${contentType ? quote(contentType) : "text"}, so fields cannot be omitted from it`,
    );
  return { contentType: contentType || undefined, data };
}
