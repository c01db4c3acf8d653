import { fromZigzag, readVarint } from "../../bytes/varint.js";
import { IssueError, tooLarge } from "../../errors/index.js";
import type { Limits } from "../../value/limits.js";
import { maxOutputBytes } from "../../value/limits.js";
import { prependKey } from "../../value/paths.js";
import { float, integer, type Value, type ValueMap } from "../../value/value.js";
import { BinaryReader } from "../binary-reader.js";
import type { BranchNamer } from "./branch-namer.js";
import type { AvroType, LeafType, RecordType } from "./types.js";

/** Avro's binary encoding to a value. A union gives the value of its branch, which `namer` may name. */
export class AvroReader extends BinaryReader {
  protected readonly format = "Avro";
  /** How many values were read, since some take no bytes. */
  valueCount = 0;
  private nameCharacters = 0;

  constructor(
    private readonly root: AvroType,
    bytes: Uint8Array,
    limits: Limits,
    private readonly namer?: BranchNamer,
    /** Chooses the 64-bit float that stands for a 32-bit one. */
    private readonly widen: (single: number) => number = Number,
  ) {
    super(bytes, limits);
  }

  /** A datum may rightly have no bytes. */
  override document(): Value {
    return this.bytes.length === 0 ? this.item() : super.document();
  }

  protected value(): Value {
    return this.read(this.root);
  }

  private read(type: AvroType): Value {
    this.valueCount++;
    switch (type.kind) {
      case "record":
        return this.record(type);
      case "array":
        return this.items(type.member);
      case "map":
        return this.entries(type.member);
      case "union": {
        const branch = this.choice(type.branches, "the union has no branch");
        if (branch.kind === "null") return null;
        const value = this.read(branch);
        return this.namer ? this.namer.name(type, branch, value) : value;
      }
    }
    const underlying = this.leaf(type);
    if (!type.logical) return underlying;
    const value = type.logical.read(underlying);
    if (value === undefined) throw new IssueError(`the stored value is not ${type.logical.expected}`);
    return value;
  }

  private leaf(type: LeafType): Value {
    const start = this.offset;
    switch (type.kind) {
      case "null":
        // A null takes no bytes, so nothing else bounds how many a list declares.
        this.budget.count();
        return null;
      case "boolean":
        if (this.uint8() > 1) throw this.malformed(start, "a boolean is the byte 0 or 1");
        return this.bytes[start] === 1;
      case "int": {
        const number = this.long();
        if (typeof number === "number" && (number | 0) === number) return number;
        throw this.malformed(start, "the int has more than 32 bits");
      }
      case "long":
        if (type.logical) this.budget.count();
        return this.long();
      case "float":
        return float(this.widen(this.view.getFloat32(this.take(4), true)));
      case "double":
        return float(this.view.getFloat64(this.take(8), true));
      case "bytes":
        return this.binary(this.size());
      case "string":
        return this.text(this.size());
      case "fixed":
        return this.binary(type.size);
      case "enum":
        return this.named(this.choice(type.symbols, "the enum has no symbol"));
    }
  }

  private long(): number | bigint {
    const start = this.offset;
    const zigzag = readVarint(this);
    if (typeof zigzag === "number") return fromZigzag(zigzag);
    if (zigzag !== undefined && zigzag >> 64n === 0n) return integer(fromZigzag(zigzag));
    throw this.malformed(start, "the number has more than 64 bits");
  }

  private size(): number {
    const start = this.offset;
    const size = Number(this.long());
    if (size < 0) throw this.malformed(start, "a length is negative");
    return size;
  }

  private choice<Option>(options: readonly Option[], lacks: string): Option {
    const start = this.offset;
    const index = this.long();
    if (index < 0 || index >= options.length) throw this.malformed(start, `${lacks} number ${index}`);
    return options[Number(index)];
  }

  /** A container brings its own schema, whose names can be long and take no bytes where they are used. */
  private named(name: string): string {
    const most = maxOutputBytes(this.limits);
    this.nameCharacters += name.length;
    if (this.nameCharacters > most) throw tooLarge(most, "The converted body");
    return name;
  }

  private member(key: Value, type: AvroType): Value {
    this.budget.item();
    try {
      return this.read(type);
    } catch (error) {
      throw prependKey(key, error);
    }
  }

  private record({ fields }: RecordType): ValueMap {
    this.budget.enter();
    const map: ValueMap = new Map();
    for (const { name, type } of fields) map.set(this.named(name), this.member(name, type));
    this.budget.leave();
    return map;
  }

  /** Members come in blocks. A negative count means that the block's size in bytes follows. */
  private eachMember(readOne: () => void): void {
    this.budget.enter();
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      const size = count < 0 ? this.size() : undefined;
      const start = this.offset;
      for (let left = Math.abs(count); left > 0; left--) readOne();
      if (size !== undefined && this.offset - start !== size) {
        throw this.malformed(start, `a block declares ${size} bytes, and holds ${this.offset - start}`);
      }
    }
    this.budget.leave();
  }

  private items(type: AvroType): Value[] {
    const list: Value[] = [];
    this.eachMember(() => list.push(this.member(list.length, type)));
    return list;
  }

  private entries(type: AvroType): ValueMap {
    const map: ValueMap = new Map();
    this.eachMember(() => {
      const start = this.offset;
      const key = this.text(this.size());
      if (map.has(key)) throw this.duplicate(start, key);
      this.budget.key(map, key);
      map.set(key, this.member(key, type));
    });
    return map;
  }
}
