/** A stored reply. In Redis it is one MessagePack array of a checksum, what is known of the reply, and its body. */
import type { OutgoingHttpHeaders } from "node:http";
import { crc32 } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";

export interface Freshness {
  /** When the service made the reply, in milliseconds since 1970. */
  readonly bornAt: number;
  readonly freshMs: number;
  /** How long after that it may still stand in for an error. */
  readonly staleIfErrorMs: number;
  /** The reply may be given to any client. */
  readonly isPublic: boolean;
}

/** What converting a reply has done to its headers. Null stands for one that was removed. */
export type HeaderChanges = Readonly<Record<string, OutgoingHttpHeaders[string] | null>>;

export interface Entry extends Freshness {
  readonly id: string;
  readonly generation: string;
  /** The request headers that the reply depends on. */
  readonly vary: readonly string[];
  /** As the service sent them. */
  readonly headers: OutgoingHttpHeaders;
  readonly body: Uint8Array;
  /** Only where `body` is not the service's, but has been converted for one kind of client. */
  readonly changes?: HeaderChanges;
}

/** An array of three, and the mark of a 32-bit integer. */
const START = Buffer.from([0x93, 0xce]);
const CHECKED_FROM = START.length + 4;
const BIN_32 = 0xc6;

export function encodeEntry({ body, ...facts }: Entry): Buffer {
  const head = encode(facts, { ignoreUndefined: true });
  const bytes = Buffer.allocUnsafe(CHECKED_FROM + head.length + 5 + body.length);
  bytes.set(START);
  bytes.set(head, CHECKED_FROM);
  bytes.set(body, bytes.writeUInt32BE(body.length, bytes.writeUInt8(BIN_32, CHECKED_FROM + head.length)));
  bytes.writeUInt32BE(crc32(bytes.subarray(CHECKED_FROM)), START.length);
  return bytes;
}

/** Undefined for an entry that is damaged. */
export function decodeEntry(bytes: Buffer): Entry | undefined {
  try {
    const [checksum, facts, body] = decode(bytes) as [number, Entry, Uint8Array];
    return checksum === crc32(bytes.subarray(CHECKED_FROM)) ? { ...facts, body } : undefined;
  } catch {
    return undefined;
  }
}
