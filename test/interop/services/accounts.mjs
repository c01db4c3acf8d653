/** Stores one account for each library. A PUT replaces it, and is answered with the fields that changed. */
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";
import { decode, encode } from "cbor-x";
import { Packr } from "msgpackr";

// JavaScript has no enum, UUID or decimal, so they are text.
const FIRST = {
  title: "first",
  status: "Frozen",
  data: new Uint8Array([0, 255, 16]),
  created: new Date(1774189800123),
  id: "123e4567-e89b-42d3-a456-426614174000",
  price: "19.90",
  note: "fragile",
};
const packr = new Packr();
const LIBRARIES = {
  "/msgpackr": { format: "msgpack", write: (value) => packr.pack(value), read: (body) => packr.unpack(body) },
  "/cbor-x": { format: "cbor", write: encode, read: decode },
};
const stored = new Map();

/** Both libraries read plain bytes as a Buffer, which is a Uint8Array. */
const comparable = (value) => (value instanceof Uint8Array ? new Uint8Array(value) : value);

const server = createServer(async (request, reply) => {
  const { method, url } = request;
  const { format, write, read } = LIBRARIES[url];
  if (method === "DELETE") stored.delete(url);
  const was = stored.get(url) ?? FIRST;
  let answer = was;
  if (method === "PUT") {
    const got = read(await buffer(request));
    // A missing note is stored as undefined, which each library has its own way to write.
    stored.set(url, { ...got, note: got.note });
    answer = Object.keys({ ...was, ...got }).filter(
      (key) => !isDeepStrictEqual(comparable(was[key]), comparable(got[key])),
    );
  }
  reply.writeHead(200, { "content-type": `application/${format}` }).end(write(answer));
});
server.listen(0, "127.0.0.1", () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
