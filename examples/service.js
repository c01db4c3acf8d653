// A service that knows nothing of JSON or of Polywire: users in MessagePack, invoices in protobuf.
import { once } from "node:events";
import { readFileSync, realpathSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { decode, encode } from "@msgpack/msgpack";
import protobuf from "protobufjs";

const root = protobuf.Root.fromJSON(protobuf.common.get("google/protobuf/timestamp.proto"));
protobuf.parse(readFileSync(new URL("schemas/shop/v1/billing.proto", import.meta.url), "utf8"), root);
const Invoice = root.lookupType("shop.v1.Invoice");
const Receipt = root.lookupType("shop.v1.Receipt");

/** A user in the types that JSON lacks. It is written out here, since JavaScript has no whole float or integer key. */
const ADA = Buffer.concat([
  Buffer.from("87", "hex"),
  ...Object.entries({
    id: encode(9007199254740993n, { useBigInt64: true }),
    name: encode("Ada"),
    email: encode("ada@example.com"),
    avatar: encode(Uint8Array.of(0, 255, 16)),
    joined: Buffer.from("d7ff1d6f345469bffce8", "hex"), // A timestamp, to the nanosecond
    rating: encode(5, { forceIntegerToFloat: true }),
    postsByYear: Buffer.from("81cd07ea03", "hex"), // {2026: 3}
  }).flatMap(([key, value]) => [encode(key), value]),
]);

const MSGPACK = "application/msgpack";
/** Each user is kept as the bytes that were written, so that every type survives. */
const users = new Map([["1", ADA]]);

function storeUser(id, body, status = 200) {
  users.set(id, body);
  return [status, MSGPACK, body];
}

/** A user with no id gets one, in front of its own fields. */
function createUser(body) {
  const user = decode(body, { useBigInt64: true });
  if ("id" in user) return storeUser(String(user.id), body, 201);
  let id = users.size + 1;
  while (users.has(String(id))) id++;
  const head = Buffer.of(0xde, 0, 0);
  head.writeUInt16BE(Object.keys(user).length + 1, 1);
  const entries = body.subarray(body[0] === 0xde ? 3 : body[0] === 0xdf ? 5 : 1);
  return storeUser(String(id), Buffer.concat([head, encode("id"), encode(id), entries]), 201);
}

function payInvoice(invoiceId, body) {
  const { customerId, currency, lines } = Invoice.decode(body);
  const total = lines.reduce(
    (sum, line) => sum + BigInt(line.quantity) * BigInt(String(line.priceCents)),
    0n,
  );
  const receipt = Receipt.fromObject({ invoiceId, customerId, currency, totalCents: String(total) });
  return [200, "application/protobuf", Receipt.encode(receipt).finish()];
}

async function answer(request) {
  const [, resource, id] = request.url.split("?")[0].split("/");
  const body = await buffer(request);
  if (request.method === "POST" && resource === "users") return createUser(body);
  if (request.method === "GET" && resource === "users" && users.has(id)) return [200, MSGPACK, users.get(id)];
  if (request.method === "PUT" && resource === "users") return storeUser(id, body);
  if (request.method === "POST" && resource === "invoices") return payInvoice(id, body);
  return [404, MSGPACK, encode({ error: "not found" })];
}

export async function startService(port) {
  const server = createServer(async (request, response) => {
    const [status, type, body] = await answer(request).catch((error) => [400, "text/plain", error.message]);
    response.writeHead(status, { "content-type": type }).end(body);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

if (process.argv[1] && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  console.log(`The example service is at ${await startService(9000)}`);
}
