/** Replies that are not ours to translate. They go on as they are, unless the route promises something about them. */
import { blameReply, invalidReply } from "../../upstreams/failures.js";
import { quote } from "../../value/errors.js";
import { addVary } from "../http/exchange.js";
import { markRewritten } from "../http/forwarding.js";
import type { ContentType } from "../http/media-type.js";
import { inflatedChunks, passThrough, type Relay } from "./relay.js";

/** What servers call JSON when nobody has told them its type. */
const VAGUE_TYPES = new Set(["text/plain", "text/json", "application/octet-stream"]);
const JSON_START = /^[\s[]*\{\s*"/;
const COULD_BE_JSON_START = /^[\s[]*(?:\{\s*)?$/;
const LONGEST_START = 4096;

function describe(type: ContentType | undefined): string {
  return type ? `is ${quote(type.name)}` : "has no Content-Type";
}

function cannotOmit({ plan }: Relay, type: ContentType | undefined): Error {
  const problem = `${describe(type)} and cannot be read here, so fields cannot be omitted from it`;
  return invalidReply(plan.client.name, problem);
}

/** Reads far enough to tell a document, which may hold what must be omitted, from other bytes. */
async function relayVague(relay: Relay, type: ContentType | undefined): Promise<void> {
  const { exchange, plan, status, headers } = relay;
  let start = Buffer.alloc(0);
  // The decoder drops a byte-order mark, and keeps back a character that is cut short.
  const text = (): string => new TextDecoder().decode(start.subarray(0, LONGEST_START), { stream: true });
  let chunks: AsyncIterator<Buffer>;
  try {
    chunks = inflatedChunks(relay)[Symbol.asyncIterator]();
    while (start.length < LONGEST_START && COULD_BE_JSON_START.test(text())) {
      const next = await chunks.next();
      if (next.done) break;
      start = Buffer.concat([start, next.value]);
    }
  } catch (error) {
    throw blameReply(plan.client.name, error, plan.settings.omit);
  }
  async function* body(): AsyncIterable<Buffer> {
    yield start;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  try {
    const isUnnamed = !type && status < 300 && start.length > 0;
    if (isUnnamed || JSON_START.test(text())) throw cannotOmit(relay, type);
    const wasCompressed = headers["content-encoding"] !== undefined;
    if (wasCompressed) markRewritten(headers, undefined);
    await exchange.stream(status, headers, body(), wasCompressed);
  } finally {
    chunks.return?.().catch(() => {});
  }
}

export function relayOpaque(relay: Relay, type: ContentType | undefined): Promise<void> {
  const { plan, status, headers } = relay;
  if (status < 300 && plan.settings.validateResponse) {
    throw invalidReply(plan.client.name, `${describe(type)}, so it cannot be validated`);
  }
  if (plan.settings.omit?.length) {
    if (type?.format) throw cannotOmit(relay, type);
    if (!type || VAGUE_TYPES.has(type.name)) return relayVague(relay, type);
  }
  if (type?.format) addVary(headers, "Accept");
  return passThrough(relay);
}
