// Sends one job, and says how it ended.
import { request } from "node:http";
import { isDeepStrictEqual } from "node:util";
import { KINDS } from "./jobs.js";

const HUNG_AFTER_MS = 10_000;

function parseRecords(text) {
  try {
    return text.startsWith("[")
      ? JSON.parse(text)
      : text
          .split("\n")
          .filter(Boolean)
          .map((line) => JSON.parse(line));
  } catch {
    return undefined;
  }
}

/** For a reply that HTTP says is whole. */
function readReply(job, { statusCode: status, headers }, text) {
  const records = parseRecords(text);
  const problem = status === 200 ? records?.at(-1)?.error : records?.[0];
  const data = status === 200 ? (problem ? records.slice(0, -1) : records) : [];
  const detail = `${status} ${problem ? `${problem.code}: ${problem.detail}` : text.slice(0, 100)}`;
  const ids = [headers["x-request-id"], problem?.requestId, ...(data ?? []).map((record) => record?.id)];
  // A job can ask the service to reset its stream, which gRPC reports as INTERNAL.
  const wasReset = problem?.grpcCode === 13 && job.cut !== undefined && job.cut !== "connection";
  if ((status === 500 || problem?.status === 500) && !wasReset) return { end: "internal", detail };
  if (ids.some((id) => id !== undefined && id !== job.id)) return { end: "crossed", detail };
  if (!data) return { end: "truncated", detail };
  if (!isDeepStrictEqual(data, job.expected.slice(0, data.length))) return { end: "wrong", detail };
  if (wasReset || (problem?.code && problem.status >= 502)) return { end: "refused", detail };
  if (problem || status !== 200) return { end: "wrong", detail };
  return data.length === job.expected.length ? { end: "right" } : { end: "truncated", detail };
}

/** Besides the ends above: "broken" where the connection failed, "left" where the job gave up, and "hung". */
export function send(url, job, agent, hungAfterMs = HUNG_AFTER_MS) {
  const { path, type, accept = "application/json" } = KINDS[job.kind];
  const { id, kind, body, cut, leave } = job;
  const started = performance.now();
  return new Promise((resolve) => {
    const headers = { "content-type": type, accept, "x-request-id": id };
    // A stream has no deadline but its client's, and a silent connection is given longer than a client waits here.
    if (kind.startsWith("grpc")) headers["grpc-timeout"] = "5S";
    const call = request(`${url}${path}`, { method: "POST", agent, headers });
    const finish = (result) => {
      clearTimeout(timer);
      resolve({ id, kind, cut, started, ended: performance.now(), ...result });
    };
    const giveUp = (end) => {
      finish({ end, detail: call.reusedSocket ? "on a used connection" : "on a new connection" });
      if (call.socket && !call.socket.connecting) call.socket.resetAndDestroy();
      else call.destroy();
    };
    let hadBegun = false;
    const broken = (error) => finish({ end: "broken", detail: error.code, hadBegun });
    const timer = setTimeout(() => giveUp("hung"), hungAfterMs);
    call.on("error", broken).on("response", (reply) => {
      const chunks = [];
      hadBegun = true;
      reply.on("error", broken);
      if (leave) return giveUp("left");
      reply.on("data", (chunk) => chunks.push(chunk));
      reply.on("end", () => finish(readReply(job, reply, String(Buffer.concat(chunks)))));
    });
    // An upload stops after a whole record if it can, where it is most easily taken for complete.
    const middle = body.lastIndexOf("\n", body.length >> 1) + 1 || body.length >> 1;
    if (leave === "upload") call.write(body.subarray(0, middle), () => setTimeout(giveUp, 250, "left"));
    else if (KINDS[kind].sends) call.write(body.subarray(0, middle), () => call.end(body.subarray(middle)));
    else call.end(body);
  });
}
