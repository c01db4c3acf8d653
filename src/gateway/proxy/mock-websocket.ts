import type { Exchange } from "../../http/exchange.js";
import { toRefusal } from "../../http/problem.js";
import { acceptWebSocket, closeWithProblem } from "../../http/websocket/accept.js";
import { closeCodeOf, type Frame } from "../../http/websocket/peer.js";
import { mockBody, noSchema, sourceOf } from "../../pipeline/mock.js";
import type { Eventually } from "../../util/pausable.js";
import type { ProxyPlan } from "./plan.js";

/** Sends one message at the start, and one for each of the client's. */
export async function mockWebSocket(
  exchange: Exchange,
  { operation, response }: ProxyPlan,
  translation: Record<"toService" | "toClient", (frame: Frame) => Eventually<Frame>>,
  [subprotocol]: readonly string[],
): Promise<void> {
  if (!response) throw noSchema();
  const data = await mockBody(exchange, operation, sourceOf(response));
  const client = acceptWebSocket(exchange, { subprotocol, headers: {}, answersPings: true });
  const reply = async (): Promise<void> =>
    client.send(await translation.toClient({ kind: "text", data: Buffer.from(data) }));
  try {
    await reply();
    for await (const frame of client.frames()) {
      if (frame.kind !== "text" && frame.kind !== "binary") continue;
      await translation.toService(frame);
      await reply();
    }
  } catch (error) {
    const refusal = toRefusal(error);
    if (!client.closed) exchange.report(refusal);
    closeWithProblem(client, exchange, refusal, closeCodeOf(refusal));
  }
}
