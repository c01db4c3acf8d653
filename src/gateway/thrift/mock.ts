import { NO_BYTES } from "../../bytes/buffers.js";
import { finished, type Service } from "../../pipeline/call.js";
import { mockBody, sourceOf } from "../../pipeline/mock.js";

export function mockThriftMethod(isOneway: boolean): Service {
  return {
    async call({ exchange, operation }) {
      const { response } = operation.parts;
      if (!response)
        return finished(
          isOneway ? { status: 202, headers: {}, body: NO_BYTES } : { status: 204, headers: {} },
        );
      const body = await mockBody(exchange, operation, sourceOf(response));
      return { status: 200, headers: {}, body, plan: operation.reply };
    },
  };
}
