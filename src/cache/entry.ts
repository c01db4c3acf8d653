/** An entry as it is stored: one MessagePack array of a checksum, what is known of the reply, and its value. */
import type { OutgoingHttpHeaders } from "node:http";
import { crc32 } from "node:zlib";
import { decodeMulti, encode } from "@msgpack/msgpack";

export interface Freshness {
  /** When the service made the reply, in milliseconds since 1970. */
  readonly bornAt: number;
  readonly freshMs: number;
  /** How long after that it may still stand in for an error. */
  readonly staleIfErrorMs: number;
  /** It may be given to a request with credentials. */
  readonly isPublic: boolean;
}

export interface EntryFacts extends Freshness {
  readonly generation: string;
  /** The request headers that the reply depends on. */
  readonly vary: readonly string[];
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;
}

export interface Entry extends EntryFacts {
  /** In MessagePack. */
  readonly value: Uint8Array;
}

/** An array of three, and the mark of a 32-bit integer. */
const START = Buffer.from([0x93, 0xce]);
const CHECKED_FROM = START.length + 4;

/** The library's smallest encoding is the same every time, so the length of the facts need not be stored. */
export function encodeEntry({ value, ...facts }: Entry): Buffer {
  const head = encode(facts, { ignoreUndefined: true });
  // A buffer from Node's pool would keep its neighbours alive.
  const bytes = Buffer.allocUnsafeSlow(CHECKED_FROM + head.length + value.length);
  bytes.set(START);
  bytes.set(head, CHECKED_FROM);
  bytes.set(value, CHECKED_FROM + head.length);
  bytes.writeUInt32BE(crc32(bytes.subarray(CHECKED_FROM)), START.length);
  return bytes;
}

/** Undefined for an entry that is damaged. */
export function decodeEntry(bytes: Buffer): Entry | undefined {
  const rest = bytes.subarray(CHECKED_FROM);
  const isWhole = rest.length > 0 && START.equals(bytes.subarray(0, START.length));
  if (!isWhole || bytes.readUInt32BE(START.length) !== crc32(rest)) return undefined;
  try {
    const [facts] = decodeMulti(rest);
    return { ...(facts as EntryFacts), value: rest.subarray(encode(facts).length) };
  } catch {
    return undefined;
  }
}
