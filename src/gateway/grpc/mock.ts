import type { Chunks } from "../../bytes/chunks.js";
import type { BoundSchema } from "../../convert/bound-schema.js";
import type { Service } from "../../pipeline/call.js";
import { cannotMock, mockBody, sourceOf } from "../../pipeline/mock.js";
import type { MethodService } from "./method-service.js";
import type { MethodPlan } from "./plan.js";

/** How many messages a server stream has. */
const STREAM_LENGTH = 3;

export function mockGrpcMethod(
  { binding: { method }, isRawReply }: MethodPlan,
  real: MethodService,
): Service {
  return {
    async call({ exchange, operation, isRest }, request) {
      real.checkHeaders();
      const { message } = (operation.parts.response as BoundSchema).binding;
      const reply = (): Promise<Uint8Array> => mockBody(exchange, operation, sourceOf(message));
      const content = request?.content;
      const requests = content instanceof Uint8Array ? [content] : (content ?? []);
      async function* replies(): Chunks {
        if (method.clientStreaming) for await (const _ of requests) yield await reply();
        else for (let count = 0; count < STREAM_LENGTH; count++) yield await reply();
      }
      if (isRest && isRawReply) throw cannotMock("This method returns an HttpBody, whose data has no schema");
      if (method.serverStreaming) return { messages: replies(), plan: operation.reply };
      // Each message is validated as it is read.
      for await (const _ of requests);
      return { status: 200, headers: {}, body: await reply(), plan: operation.reply };
    },
  };
}
