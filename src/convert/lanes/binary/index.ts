import { fieldPointer, mayBeMisspelled, noteDropped } from "../../../schemas/dropped-fields.js";
import type { ParsedVerdict } from "../../../schemas/schema.js";
import { countSteps } from "../../../util/inline-work.js";
import { once } from "../../../util/memoize.js";
import { ANY } from "../../../value/shape.js";
import { layoutFor } from "../../layout/index.js";
import { pointersOf } from "../../omit.js";
import type { LaneSpec, Transform } from "../../settings.js";
import { sentShapeFor } from "../../stages.js";
import { JsonPatcher, type OnRemoved } from "../json-patcher.js";
import { attempt, fallBack, LANE_BYTES_PER_STEP, type Lane } from "../lane.js";
import { PlainJson, startOfJson } from "../plain-json.js";
import type { Scratch } from "../scratch.js";
import { BinaryOutput } from "./binary-output.js";
import { FromJson } from "./from-json.js";
import { BINARY_FORMATS, type BinaryFormat } from "./heads.js";
import { type ConversionRun, TransformContext } from "./transform.js";
import { TransformingToJson } from "./transforming-to-json.js";

type Converter = FromJson | TransformingToJson;

/** One converter for each pair of formats, so that all plans share its buffers. */
const converters = new Map<string, Converter>();
const keyOutputs = new Map<BinaryFormat, BinaryOutput>();

function spellBinaryKey(format: BinaryFormat, key: string | number): Uint8Array {
  const output = keyOutputs.get(format) ?? new BinaryOutput(format);
  keyOutputs.set(format, output);
  output.length = 0;
  if (typeof key === "number") output.safeInteger(key);
  else {
    output.byte(0);
    output.appendText(key);
    output.closeString(0, format.text);
  }
  return output.result();
}

/** The job is planned again once clients have filled it with keys, so that those which matter can get back in. */
function planJob(
  spec: LaneSpec,
  format: BinaryFormat,
  transform: Transform,
  needsExactParse: boolean,
): () => ConversionRun {
  const { from, to, options, limits, schema, isVerbatim, isCheck = false } = spec;
  const readsJson = from.name === "json";
  const layout = isVerbatim
    ? undefined
    : layoutFor(readsJson ? to : from, spec, readsJson ? "write" : "read");
  const shape = sentShapeFor(from, spec) ?? ANY;
  const { given, forList } = pointersOf(transform.omit ?? []);
  let transforms: TransformContext | undefined;
  let job: ConversionRun;
  return () => {
    if (transforms && !transforms.isFull) return job;
    transforms = new TransformContext({
      readsJson,
      before: transform.renameBefore,
      after: transform.renameAfter,
      spell: (key) => (readsJson ? spellBinaryKey(format, key) : Buffer.from(JSON.stringify(key))),
    });
    job = {
      limits,
      pretty: options.pretty,
      needsExactParse,
      skipsUnknown: options.unknownFields === "ignore" && !spec.isReply,
      isRelaxed: options.typedJson === "relaxed",
      hasSchema: schema !== undefined,
      hasDialect: options.dialect !== undefined,
      quotesBigInts: options.int64 === "string",
      isCheck,
      forList: transforms.at(shape, layout, forList),
      forOthers: transforms.at(shape, layout, given),
    };
    return job;
  };
}

type Change = (json: Scratch, parsed: unknown, verdict: Exclude<ParsedVerdict, boolean>) => Uint8Array;

const patcher = new JsonPatcher();

/** Writes a body that its schema has changed. The general path refuses a key that may not be dropped. */
function planChange(spec: LaneSpec, format: BinaryFormat, converter: Converter): Change {
  const { from, schema, options, transform = {}, isReply, isCheck, limits } = spec;
  const readsJson = from.name === "json";
  if (
    isCheck ||
    options.applySchema === false ||
    (!readsJson && (options.pretty || transform.omit || transform.renameAfter))
  )
    return fallBack;
  const job = planJob(spec, format, { renameAfter: transform.renameAfter }, false);
  const shape = once(() => schema?.shape?.(options, "read") ?? ANY);
  const onRemoved: OnRemoved = (path) => {
    if (options.unknownFields === "reject" || (isReply && mayBeMisspelled(path, shape()))) fallBack();
    if (isReply) removed.push(fieldPointer(path, shape()));
  };
  const removed: string[] = [];
  return (json, parsed, { output, removesOnlyUnknownKeys }) => {
    removed.length = 0;
    try {
      patcher.patch(json, startOfJson(json), parsed, output, removesOnlyUnknownKeys ? onRemoved : fallBack);
      // Defaults can make a small body large.
      const { length } = patcher.output;
      countSteps(length / LANE_BYTES_PER_STEP);
      if (length > limits.bodyBytes) fallBack();
      converter.release();
      const result = readsJson
        ? converter.convert(patcher.output.bytes.subarray(0, length), job())
        : patcher.output.result();
      for (const path of removed) noteDropped(path);
      return result;
    } finally {
      patcher.output.release();
    }
  };
}

/** The lane between JSON and MessagePack or CBOR, either way, with no schema, a JSON Schema or a zod module. */
export function planBinaryLane(spec: LaneSpec): Lane | undefined {
  const { from, to, schema, options, transform = {} } = spec;
  const readsJson = from.name === "json";
  const format = BINARY_FORMATS[readsJson ? to.name : from.name];
  if (!format || !(readsJson || to.name === "json")) return undefined;
  // zod's check says whether it has changed the body, and a JSON Schema's knows nothing of defaults.
  if (schema && (!schema.parsedJsonCheck || (options.applySchema && !schema.source))) return undefined;
  if (transform.omit && (readsJson || spec.isRecord)) return undefined;
  if (spec.isReply && schema?.withoutWriteOnly) return undefined;
  const validates = schema !== undefined && spec.validate;
  const check = validates ? schema.parsedJsonCheck?.() : undefined;
  if (validates && !check) return undefined;

  const pair = `${from.name} ${to.name}`;
  const converter = converters.get(pair) ?? new (readsJson ? FromJson : TransformingToJson)(format);
  converters.set(pair, converter);
  const release = (): void => converter.release();
  // The schema checks a reply before fields are omitted or renamed, which takes a pass of its own.
  const takesTwoPasses = validates && !readsJson && Boolean(transform.omit ?? transform.renameAfter);
  const job = planJob(spec, format, transform, validates && !takesTwoPasses);
  const convert = (bytes: Uint8Array): Uint8Array => converter.convert(bytes, job());
  if (!check) return (bytes) => attempt(convert, bytes, release);

  const validatingRun = takesTwoPasses
    ? planJob(spec, format, { renameBefore: transform.renameBefore }, true)
    : job;
  const change = planChange(spec, format, converter);
  const plain = new PlainJson();
  const convertAndCheck = (bytes: Uint8Array): Uint8Array => {
    const output = converter.convert(bytes, validatingRun());
    const json = converter.judgedJson();
    const parsed = plain.parse(json);
    const verdict = check(parsed, converter.valueCount) || fallBack();
    if (verdict !== true) return change(json, parsed, verdict);
    if (!takesTwoPasses) return output;
    release();
    return convert(bytes);
  };
  return (bytes) => attempt(convertAndCheck, bytes, release);
}
