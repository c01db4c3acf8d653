/**
 * For each stream, node:http2 calls `AsyncResource.prototype.bind`. Where that still defines the deprecated
 * `asyncResource` accessor (DEP0172), V8 puts the accessor in the old generation, and it keeps the whole request
 * alive until a full collection. So a plain `bind` stands in, for the length of that one synchronous call.
 */
import { AsyncResource } from "node:async_hooks";
import type { ClientHttp2Session, ClientHttp2Stream, OutgoingHttpHeaders } from "node:http2";

const { prototype } = AsyncResource;
const IS_COSTLY = "asyncResource" in AsyncResource.bind(() => {});

function plainBind(
  this: AsyncResource,
  action: (...given: unknown[]) => unknown,
  thisArg?: unknown,
): unknown {
  const resource = this;
  return function (this: unknown, ...given: unknown[]) {
    return resource.runInAsyncScope(action, thisArg === undefined ? this : thisArg, ...given);
  };
}

export function openStream(session: ClientHttp2Session, headers: OutgoingHttpHeaders): ClientHttp2Stream {
  if (!IS_COSTLY) return session.request(headers);
  const { bind } = prototype;
  prototype.bind = plainBind as typeof bind;
  try {
    return session.request(headers);
  } finally {
    prototype.bind = bind;
  }
}
