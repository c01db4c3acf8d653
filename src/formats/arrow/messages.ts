/** Cuts Arrow IPC into messages as it arrives. A file is a stream between a magic word and a footer. */
import { asBuffer } from "../../value/base64.js";
import { tooLarge } from "../../value/errors.js";
import type { Allowance } from "../columnar/allowance.js";
import { Damage, slice } from "../columnar/damage.js";
import { Refusal } from "../refusal.js";
import { Table } from "./flatbuffer.js";

export const MESSAGE = { schema: 1, dictionary: 2, batch: 3 };
const MAGIC = "ARROW1";
const CONTINUATION = -1;
const VERSION_4 = 3;
/** The magic word is padded to as much as this. */
const MAX_ALIGNMENT = 64;
const FOOTER_BLOCK_BYTES = 24;

export interface Message {
  readonly type: number;
  readonly header: Table;
  readonly body: Buffer;
  /** Version 4 gave unions a validity buffer. */
  readonly isVersion4: boolean;
  readonly size: number;
}

class Input {
  private pending: Buffer = Buffer.alloc(0);

  constructor(
    private readonly source: AsyncIterator<Uint8Array>,
    private readonly allowance: Allowance,
  ) {}

  /** Less only at the end. The buffer grows with what arrives, not with what is declared. */
  async upTo(length: number): Promise<Buffer> {
    let bytes = Buffer.alloc(0);
    let size = 0;
    while (size < length && (await this.hasMore())) {
      const part = this.pending.subarray(0, length - size);
      this.pending = this.pending.subarray(part.length);
      if (size + part.length > bytes.length)
        bytes = Buffer.concat([bytes], Math.min(length, 2 * (size + part.length)));
      size += part.copy(bytes, size);
    }
    this.allowance.earn(size);
    return bytes.subarray(0, size);
  }

  async exactly(length: number, limit: number, what: string): Promise<Buffer> {
    if (length < 0) throw new Damage(`${what} has a negative length`);
    if (length > limit) throw tooLarge(limit, `In Arrow input, ${what}`);
    const bytes = await this.upTo(length);
    if (bytes.length < length) throw new Damage(`it is cut short in ${what}`);
    return bytes;
  }

  async word(): Promise<number> {
    const bytes = await this.upTo(4);
    if (bytes.length < 4) throw new Damage("it is cut short before its end-of-stream marker");
    return bytes.readInt32LE(0);
  }

  async hasMore(): Promise<boolean> {
    while (this.pending.length === 0) {
      const next = await this.source.next();
      if (next.done) return false;
      this.pending = asBuffer(next.value);
    }
    return true;
  }
}

function checkFooter(tail: Buffer, batches: number): void {
  if (tail.subarray(-MAGIC.length).toString("latin1") !== MAGIC)
    throw new Damage("it is cut short in its footer");
  const end = tail.length - MAGIC.length - 4;
  const length = tail.readInt32LE(end);
  const listed = new Table(slice(tail, end - length, length)).vector(3, FOOTER_BLOCK_BYTES);
  if (listed.length !== batches * FOOTER_BLOCK_BYTES)
    throw new Damage("its footer lists other batches than it holds");
}

async function* messagesOf(input: Input, metadataLimit: number, bodyLimit: number): AsyncIterable<Message> {
  let word = await input.word();
  const isFile = word === Buffer.from(MAGIC).readInt32LE(0);
  if (isFile) {
    if ((await input.word()) !== Buffer.from(MAGIC).readInt16LE(4))
      throw new Damage("its magic word is wrong");
    word = 0;
    for (let at = 8; word === 0 && at <= MAX_ALIGNMENT; at += 4) word = await input.word();
  }
  // Streams from before Arrow 0.15 start with a bare length. So does anything that is not Arrow at all.
  if (word !== CONTINUATION && (word % 4 !== 0 || word > metadataLimit))
    throw new Damage("it does not start with a message");
  let batches = 0;
  for (; ; word = await input.word()) {
    const length = word === CONTINUATION ? await input.word() : word;
    if (length === 0) break;
    const message = new Table(await input.exactly(length, metadataLimit, "the header of a message"));
    const version = message.integer(0, 2);
    if (version < VERSION_4) throw new Refusal("Arrow metadata before version 4 is not supported");
    const body = await input.exactly(message.integer(3, 8), bodyLimit, "a batch");
    const type = message.integer(1, 1);
    if (type === MESSAGE.batch) batches++;
    yield {
      type,
      header: message.table(2),
      body,
      isVersion4: version === VERSION_4,
      size: length + body.length,
    };
  }
  if (isFile) checkFooter(await input.upTo(metadataLimit), batches);
  if (await input.hasMore()) throw new Damage("there are bytes after its end");
}

export async function* readMessages(
  chunks: AsyncIterable<Uint8Array>,
  metadataLimit: number,
  allowance: Allowance,
): AsyncIterable<Message> {
  const source = chunks[Symbol.asyncIterator]();
  try {
    yield* messagesOf(new Input(source, allowance), metadataLimit, allowance.heldLimit);
  } finally {
    await source.return?.();
  }
}
