/** Cuts Arrow IPC into messages as it arrives. A file is a stream between a magic word and a footer. */
import { slice } from "../../bytes/cursor.js";
import { CorruptData, IssueError } from "../../errors/index.js";
import { Table } from "./flatbuffer.js";
import type { Input } from "./input.js";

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

function readMetadata(bytes: Buffer): Omit<Message, "body" | "size"> & { bodyLength: number } {
  const message = new Table(bytes);
  const version = message.integer(0, 2);
  if (version < VERSION_4) throw new IssueError("Arrow metadata before version 4 is not supported");
  return {
    type: message.integer(1, 1),
    header: message.table(2),
    isVersion4: version === VERSION_4,
    bodyLength: message.integer(3, 8),
  };
}

function footerOf(tail: Buffer): Table {
  if (tail.subarray(-MAGIC.length).toString("latin1") !== MAGIC)
    throw new CorruptData("it is cut short in its footer");
  const end = tail.length - MAGIC.length - 4;
  const length = tail.readInt32LE(end);
  return new Table(slice(tail, end - length, length));
}

/** Reads a file that keeps its schema in the footer alone, as Arrow's JavaScript library writes it. */
function* byFooter(file: Buffer): Iterable<Message> {
  const footer = footerOf(file);
  yield { type: MESSAGE.schema, header: footer.table(1), body: Buffer.alloc(0), isVersion4: false, size: 0 };
  for (const blocks of [footer.vector(2, FOOTER_BLOCK_BYTES), footer.vector(3, FOOTER_BLOCK_BYTES)]) {
    for (let at = 0; at < blocks.length; at += FOOTER_BLOCK_BYTES) {
      const start = Number(blocks.readBigInt64LE(at));
      const framed = slice(file, start, blocks.readInt32LE(at + 8));
      const metadata = readMetadata(framed.subarray(framed.readInt32LE(0) === CONTINUATION ? 8 : 4));
      const body = slice(file, start + framed.length, metadata.bodyLength);
      yield { ...metadata, body, size: framed.length + body.length };
    }
  }
}

export async function* readMessages(
  input: Input,
  metadataLimit: number,
  bodyLimit: number,
): AsyncIterable<Message> {
  /** `word` is the message's first four bytes. Undefined at the end-of-stream marker. */
  async function readMessage(word: number): Promise<Message | undefined> {
    const length = word === CONTINUATION ? await input.word() : word;
    if (length === 0) return undefined;
    const metadata = readMetadata(await input.exactly(length, metadataLimit, "the header of a message"));
    const body = await input.exactly(metadata.bodyLength, bodyLimit, "a batch");
    return { ...metadata, body, size: length + body.length };
  }

  let word = await input.word();
  const isFile = word === Buffer.from(MAGIC).readInt32LE(0);
  if (isFile) {
    if ((await input.word()) !== Buffer.from(MAGIC).readInt16LE(4))
      throw new CorruptData("its magic word is wrong");
    word = 0;
    for (let at = 8; word === 0 && at <= MAX_ALIGNMENT; at += 4) word = await input.word();
  } else if (word !== CONTINUATION && (word % 4 !== 0 || word > metadataLimit)) {
    // Streams from before Arrow 0.15 start with a bare length. So does anything that is not Arrow at all.
    throw new CorruptData("it does not start with a message");
  }
  let message = isFile && word !== CONTINUATION ? undefined : await readMessage(word);
  if (isFile && message?.type !== MESSAGE.schema) return yield* byFooter(await input.whole(bodyLimit));
  input.forget();
  let batches = 0;
  for (; message; message = await readMessage(await input.word())) {
    if (message.type === MESSAGE.batch) batches++;
    yield message;
  }
  if (isFile) {
    const listed = footerOf(await input.upTo(metadataLimit)).vector(3, FOOTER_BLOCK_BYTES);
    if (listed.length !== batches * FOOTER_BLOCK_BYTES)
      throw new CorruptData("its footer lists other batches than it holds");
  }
  if (await input.hasMore()) throw new CorruptData("there are bytes after its end");
}
