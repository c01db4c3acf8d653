/** Finds and sorts the fields of a message that lies on the wire. */
import { fallBack } from "../lane.js";
import * as workspace from "./workspace.js";

const { spare, wire } = workspace;

/** A run is a stretch of fields with one number. Only interleaved lists have more than their type has fields. */
const MOST_RUNS = 4096;
const FEW_RUNS = 24;
const starts = new Int32Array(MOST_RUNS + 1);
/** A run's number and then its place, so that sorting is stable. */
const ranks = new Float64Array(MOST_RUNS);

function sortRanks(count: number): void {
  if (count > FEW_RUNS) {
    ranks.subarray(0, count).sort();
    return;
  }
  for (let next = 1; next < count; next++) {
    const rank = ranks[next];
    let at = next;
    for (; at > 0 && ranks[at - 1] > rank; at--) ranks[at] = ranks[at - 1];
    ranks[at] = rank;
  }
}

/** Puts the fields in number order, in place. */
export function sortFields(start: number, end: number): void {
  let count = 0;
  let last = 0;
  let isOrdered = true;
  for (wire.at = start; wire.at < end; ) {
    const { at } = wire;
    const tag = wire.tag();
    wire.skip(tag, end);
    const number = tag >>> 3;
    if (number === last) continue;
    if (number < last) isOrdered = false;
    if (count === MOST_RUNS) fallBack();
    starts[count] = at;
    ranks[count] = number * MOST_RUNS + count++;
    last = number;
  }
  if (isOrdered) return;
  starts[count] = end;
  sortRanks(count);
  spare.length = 0;
  for (let index = 0; index < count; index++) {
    const run = ranks[index] & (MOST_RUNS - 1);
    spare.append(wire, starts[run], starts[run + 1]);
  }
  // Appending writes whole words, and what follows the message must survive.
  const { length } = wire;
  const following = wire.view.getInt32(end);
  wire.length = start;
  wire.append(spare, 0, end - start);
  wire.view.setInt32(end, following);
  wire.length = length;
}

/** Where the fields with this number lie in a sorted message, or where they would go. */
export function findRun(number: number, start: number, end: number): [from: number, to: number] {
  let from = start;
  let to = start;
  for (wire.at = start; wire.at < end; to = wire.at) {
    const tag = wire.tag();
    if (tag >>> 3 > number) break;
    wire.skip(tag, end);
    if (tag >>> 3 < number) from = wire.at;
  }
  return [from, to];
}
