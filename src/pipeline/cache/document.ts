import { Readable } from "node:stream";
import { ChunkList, gather, replay } from "../../bytes/chunks.js";
import { isStream } from "../../formats/table.js";
import type { Answer, BodySource, Call, Untranslated } from "../call.js";
import { serviceFault } from "../reply.js";

/** The body of an answer, if it is one document of at most this size. Otherwise the answer can still be passed on. */
export async function readDocument(
  call: Call,
  answer: Answer | Untranslated,
  mostBytes: number,
): Promise<Uint8Array | undefined> {
  if ("toReply" in answer) return undefined;
  const { body, headers, type, trailers = {} } = answer;
  const isRecords = (type?.format && isStream(type.format)) || type?.name === "application/stream+json";
  const length = body instanceof Uint8Array ? body.length : Number(headers["content-length"]);
  if (isRecords || length > mostBytes || Object.keys(trailers).length > 0) return undefined;
  if (body instanceof Uint8Array) return body;
  const { account } = call.exchange;
  if (length >= 0) return body.collect(mostBytes, account);
  const rest: AsyncIterator<Buffer> = body.stream()[Symbol.asyncIterator]();
  const start = new ChunkList();
  let next = await rest.next();
  for (; !next.done && start.size + next.value.length <= mostBytes; next = await rest.next()) {
    start.add(next.value);
    await account.take(next.value.length);
  }
  if (next.done) return start.join();
  const chunks = replay([start.join()], rest, Promise.resolve(next));
  const replayed: BodySource = {
    cancel: (reason) => body.cancel(reason),
    stream: () => Readable.from(chunks, { objectMode: false }),
    collect: (limit) =>
      gather(chunks, limit).catch((error: unknown) => Promise.reject(serviceFault(call, error))),
  };
  Object.assign(answer, { body: replayed });
  return undefined;
}
