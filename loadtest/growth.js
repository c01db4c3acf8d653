// How the time grows with the document, for a codec or for a whole gateway.
import { readFileSync } from "node:fs";
import { DEFAULT_LIMITS } from "../dist/value/limits.js";
import { median } from "./quantile.js";

export const GROWTH_TARGET = 20;

/** The large order with its items repeated or cut, to just under `bytes`. */
export function orderOfSize(bytes) {
  const order = JSON.parse(readFileSync(new URL("documents/order-large.json", import.meta.url)));
  const items = [];
  let size = Buffer.byteLength(JSON.stringify({ ...order, items }));
  for (;;) {
    const item = order.items[items.length % order.items.length];
    size += Buffer.byteLength(JSON.stringify(item)) + 1;
    if (size > bytes) return Buffer.from(JSON.stringify({ ...order, items }));
    items.push(item);
  }
}

/** Each is ten times the one before, up to the body limit. The `copies` of each come to the same bytes. */
export function growingOrders() {
  return [1000, 100, 10, 1].map((copies) => ({
    copies,
    json: orderOfSize(DEFAULT_LIMITS.bodyBytes / copies),
  }));
}

/**
 * `microsEach(order)` times one size. A step is the median of its ratios within each round, so a change in the
 * machine's speed between rounds cancels out. The first round only warms up.
 */
export async function measureGrowth(orders, rounds, microsEach) {
  const samples = [];
  for (let round = 0; round <= rounds; round++) {
    const times = [];
    for (const order of orders) times.push(await microsEach(order));
    if (round > 0) samples.push(times);
  }
  const steps = orders
    .slice(1)
    .map((_, index) => median(samples.map((times) => times[index + 1] / times[index])));
  return {
    bytes: orders.map(({ json }) => json.length),
    micros: orders.map((_, index) => median(samples.map((times) => times[index]))),
    steps,
    met: steps.every((step) => step <= GROWTH_TARGET),
  };
}

const row = (label, cells) => label.padEnd(28) + cells.map((cell) => cell.padStart(11)).join("");

export function growthHead(orders) {
  const sizes = orders.map(({ json }) => `${Math.round(json.length / 1024)} KiB`);
  return row("", [...sizes, ...orders.slice(1).map(() => "step"), "target"]);
}

export function growthRow(label, { micros, steps, met }) {
  return row(label, [
    ...micros.map((time) => time.toFixed(0)),
    ...steps.map((step) => `${step.toFixed(1)}x`),
    `${GROWTH_TARGET}x ${met ? "met" : "MISSED"}`,
  ]);
}
