import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { NO_BYTES } from "../../bytes/buffers.js";
import { parseContentType } from "../../formats/media-type.js";
import type { Call } from "../../pipeline/call.js";
import { mockBody, noSchema, sourceOf } from "../../pipeline/mock.js";
import type { HttpRequest } from "../../upstreams/http/call.js";
import type { Success } from "./contract.js";
import { type HttpReply, HttpService } from "./service.js";

/** Only the network is replaced, so a reply is planned as that of a real service is. */
export class MockHttpService extends HttpService {
  private body = Buffer.from(NO_BYTES) as Buffer;

  protected override send(call: Call, request: HttpRequest): HttpReply {
    return {
      head: this.answer(call, request),
      collect: async () => this.body,
      stream: () => Readable.from([this.body], { objectMode: false }),
      cancel: () => {},
    };
  }

  private async answer({ exchange, operation }: Call, { body }: HttpRequest): HttpReply["head"] {
    const { contract, response, serviceMediaType } = this.destination.plan;
    // A stream is validated as it is read.
    if (body instanceof Readable) await finished(body.resume());
    const success: Success | undefined = contract
      ? contract.success(exchange.incoming.headers.accept ?? "")
      : response && { status: 200, content: sourceOf(response) };
    if (!success) throw noSchema();
    const { status, content } = success;
    if (!content) return { status, headers: { "content-length": "0" } };
    const { mediaType } = content;
    const format = mediaType === undefined ? undefined : parseContentType(mediaType).format;
    this.body = await mockBody(exchange, operation, content, format);
    const headers = {
      "content-type": mediaType ?? serviceMediaType,
      "content-length": String(this.body.length),
    };
    return { status, headers };
  }
}
