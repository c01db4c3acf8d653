/**
 * What a conversion works in. It never waits, so one set serves the whole process.
 * Hot modules copy these into constants of their own, for the reason given in json-syntax.ts.
 */
import type { Options } from "../../../formats/options.js";
import { JsonInput } from "../json-input.js";
import { JsonOutput } from "../json-output.js";
import { KeySet } from "../key-set.js";
import { fallBack } from "../lane.js";
import { Scratch } from "../scratch.js";
import type { FieldPlan } from "./tables.js";
import { WireBuffer } from "./wire.js";

export const input = new JsonInput();
export const output = new JsonOutput();
export const wire = new WireBuffer();
/** Holds a message while its fields are put in order. */
export const spare = new Scratch();
export const keys = new KeySet();

export interface Settings {
  readonly options: Options;
  readonly emitNulls: boolean;
  readonly countsDropped: boolean;
  readonly depth: number;
  readonly containers: number;
  readonly values: number;
}

/** The conversion under way. It counts more strictly than the general path, so it always stops first. */
class LaneState {
  skipsUnknown = false;
  countsDropped = false;
  /** The paths of the fields that have been skipped, where they are counted. */
  readonly dropped: string[] = [];
  /** By depth, the fields that lead to the message that is being written. */
  readonly trail: FieldPlan[] = [];
  pretty = false;
  emitDefaults = false;
  emitNulls = false;
  protoNames = false;
  enumNumbers = false;
  quotesInt64 = true;
  private depth = 0;
  private containers = 0;
  private defaults = 0;
  private values = 0;

  start({ options, emitNulls, countsDropped, depth, containers, values }: Settings): void {
    this.skipsUnknown = options.unknownFields === "ignore";
    this.countsDropped = countsDropped;
    this.dropped.length = 0;
    this.pretty = options.pretty;
    this.emitDefaults = options.emitDefaults;
    this.emitNulls = emitNulls;
    this.protoNames = options.protoNames;
    this.enumNumbers = options.enumNumbers;
    this.quotesInt64 = options.int64 === "string";
    this.depth = depth;
    this.containers = containers;
    this.defaults = containers;
    this.values = values;
  }

  /** Counts a container that lies inside `depth` others. */
  enter(depth: number): void {
    if (depth >= this.depth) fallBack();
    this.count();
  }

  count(): void {
    if (--this.containers < 0) fallBack();
  }

  countValues(count: number): void {
    this.values -= count;
    if (this.values < 0) fallBack();
  }

  countDefault(): void {
    if (--this.defaults < 0) fallBack();
  }
}

export const state = new LaneState();

const MOST_VISITS = 2 ** 30;

/** Which fields and oneofs the open messages have seen. Each visit has its own stamp, so none is cleared. */
class Marks {
  private stamps = new Int32Array(1024);
  private visit = 0;

  /** A stamp for a message whose marks lie below `end`. */
  open(end: number): number {
    if (end > this.stamps.length) {
      const larger = new Int32Array(end * 2);
      larger.set(this.stamps);
      this.stamps = larger;
    }
    this.visit = (this.visit & (MOST_VISITS - 1)) + 1;
    return this.visit;
  }

  /** Falls back if it is called twice for one field. */
  once(index: number, stamp: number): void {
    if (this.stamps[index] === stamp) fallBack();
    this.stamps[index] = stamp;
  }
}

export const marks = new Marks();

export function releaseWorkspace(): void {
  input.release();
  output.release();
  wire.release();
  spare.release();
  keys.release();
}
