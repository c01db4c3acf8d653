import type { Limits } from "../value/limits.js";
import type { Shape } from "../value/shape.js";
import type { Value } from "../value/value.js";
import type { FormSettings } from "./form-settings.js";
import type { Options } from "./options.js";

export interface CodecContext {
  readonly options: Options;
  readonly limits: Limits;
  /** The charset that text input declares, if any. */
  readonly charset?: string;
  /** From the schema, if there is one: the shape of the document, or of each record. */
  readonly shape?: Shape;
  /** The document is on its way to a record stream. */
  readonly wantsRecords?: boolean;
  /** MessagePack's 32-bit floats are read as `Float32`, for a schema that is to declare them. */
  readonly keepsFloat32?: boolean;
  /** A MessagePack str that is not UTF-8 is read as `RawText`, for a schema that may declare it as bytes. */
  readonly keepsRawText?: boolean;
  /** A YAML or TOML scalar whose value does not say all that its readers see is tagged with its spelling. */
  readonly keepsSpelling?: boolean;
  /** MessagePack's maps with text keys are written as msgpackr's records. */
  readonly writesRecords?: boolean;
  readonly form?: FormSettings;
  /** The service reads these same bytes, so a CSV header must need no respelling. */
  readonly isForwarded?: boolean;
  /** A service that has no records may send no CSV header. */
  readonly isReply?: boolean;
  /** Set between two CSV tables, and between any two record codecs where no schema or route changes the records. */
  readonly source?: SourceTable;
  /** Called for each part of the input that was left out or changed. The text is ASCII, and quotes nothing of the input. */
  readonly onWarning?: OnWarning;
}

export type OnWarning = (message: string) => void;

/** What the reader of one body tells its writer, before the first record. */
export interface SourceTable {
  /** The records are unchanged, too. CSV and TSV count as one. */
  readonly isForSameFormat: boolean;
  /** The types that the input declares. */
  shape?: Shape;
  /** For each key, its text in a CSV header. */
  titles?: ReadonlyMap<string, string>;
  /** Whether this column of the latest CSV row held nothing, not even quotes. */
  wasBlank?: (column: string) => boolean;
}

/** Where a record starts in its stream: a line in text, otherwise a byte offset if one means anything. */
export interface RecordPosition {
  readonly line?: number;
  readonly column?: number;
  readonly offset?: number;
}

export interface PositionedValue extends RecordPosition {
  readonly value: Value;
}

/** Bytes to a value and back. Both throw only `PolywireError`, and return memory that is theirs to give. */
export interface Codec {
  decode(bytes: Uint8Array, context: CodecContext): Value;
  encode(value: Value, context: CodecContext): Uint8Array;
  /** Reads a body of several documents as a record stream, in a format that allows several. */
  decodeEach?(bytes: Uint8Array, context: CodecContext): PositionedValue[];
  /** What goes between two documents, in a format that has `decodeEach`. */
  readonly separator?: Uint8Array;
}

/** A writer may hold records back, within a stated limit, and then returns no bytes. */
export interface RecordWriter {
  /** A refusal's path starts at this record; the caller adds which record it is. */
  write(value: Value): Uint8Array;
  end(onWarning?: OnWarning): Uint8Array;
}

/** A stream whose records are not documents in some other format. `limits.bodyBytes` bounds each record. */
export interface RecordCodec {
  /** Yields lazy batches, to spare a promise for each record. Its own refusals say where they arose. */
  read(chunks: AsyncIterable<Uint8Array>, context: CodecContext): AsyncIterable<Iterable<PositionedValue>>;
  writer(context: CodecContext): RecordWriter;
}
