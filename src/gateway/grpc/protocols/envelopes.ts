/** The framing that gRPC, gRPC-Web and Connect's streams share: a flag, a length and a message. */
import type { Chunks } from "../../../bytes/chunks.js";
import { PolywireError, quote, tooLarge } from "../../../errors/index.js";
import { type Coding, codingNamed, compress, inflate } from "../../../http/content-coding.js";
import type { Exchange } from "../../../http/exchange.js";
import { metered } from "../../../http/metered.js";
import { FrameSplitter, frameOf } from "../../../upstreams/grpc/frames.js";
import type { Eventually } from "../../../util/pausable.js";
import { malformedAs } from "./status.js";

const COMPRESSED = 1;
export const ACCEPTED_CODINGS = "identity,gzip,deflate,br";

/** `name` is what a header such as `grpc-encoding` says. */
export function readCoding(name: unknown): Coding | undefined {
  if (name === undefined || name === "identity" || name === "") return undefined;
  const coding = codingNamed(String(name));
  if (coding) return coding;
  const detail = `The compression ${quote(String(name))} is not supported. Use one of ${ACCEPTED_CODINGS}`;
  throw new PolywireError("unsupported_media_type", detail);
}

export function readEnvelopes(exchange: Exchange, source: Chunks, coding: Coding | undefined): Chunks {
  const { account, config } = exchange;
  const { bodyBytes } = config.limits;
  const malformed = (problem: string): Error => new PolywireError("malformed_body", `The request ${problem}`);
  const splitter = new FrameSplitter(bodyBytes, malformed, () => tooLarge(bodyBytes, "A message"));
  return metered(exchange, source, async function* (chunks) {
    for await (const chunk of chunks) {
      splitter.push(chunk as Buffer);
      while (splitter.waiting > 0) {
        const { isCompressed, payload } = splitter.takeFrame();
        if (!isCompressed) yield payload;
        else if (!coding)
          throw malformedAs("internal", "The request has a compressed message, and names no compression");
        else {
          const message = await inflate(payload, [coding], bodyBytes, account);
          account.give(message.length);
          yield message;
        }
      }
    }
    if (splitter.midFrame) throw malformed("ends in the middle of a message");
  });
}

export function envelopeOf(
  { config }: Exchange,
  message: Uint8Array,
  coding: Coding | undefined,
): Eventually<Buffer> {
  if (!coding || message.length < config.compression.thresholdBytes) return frameOf(message);
  return compress(message, coding).then((packed) => frameOf(packed, COMPRESSED));
}
