/** Snappy's raw block format. */

const MAX_DISTANCE = 0xffff;
const MAX_COPY = 64;
const HASH_BITS = 14;

/** The size that a block declares, and where its elements start. */
export function snappyHeader(input: Buffer): { size: number; start: number } | undefined {
  let size = 0;
  for (let at = 0; at < Math.min(5, input.length); at++) {
    size += (input[at] & 0x7f) * 128 ** at;
    if (input[at] < 0x80) return { size, start: at + 1 };
  }
  return undefined;
}

/** Undefined unless the elements give exactly `size` bytes. */
export function unsnappy(elements: Buffer, size: number): Buffer | undefined {
  if (size > elements.length * MAX_COPY) return undefined;
  const output = Buffer.allocUnsafe(size);
  let end = 0;
  for (let at = 0; at < elements.length; ) {
    const tag = elements[at++];
    const kind = tag & 3;
    const extra = kind === 0 ? Math.max(0, (tag >> 2) - 59) : 1 << (kind - 1);
    if (at + extra > elements.length) return undefined;
    const operand = extra === 0 ? tag >> 2 : elements.readUIntLE(at, extra);
    at += extra;
    const length = kind === 0 ? operand + 1 : kind === 1 ? ((tag >> 2) & 7) + 4 : (tag >> 2) + 1;
    if (end + length > size) return undefined;
    if (kind === 0) {
      if (at + length > elements.length) return undefined;
      end += elements.copy(output, end, at, at + length);
      at += length;
      continue;
    }
    const distance = kind === 1 ? ((tag >> 5) << 8) | operand : operand;
    if (distance === 0 || distance > end) return undefined;
    // Byte by byte, since a copy may overlap what it writes.
    for (const stop = end + length; end < stop; end++) output[end] = output[end - distance];
  }
  return end === size ? output : undefined;
}

export function snappy(input: Buffer): Buffer {
  const output = Buffer.allocUnsafe(32 + input.length + Math.ceil(input.length / 6));
  const lastSeen = new Int32Array(1 << HASH_BITS);
  let end = 0;
  let rest = input.length;
  for (; rest > 0x7f; rest >>>= 7) output[end++] = rest | 0x80;
  output[end++] = rest;

  function literal(from: number, to: number): void {
    if (from === to) return;
    const operand = to - from - 1;
    const extra = operand < 60 ? 0 : (39 - Math.clz32(operand)) >> 3;
    output[end++] = (extra === 0 ? operand : 59 + extra) << 2;
    if (extra > 0) end = output.writeUIntLE(operand, end, extra);
    end += input.copy(output, end, from, to);
  }

  let pending = 0;
  for (let at = 1; at + 4 <= input.length; ) {
    const word = input.readInt32LE(at);
    const slot = Math.imul(word, 0x9e3779b1) >>> (32 - HASH_BITS);
    const earlier = lastSeen[slot];
    lastSeen[slot] = at;
    if (at - earlier > MAX_DISTANCE || input.readInt32LE(earlier) !== word) {
      at++;
      continue;
    }
    let length = 4;
    while (length < MAX_COPY && at + length < input.length && input[earlier + length] === input[at + length])
      length++;
    literal(pending, at);
    output[end++] = ((length - 1) << 2) | 2;
    end = output.writeUInt16LE(at - earlier, end);
    at += length;
    pending = at;
  }
  literal(pending, input.length);
  return output.subarray(0, end);
}
