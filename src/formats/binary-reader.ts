import { asBuffer } from "../bytes/buffers.js";
import { decodeUtf8 } from "../bytes/text.js";
import { malformedAtOffset, type PolywireError, quote } from "../errors/index.js";
import type { Limits } from "../value/limits.js";
import { prependKey, withPaths } from "../value/paths.js";
import { describeValue, integer, type Value, type ValueMap } from "../value/value.js";
import { Budget } from "./budget.js";
import { KeyIdentities, MapKeys } from "./key-identity.js";

/** The count of a container that runs until `atBreak`. */
export const INDEFINITE = -1;

/** A longer list grows as its items arrive, so that a declared length alone allocates nothing. */
const PREALLOCATED_ITEMS = 64;

/** What the readers of MessagePack, CBOR and Avro share: bounds, limits, strings and containers. */
export abstract class BinaryReader {
  protected readonly bytes: Buffer;
  protected readonly view: DataView;
  protected readonly budget: Budget;
  /** Where the next item starts. */
  offset: number;
  private identities: KeyIdentities | undefined;

  protected abstract readonly format: string;
  protected abstract value(): Value;

  constructor(
    bytes: Uint8Array,
    protected readonly limits: Limits,
    offset = 0,
  ) {
    this.bytes = asBuffer(bytes);
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    this.budget = new Budget(limits);
    this.offset = offset;
  }

  /** Reads one item, and leaves `offset` after it. */
  item(): Value {
    return withPaths(() => this.value());
  }

  /** Reads one item that must fill the input. */
  document(): Value {
    if (this.bytes.length === 0) throw this.malformed(0, "the body is empty");
    const value = this.item();
    if (this.offset < this.bytes.length)
      throw this.malformed(this.offset, "bytes follow the end of the document");
    return value;
  }

  /** Takes the marker that ends a container of indefinite length, in a format that has one. */
  protected atBreak(): boolean {
    return false;
  }

  /** Moves past `count` bytes, and returns where they start. */
  protected take(count: number): number {
    this.require(count);
    const start = this.offset;
    this.offset = start + count;
    return start;
  }

  protected require(count: number): void {
    const left = this.bytes.length - this.offset;
    if (count <= left) return;
    const cause = `the body ends early: the item needs at least ${count} more bytes, and ${left} are left`;
    throw this.malformed(this.offset, cause);
  }

  uint8(): number {
    return this.bytes[this.take(1)];
  }

  protected uint16(): number {
    return this.view.getUint16(this.take(2));
  }

  protected uint32(): number {
    return this.view.getUint32(this.take(4));
  }

  protected uint64(): number | bigint {
    const at = this.take(8);
    const high = this.view.getUint32(at);
    return high < 2 ** 21
      ? high * 2 ** 32 + this.view.getUint32(at + 4)
      : integer(this.view.getBigUint64(at));
  }

  protected text(length: number): string {
    const start = this.take(length);
    const text = decodeUtf8(this.bytes, start, this.offset);
    if (text === undefined) throw this.malformed(start, "the text is not valid UTF-8");
    return text;
  }

  protected binary(length: number): Buffer {
    const start = this.take(length);
    this.budget.count();
    return Buffer.from(this.bytes.subarray(start, this.offset));
  }

  protected list(count: number): Value[] {
    this.require(count);
    this.budget.enter();
    const list: Value[] = count > 0 && count <= PREALLOCATED_ITEMS ? new Array(count) : [];
    let index = 0;
    try {
      for (; count === INDEFINITE ? !this.atBreak() : index < count; index++) {
        this.budget.item();
        list[index] = this.value();
      }
    } catch (error) {
      throw prependKey(index, error);
    }
    this.budget.leave();
    return list;
  }

  protected map(count: number): ValueMap {
    this.require(count * 2);
    this.budget.enter();
    const map: ValueMap = new Map();
    let keys: MapKeys | undefined;
    for (let size = 0; count === INDEFINITE ? !this.atBreak() : size < count; size++) {
      const start = this.offset;
      let key = this.value();
      this.budget.key(map, key);
      this.budget.item();
      if (typeof key === "object" && key !== null) {
        this.budget.count();
        this.identities ??= new KeyIdentities();
        keys ??= new MapKeys(this.identities);
        key = keys.canonical(key);
      }
      try {
        map.set(key, this.value());
      } catch (error) {
        throw prependKey(key, error);
      }
      if (map.size === size) throw this.duplicate(start, key);
    }
    this.budget.leave();
    return map;
  }

  protected malformed(offset: number, cause: string): PolywireError {
    return malformedAtOffset(this.format, offset, cause);
  }

  protected duplicate(offset: number, key: Value): PolywireError {
    const name = typeof key === "string" ? quote(key) : `(${describeValue(key)})`;
    return this.malformed(offset, `duplicate key ${name}`);
  }
}
