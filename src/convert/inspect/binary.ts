/** Lists MessagePack and CBOR by watching their own readers, so that a fault here is a fault in a conversion. */
import { type BinaryReader, INDEFINITE } from "../../formats/binary-reader.js";
import { CborReader } from "../../formats/cbor/reader.js";
import { MsgpackReader } from "../../formats/msgpack/reader.js";
import type { Limits } from "../../value/limits.js";
import { describeValue, Timestamp, type Value, type ValueMap } from "../../value/value.js";
import { below, counted, type Listing, type Position, show } from "./spans.js";

/** An item that is being read. */
interface Frame {
  readonly at: Position;
  readonly start: number;
  /** Unset while the item may still be a leaf. */
  kind?: "list" | "map" | "tag";
  /** Where a string's content starts. */
  contentAt?: number;
  children: number;
  /** In a map, once a key is read: where its value belongs. */
  entry?: Position;
}

const typeOf = (value: Value): string => describeValue(value).replace(/^an? /, "");

function tagName(head: Buffer): string {
  const info = head[0] & 0x1f;
  return `tag ${info < 24 ? info : BigInt(`0x${head.toString("hex", 1, 1 + 2 ** (info - 24))}`)}`;
}

type WatchingReader = new (
  bytes: Uint8Array,
  limits: Limits,
  listing: Listing,
  root: Position,
) => BinaryReader;

function watching(Reader: typeof MsgpackReader): WatchingReader {
  return class extends Reader {
    private readonly frames: Frame[] = [];
    /** A key is one span, whatever it holds. */
    private inKey = false;

    constructor(
      bytes: Uint8Array,
      limits: Limits,
      private readonly listing: Listing,
      private readonly root: Position,
    ) {
      super(bytes, limits, listing.end);
    }

    protected override value(): Value {
      if (this.inKey) return super.value();
      const parent = this.frames.at(-1);
      if (parent?.kind === "map" && !parent.entry) return this.key(parent);
      const frame: Frame = { at: parent ? this.placeIn(parent) : this.root, start: this.offset, children: 0 };
      this.frames.push(frame);
      const value = super.value();
      this.frames.pop();
      if (frame.kind === undefined) this.leaf(frame, value);
      else if (value instanceof Timestamp) this.relabelLast("timestamp", show(value));
      else this.listing.add(this.offset, frame.at, "head", "break");
      return value;
    }

    protected override list(count: number): Value[] {
      this.open("list", count === INDEFINITE ? "until a break" : counted(count, "item"));
      return super.list(count);
    }

    protected override map(count: number): ValueMap {
      this.open("map", count === INDEFINITE ? "until a break" : counted(count, "entry", "entries"));
      return super.map(count);
    }

    protected override text(length: number): string {
      this.markContent();
      return super.text(length);
    }

    protected override str(length: number): Value {
      this.markContent();
      return super.str(length);
    }

    protected override binary(length: number): Buffer {
      this.markContent();
      return super.binary(length);
    }

    protected override atBreak(): boolean {
      this.markContent();
      return super.atBreak();
    }

    private markContent(): void {
      this.frames[this.frames.length - 1].contentAt ??= this.offset;
    }

    private open(kind: "list" | "map", size: string): void {
      if (this.inKey) return;
      const frame = this.frames[this.frames.length - 1];
      frame.kind = kind;
      this.listing.add(this.offset, frame.at, "head", kind, size);
    }

    private key(map: Frame): Value {
      this.inKey = true;
      const key = super.value();
      this.inKey = false;
      const field = show(key);
      map.entry = { depth: map.at.depth + 1, path: below(map.at.path, field), field };
      this.listing.add(this.offset, map.entry, "key", typeOf(key), field);
      return key;
    }

    private placeIn(parent: Frame): Position {
      const { at, entry } = parent;
      parent.entry = undefined;
      if (entry) return entry;
      if (parent.kind === "list") return { depth: at.depth + 1, path: below(at.path, parent.children++) };
      // Nothing else holds an item.
      parent.kind = "tag";
      this.listing.add(this.offset, at, "head", tagName(this.bytes.subarray(parent.start)));
      return at;
    }

    private leaf({ at, contentAt = this.offset }: Frame, value: Value): void {
      const size = this.offset - contentAt;
      if (size > 0) this.listing.add(contentAt, at, "head", typeOf(value), counted(size, "byte"));
      this.listing.add(this.offset, at, "value", typeOf(value), show(value));
    }

    private relabelLast(type: string, value: string): void {
      Object.assign(this.listing.spans[this.listing.spans.length - 1], { type, value });
    }
  };
}

/** By format, a reader that reads one item from where its listing ends. */
export const WATCHING_READERS: Readonly<Record<string, WatchingReader | undefined>> = {
  msgpack: watching(MsgpackReader),
  // A class can extend only one concrete type, and the two differ in nothing that is used here.
  cbor: watching(CborReader as unknown as typeof MsgpackReader),
};
