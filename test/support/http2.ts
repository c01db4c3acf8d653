import { once } from "node:events";
import { connect } from "node:http2";
import { buffer } from "node:stream/consumers";
import { afterFile } from "./cleanup.js";

export function http2Session(url, options = {}) {
  const session = connect(url, options).on("error", () => {});
  afterFile(() => session.destroy());
  return session;
}

/** One request on a session. It rejects if the stream is reset. */
export async function send2(session, path, { method, headers = {}, body } = {}) {
  const stream = session.request(
    { ":path": path, ":method": method ?? (body === undefined ? "GET" : "POST"), ...headers },
    { endStream: body === undefined },
  );
  if (body !== undefined) stream.end(body);
  const reply = { trailers: undefined, interim: [] };
  stream.on("trailers", (trailers) => Object.assign(reply, { trailers }));
  stream.on("headers", (interim) => reply.interim.push(interim));
  const [head] = await once(stream, "response");
  const bytes = await buffer(stream);
  if (stream.rstCode) throw new Error(`The stream was reset with ${stream.rstCode}`);
  return { ...reply, status: head[":status"], headers: head, bytes, text: bytes.toString() };
}
