// The handler of both MessagePack baselines.
import { Packr } from "msgpackr";
import { Pool } from "undici";

const packr = new Packr({ useRecords: false });
const headers = { "content-type": "application/msgpack", accept: "application/msgpack" };

export function relayTo(serviceUrl) {
  const service = new Pool(serviceUrl);
  return async (request, reply) => {
    const answer = await service.request({
      method: "POST",
      path: request.url,
      headers,
      body: packr.pack(request.body),
    });
    reply.code(answer.statusCode);
    return packr.unpack(Buffer.from(await answer.body.arrayBuffer()));
  };
}
