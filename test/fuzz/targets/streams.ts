import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { FRAMED_FORMATS } from "../../../src/formats/table.js";
import { FrameReader, frameOf } from "../../../src/upstreams/grpc/frames.js";
import { CODECS, documentIn, jsonText } from "../documents.js";
import { mutate } from "../mutate.js";
import { attempt, CONTEXT, type Target } from "../target.js";

/** However the bytes are cut into chunks, the records are the same, and so is the verdict. */
function checkAnyChunking(read, input: Buffer, random) {
  const [whole, chunked] = [[input], random.chunks(input)].map(
    (chunks) => attempt(() => [...read(chunks)]).value,
  );
  assert.deepEqual(chunked, whole);
  return whole;
}

async function framingTarget({ name, records }): Promise<Target> {
  const framing = await records.load();
  const recordFormat = records.format.load ? records.format.name : "msgpack";
  const join = (parts) =>
    Buffer.concat([...parts.map((part, index) => framing.frame(part, index)), framing.close(parts.length)]);
  function* read(chunks) {
    const splitter = framing.split(CONTEXT);
    const copy = (record) => ({ ...record, bytes: Buffer.from(record.bytes) });
    for (const chunk of chunks) for (const record of splitter.push(chunk)) yield copy(record);
    for (const record of splitter.end()) yield copy(record);
  }
  return {
    name,
    generate(random) {
      const stream = join(random.upTo(4, () => documentIn(random, recordFormat)));
      const isWide = records.format.spelling === "text" && random.oneIn(4);
      return mutate(random, isWide ? Buffer.from(`\ufeff${stream}`, "utf16le") : stream);
    },
    check(input, random) {
      const found = checkAnyChunking(read, input, random);
      if (name === "json-array") {
        const decode = (bytes) => CODECS.json.decode(bytes, CONTEXT);
        const { value } = attempt(() => decode(input));
        if (Array.isArray(value))
          assert.deepEqual(
            found?.map(({ bytes }) => decode(bytes)),
            value,
          );
      }
      return found !== undefined;
    },
  };
}

export const framingTargets: Target[] = await Promise.all(FRAMED_FORMATS.map(framingTarget));

function* readFrames(chunks) {
  const reader = new FrameReader("fuzz", 4096);
  for (const chunk of chunks) {
    reader.push(chunk);
    while (reader.waiting > 0) yield Buffer.from(reader.take("gzip"));
  }
  yield reader.midFrame;
}

export const grpcFramesTarget: Target = {
  name: "grpc-frames",
  generate(random) {
    const frames = random.upTo(4, () => {
      const message = Buffer.from(jsonText(random));
      return random.oneIn(3) ? frameOf(gzipSync(message)).fill(1, 0, 1) : frameOf(message);
    });
    return mutate(random, Buffer.concat(frames));
  },
  check: (input, random) => checkAnyChunking(readFrames, input, random) !== undefined,
};
