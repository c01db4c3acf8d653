import { ANY } from "../../../value/shape.js";
import { layoutFor } from "../../layout/index.js";
import { pointersOf } from "../../omit.js";
import type { LaneSpec, Transform } from "../../settings.js";
import { sentShapeFor } from "../../stages.js";
import { attempt, type Lane } from "../lane.js";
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

function writeBinaryKey(format: BinaryFormat, key: string | number, to: Scratch): void {
  const output = keyOutputs.get(format) ?? new BinaryOutput(format);
  keyOutputs.set(format, output);
  output.length = 0;
  if (typeof key === "number") output.safeInteger(key);
  else {
    output.byte(0);
    output.appendText(key);
    output.closeString(0, format.text);
  }
  to.append(output, 0, output.length);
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
      writeKey: (key, keys) =>
        readsJson ? writeBinaryKey(format, key, keys) : keys.appendText(JSON.stringify(key)),
    });
    job = {
      limits,
      pretty: options.pretty,
      needsExactParse,
      skipsUnknown: options.unknownFields === "ignore" && !spec.isReply,
      isRelaxed: options.typedJson === "relaxed",
      hasSchema: schema !== undefined,
      quotesBigInts: options.int64 === "string",
      isCheck,
      forList: transforms.at(shape, layout, forList),
      forOthers: transforms.at(shape, layout, given),
      keys: transforms.keys,
    };
    return job;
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
  const convertAndCapture = (bytes: Uint8Array): { output: Uint8Array; text: string; values: number } => ({
    output: converter.convert(bytes, validatingRun()),
    text: converter.jsonText(),
    values: converter.valueCount,
  });
  return (bytes) => {
    const captured = attempt(convertAndCapture, bytes, release);
    if (!captured || !check(JSON.parse(captured.text), captured.values)) return undefined;
    return takesTwoPasses ? attempt(convert, bytes, release) : captured.output;
  };
}
