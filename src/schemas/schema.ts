import type { SourceError } from "../errors/index.js";
import type { CodecContext } from "../formats/codec.js";
import type { Options } from "../formats/options.js";
import type { Shape, ShapeFocus } from "../value/shape.js";
import type { Value } from "../value/value.js";
import type { UnknownKey } from "./dropped-fields.js";
import type { PatternBudget } from "./patterns/budget.js";

export interface SchemaContext extends CodecContext {
  /** The name of the format that is read or written, for a schema with more than one encoding. */
  readonly format?: string;
  /** How the other format spells values: `text` has no bytes, timestamps or 64-bit integers of its own. */
  readonly spelling: "text" | "native";
  /** The other format keeps the branch of every union, as typed JSON does. */
  readonly keepsBranches?: boolean;
  /** False skips the validation rules. What a typed encoding needs (types, ranges) is checked regardless. */
  readonly validate: boolean;
  /** Write an unset protobuf message field as null, as Go's `EmitUnpopulated` does. */
  readonly emitNulls?: boolean;
  /** False leaves out `field_behavior = REQUIRED`. */
  readonly fieldBehavior?: boolean;
  /** The body is that of a PATCH, so a protobuf field mask in it says what is updated. */
  readonly isPatch?: boolean;
  /** Write a protobuf field that was given its default value. In an array, leaving it out would make it nil. */
  readonly keepsZeros?: boolean;
  /** The body is one record of a stream. */
  readonly isRecord?: boolean;
  /** A migration may drop a field that its target lacks. It still changes no value. */
  readonly dropsNewFields?: boolean;
  /** `fromValue` adds each key that it skips to this list. */
  readonly unknownKeys?: UnknownKey[];
  /** The body is a reply, and the fields that `decode` skips will not reach the client. */
  readonly losesUnknownFields?: boolean;
  /** What zod has read from text and left unchanged stays text: its `dates` and bytes, or `all`, its bigints too. */
  readonly keepsText?: "dates" | "all";
}

export type Direction = "request" | "reply";

/** The binary encoding that only exists together with a schema. */
export interface WireCodec<Datum> {
  /** The `schemaKindOf` the formats that it reads and writes. */
  readonly format: string;
  /** Reads and validates. */
  decode(bytes: Uint8Array, context: SchemaContext): Datum;
  encode(datum: Datum, context: SchemaContext): Uint8Array;
}

/** True for a body that is valid and stays as it is, and an output for one that is valid and changes. False is not final. */
export type ParsedVerdict = boolean | { readonly output: unknown; readonly removesOnlyUnknownKeys: boolean };

/** A compiled schema. `Datum` is its own form of a checked value; methods throw only `PolywireError`. */
export interface Schema<Datum = unknown> {
  readonly name: string;
  /** Its language, as the table names it. */
  readonly kind: string;
  readonly file: string;
  /** A longer name that always finds it. Where another schema has `name` too, this one is listed instead. */
  readonly qualifiedName?: string;
  /** Only where it judges requests and replies differently: the keys under which its set has those two forms. */
  readonly byDirection?: Readonly<Record<Direction, string>>;
  /** Validates; a refusal lists every fault, with paths as the sender spelled them. */
  fromValue(value: Value, context: SchemaContext): Datum;
  toValue(datum: Datum, context: SchemaContext): Value;
  /** The types of what `toValue` gives and `fromValue` takes, under these options. Costly, so ask once. */
  shape?(options: Options, direction?: "read" | "write", focus?: ShapeFocus): Shape;
  /**
   * A compiled zod schema's verdict on a body that `JSON.parse` read exactly, with the number of values in it.
   * Undefined where zod cannot express the schema.
   */
  parsedJsonCheck?(): ((parsed: unknown, values: number) => ParsedVerdict) | undefined;
  /** Only for zod: its author's own object, by which two schemas are known to be one. */
  readonly source?: object;
  /** Only for zod: the place and the cause, if no body can match it. */
  whyUnmatchable?(): string | undefined;
  /** It runs its author's functions, or a pattern that backtracks, so a short body may take any time to check. */
  readonly mayRunLong?: boolean;
  /** Only for zod: its author's functions may give a body another shape. */
  readonly hasTransform?: boolean;
  /** Only for a JSON Schema that marks some field `writeOnly`: removes such fields from a reply. */
  readonly withoutWriteOnly?: (value: Value) => Value;
  /** `toValue` writes field names in the schema's own spelling, whichever spelling `fromValue` read. */
  readonly respellsNames?: boolean;
  readonly wire?: WireCodec<Datum>;
  /** Only for a schema that converts between two versions of a body. */
  readonly codec?: () => VersionCodec;
  /** Only for the older side of a version codec, which has no name of its own. */
  readonly olderSideOf?: Schema;
  /** Only for a schema that reads one version and writes another: what it was made from. */
  readonly migration?: Migration;
}

/** Both directions check the body before and after. */
export interface VersionCodec {
  readonly older: Schema;
  readonly newer: Schema;
  decode(value: Value, context: SchemaContext): Value;
  /** With `lacksFields`, some have been omitted, so one that is missing is no fault. */
  encode(value: Value, context: SchemaContext, lacksFields: boolean): Value;
}

export interface Migration {
  /** Through codecs in either direction, or between two schemas of one language. */
  readonly kind: "up" | "down" | "between";
  /** The codecs, or the source. */
  readonly steps: readonly Schema[];
  readonly newest?: Schema;
  readonly omit?: readonly string[];
  /** The schema of what it writes. */
  readonly target: Schema;
}

export interface CompileOptions {
  /** Called for each rule or keyword that cannot be enforced. It throws to refuse, or returns to skip. */
  readonly onUnsupportedRule: (problem: SourceError) => void;
  /** Called for each file in a folder that has a schema's ending but gives no schema, whether or not by a fault. */
  readonly onSkippedFile?: (notice: SourceError, hasFailed?: boolean) => void;
  /** Called once for each file with keywords that its specification says to ignore. */
  readonly onWarning?: (notice: SourceError) => void;
  /** The folder that stands for each URL prefix in the references of schema files. */
  readonly resolve?: Readonly<Record<string, string>>;
  /** False makes JSON Schema's `format` an annotation. By default it is checked. */
  readonly assertFormats?: boolean;
  /** False leaves out protobuf's `field_behavior = REQUIRED`. By default it is checked. */
  readonly fieldBehavior?: boolean;
  /** For untrusted schemas: a pattern that cannot match in linear time counts as an unsupported rule. */
  readonly linearPatternsOnly?: boolean;
  /** For untrusted schemas: every pattern is charged to it before it compiles. */
  readonly patternBudget?: PatternBudget;
}

/** Whether a response schema validates replies unless told otherwise. Any other schema checks their types as it reads them. */
export const isEnforcedByDefault = (response: Schema | undefined): boolean =>
  response !== undefined && !response.wire;
