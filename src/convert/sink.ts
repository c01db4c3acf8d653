/** Where records go: into a stream, or into a document that holds them as a list. */
import { NO_BYTES } from "../bytes/buffers.js";
import { PolywireError, tooLarge } from "../errors/index.js";
import { Budget } from "../formats/budget.js";
import type { OnWarning, RecordPosition, SourceTable } from "../formats/codec.js";
import { inRecord } from "../formats/framing/framing.js";
import { type Format, JSON_ARRAY, JSON_FORMAT } from "../formats/table.js";
import { Tagged, type Value } from "../value/value.js";
import { omitsRecord } from "./omit.js";
import type { ConversionSettings } from "./settings.js";
import { createEncoder, planWriter } from "./stages.js";

export interface Sink {
  write(datum: unknown): Uint8Array;
  end(onWarning?: OnWarning): Uint8Array;
  /** For a sink that keeps every record until the end: about how many bytes they would take to encode. */
  heldBytes?(): number;
}

/** Gets each record's index in the input, which `omit` may name. */
interface IndexedSink extends Omit<Sink, "write"> {
  write(datum: unknown, index: number): Uint8Array;
}

/** The stream that stands for a format. Indented JSON is written whole, like any other document. */
export function asStreamTarget(to: Format, { options }: ConversionSettings): Format {
  return to === JSON_FORMAT && !options.pretty ? JSON_ARRAY : to;
}

/** One record of text takes one line. */
export function recordSettings<Given extends ConversionSettings>(settings: Given): Given {
  return { ...settings, isRecord: true, options: { ...settings.options, pretty: false } };
}

/** About the least that any encoding needs. */
function sizeOf(value: Value, budget: Budget): number {
  if (typeof value === "string" || value instanceof Uint8Array) return value.length + 1;
  if (value instanceof Tagged) return sizeOf(value.value, budget) + 1;
  let size = 2;
  if (Array.isArray(value)) for (const item of value) size += sizeOfMember(item, budget);
  else if (value instanceof Map)
    for (const [key, item] of value) size += sizeOf(key, budget) + sizeOfMember(item, budget);
  // A container takes far more memory than bytes.
  return Array.isArray(value) || value instanceof Map ? size + 14 : size;
}

function sizeOfMember(value: Value, budget: Budget): number {
  budget.item();
  return sizeOf(value, budget);
}

async function planListSink(
  to: Format,
  load: NonNullable<Format["load"]>,
  settings: ConversionSettings,
): Promise<() => IndexedSink> {
  const codec = await load();
  const { context, run } = createEncoder(to, { ...settings, isRecord: true });
  const { bodyBytes } = settings.limits;
  return () => {
    const list: Value[] = [];
    const budget = new Budget(settings.limits);
    let size = 0;
    return {
      write(datum, index) {
        const value = run(datum, index);
        size += sizeOfMember(value, budget);
        if (size > bodyBytes)
          throw tooLarge(bodyBytes, `The list, which ${to.name} must hold in one document,`);
        list.push(value);
        return NO_BYTES;
      },
      heldBytes: () => size,
      end: () =>
        codec.encode(list.splice(0), {
          ...context,
          shape: context.shape && { kind: "list", item: context.shape },
        }),
    };
  };
}

async function planSingleSink(to: Format, settings: ConversionSettings): Promise<() => IndexedSink> {
  const write = await planWriter(to, recordSettings(settings));
  const refusal = (found: string): PolywireError =>
    new PolywireError("unrepresentable", `${to.name} holds exactly one record, and the input has ${found}`);
  return () => {
    let only: Uint8Array | undefined;
    return {
      write(datum, index) {
        if (only) throw refusal("more");
        only = write(datum, index);
        return NO_BYTES;
      },
      end() {
        if (!only) throw refusal("none");
        return only;
      },
    };
  };
}

async function planIndexedSink(
  format: Format,
  settings: ConversionSettings,
): Promise<(source?: SourceTable) => IndexedSink> {
  const to = asStreamTarget(format, settings);
  if (to.records) {
    const framing = await to.records.load();
    const write = await planWriter(to.records.format, recordSettings(settings));
    return () => {
      let count = 0;
      return {
        write: (datum, index) => framing.frame(write(datum, index), count++),
        end: () => framing.close(count),
      };
    };
  }
  if (to.loadRecords) {
    const codec = await to.loadRecords();
    const { context, run } = createEncoder(to, recordSettings(settings));
    return (source) => {
      const writer = codec.writer({ ...context, source });
      return {
        write: (datum, index) => writer.write(run(datum, index)),
        end: (onWarning) => writer.end(onWarning),
      };
    };
  }
  return to.load ? planListSink(to, to.load, settings) : planSingleSink(to, settings);
}

/** Resolves to a function that opens a sink, one for each body. */
export async function planSink(
  format: Format,
  settings: ConversionSettings,
): Promise<(source?: SourceTable) => Sink> {
  const open = await planIndexedSink(format, settings);
  const omits = omitsRecord(settings.transform?.omit);
  return (source) => {
    const { write, ...rest } = open(source);
    let index = -1;
    return { write: (datum) => (omits(++index) ? NO_BYTES : write(datum, index)), ...rest };
  };
}

/** Counts the records as it passes them to `convert`, so that a refusal can name its own. */
export function withRecordIndex<Item extends RecordPosition, Output extends Uint8Array | Promise<Uint8Array>>(
  convert: (item: Item, index: number) => Output,
): (item: Item) => Output {
  let index = -1;
  return (item) => {
    index++;
    try {
      const output = convert(item, index);
      if (!(output instanceof Promise)) return output;
      return output.catch((error: unknown) => Promise.reject(inRecord(error, index, item))) as Output;
    } catch (error) {
      throw inRecord(error, index, item);
    }
  };
}
