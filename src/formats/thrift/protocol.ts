/** What Thrift's binary and compact protocols have in common. Their readers and writers know no schema. */
import type { ByteSink } from "../../bytes/byte-sink.js";
import type { ByteCursor } from "../../bytes/cursor.js";
import { CorruptData } from "../../errors/index.js";

export type IntegerType = "i8" | "i16" | "i32" | "i64";
export type WireType =
  IntegerType | "bool" | "double" | "binary" | "uuid" | "struct" | "list" | "set" | "map";

export const MESSAGE_KIND = { call: 1, reply: 2, exception: 3, oneway: 4 };

export interface MessageHeader {
  readonly name: string;
  readonly kind: number;
  readonly sequence: number;
}

export interface FieldHeader {
  readonly id: number;
  readonly type: WireType;
  /** The compact protocol puts a field's boolean in its header, and nothing after it. */
  readonly bool?: boolean;
}

/** `types` are those of an item, or of a key and a value. An empty container may have none. */
export interface ContainerHeader {
  readonly size: number;
  readonly types: readonly WireType[];
}

/** A reader's only state is its cursor. Past the end of the bytes, it throws with the cursor beyond them. */
export interface ProtocolReader {
  readonly cursor: ByteCursor;
  message(): MessageHeader;
  /** Undefined at the end of the struct. `lastId` is that of the struct's field before, or 0. */
  field(lastId: number): FieldHeader | undefined;
  container(type: "list" | "set" | "map"): ContainerHeader;
  bool(): boolean;
  /** The result may be outside the type's range. */
  integer(type: IntegerType): number | bigint;
  double(): number;
  binary(): Buffer;
}

export interface ProtocolWriter extends Pick<ByteSink, "append" | "finish"> {
  message(header: MessageHeader): void;
  /** Writes the header, and the value too if the header has `bool`. */
  field(header: FieldHeader, lastId: number): void;
  stop(): void;
  container(header: ContainerHeader): void;
  bool(value: boolean): void;
  integer(type: IntegerType, value: number | bigint): void;
  double(value: number): void;
  binary(bytes: Uint8Array): void;
}

export interface Protocol {
  reader(cursor: ByteCursor): ProtocolReader;
  writer(): ProtocolWriter;
}

export const UUID_BYTES = 16;

/** `types` are by their number in one protocol. */
export function typeNumbered(types: readonly (WireType | undefined)[], number: number): WireType {
  const type = types[number];
  if (!type) throw new CorruptData(`it has the unknown Thrift type ${number}`);
  return type;
}

export function checkedSize(size: number): number {
  if (size < 0 || size >= 2 ** 31) throw new CorruptData(`it declares the size ${size}`);
  return size;
}
