import { IssueError } from "../../errors/index.js";
import { Timestamp } from "../../value/value.js";

export const TIMESTAMP_EXTENSION = -1;

const SECOND_BITS = 34n;

/** Reads the 32, 64 or 96-bit layout. Undefined for another size, or nanoseconds that fill a second. */
export function unpackTimestamp(data: Buffer): Timestamp | undefined {
  if (data.length === 4) return new Timestamp(BigInt(data.readUInt32BE(0)), 0);
  if (data.length !== 8 && data.length !== 12) return undefined;
  const packed = data.length === 8;
  const nanos = data.readUInt32BE(0) >>> (packed ? 2 : 0);
  const seconds = packed ? data.readBigUInt64BE(0) % (1n << SECOND_BITS) : data.readBigInt64BE(4);
  return nanos < 1e9 ? new Timestamp(seconds, nanos) : undefined;
}

/** The shortest layout that holds the timestamp. */
export function packTimestamp({ seconds, nanos }: Timestamp): Buffer {
  const data = Buffer.allocUnsafe(12);
  if (seconds >> SECOND_BITS === 0n) {
    data.writeBigUInt64BE((BigInt(nanos) << SECOND_BITS) | seconds);
    return data.subarray(data.readUInt32BE(0) === 0 ? 4 : 0, 8);
  }
  if (BigInt.asIntN(64, seconds) !== seconds) {
    throw new IssueError("MessagePack cannot hold a timestamp whose seconds pass 64 bits");
  }
  data.writeUInt32BE(nanos);
  data.writeBigInt64BE(seconds, 4);
  return data;
}
