import type { Chunks } from "../bytes/chunks.js";
import { turnFor } from "../util/loop-turns.js";
import type { Exchange } from "./exchange.js";

/** Counts the input that `convert` has read since it last wrote: a record, or a file being gathered. */
export async function* metered(
  { account, config, sender }: Exchange,
  input: Chunks,
  convert: (input: Chunks) => Chunks,
  weight = 1,
): Chunks {
  let unanswered = 0;
  async function* counted(): Chunks {
    for await (const chunk of input) {
      // Beyond one body, input is being dropped, as blank lines are.
      const bytes = Math.min(chunk.length * weight, config.limits.bodyBytes * weight - unanswered);
      unanswered += bytes;
      await account.take(bytes);
      await turnFor(sender);
      yield chunk;
    }
  }
  for await (const chunk of convert(counted())) {
    // The output takes the input's place, until its reader comes back for more.
    const turn = account.take(Math.max(0, chunk.length - unanswered));
    account.give(Math.max(0, unanswered - chunk.length));
    unanswered = 0;
    await turn;
    yield chunk;
    account.give(chunk.length);
  }
}
