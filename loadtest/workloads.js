// A workload is a request body, and a test that says whether a reply to it is right.
import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import protojson from "protobufjs/ext/protojson.js";
import { Order } from "./order-type.js";

export const SIZES = ["small", "medium", "large"];

const readDocument = (size) => readFileSync(new URL(`documents/order-${size}.json`, import.meta.url));

/** Gateways may differ in key order, field spelling and whether they write defaults. */
function canonical(body) {
  try {
    const order = protojson.fromJsonString(Order, body.toString());
    return protojson.toJson(Order, Order.decode(Order.encode(order).finish()));
  } catch {
    return undefined;
  }
}

/** The order without the fields that the `omit` routes hide. */
function omitFields(body) {
  const order = JSON.parse(body);
  delete order.signature;
  for (const item of order.items) delete item.priceCents;
  return Buffer.from(JSON.stringify(order));
}

/** The order with a space after each item's name. Its reply must have the names trimmed, and a default added. */
function untidyOrder(body) {
  const withItems = (change) => {
    const order = JSON.parse(body);
    return { ...order, items: order.items.map((item) => ({ ...item, ...change(item) })) };
  };
  const expected = Buffer.from(JSON.stringify(withItems(() => ({ warehouse: "main" }))));
  return {
    body: Buffer.from(JSON.stringify(withItems(({ name }) => ({ name: `${name} ` })))),
    isRight: replyTest(expected, JSON.parse),
  };
}

/** A valid order, which must come back with the same value. Some routes get a variant of it. */
export function echoedOrder(size) {
  const body = readDocument(size);
  const omitted = { body, isRight: replyTest(omitFields(body)) };
  return { body, isRight: replyTest(body), omitted, untidy: untidyOrder(body) };
}

function replyTest(body, read = canonical) {
  const expected = read(body);
  // Comparing bytes with replies already found right keeps the load generator cheap.
  const knownRight = [body];
  return (status, reply) => {
    if (status !== 200) return false;
    if (knownRight.some((known) => known.equals(reply))) return true;
    if (!isDeepStrictEqual(read(reply), expected)) return false;
    if (knownRight.length < 8) knownRight.push(reply);
    return true;
  };
}

/** An order that must be refused for the quantity of its last item, so that all of it is read first. */
export function refusedOrder(size, quantity = "many") {
  const order = JSON.parse(readDocument(size));
  order.items.at(-1).quantity = quantity;
  return {
    body: Buffer.from(JSON.stringify(order)),
    isRight: (status, reply) => (status === 400 || status === 422) && reply.includes("quantity"),
  };
}
