import { asStreamTarget } from "../../convert/sink.js";
import type { Terms } from "../../convert/terms.js";
import type { Format } from "../../formats/table.js";
import type { Exchange } from "./exchange.js";

type Chunks = AsyncIterable<Uint8Array>;

/** Records that wait as values, for the end of a list or of a batch, take many times their bytes. */
const VALUE_WEIGHT = 16;

export function weightOf(to: Format, terms: Terms): number {
  return asStreamTarget(to, terms).records ? 1 : VALUE_WEIGHT;
}

/** Counts chunks as they are read, into `tally`. Beyond one body, input is being dropped, as blank lines are. */
export async function* counted(
  { account, config }: Exchange,
  input: Chunks,
  weight = 1,
  tally = { bytes: 0 },
): Chunks {
  for await (const chunk of input) {
    const bytes = Math.min(chunk.length * weight, config.limits.bodyBytes * weight - tally.bytes);
    tally.bytes += bytes;
    await account.take(bytes);
    yield chunk;
  }
}

/** Counts the input that `convert` has read since it last wrote: a record, a batch or a file being gathered. */
export async function* metered(
  exchange: Exchange,
  input: Chunks,
  convert: (input: Chunks) => Chunks,
  weight = 1,
): Chunks {
  const { account } = exchange;
  const unanswered = { bytes: 0 };
  for await (const chunk of convert(counted(exchange, input, weight, unanswered))) {
    // The output takes the input's place, until its reader comes back for more.
    const turn = account.take(Math.max(0, chunk.length - unanswered.bytes));
    account.give(Math.max(0, unanswered.bytes - chunk.length));
    unanswered.bytes = 0;
    await turn;
    yield chunk;
    account.give(chunk.length);
  }
}
