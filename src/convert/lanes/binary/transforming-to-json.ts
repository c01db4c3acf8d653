import * as syntax from "../../../formats/json/syntax.js";
import { shortestFloat32 } from "../../../value/decimals.js";
import { fallBack } from "../lane.js";
import type { Scratch } from "../scratch.js";
import * as item from "./item-table.js";
import { ToJson } from "./to-json.js";
import { type ConversionRun, type Member, narrowed, type TransformNode } from "./transform.js";

const { CLOSE_LIST, CLOSE_MAP, OPEN_LIST, OPEN_MAP } = syntax;
const { BYTES, FALSE, FLOAT, LIST, MAP, NULL, TEXT, TRUE, isInteger } = item;

/** The keys that one map may lose. They are compared with each other, since a duplicate is a fault even there. */
const MOST_DROPPED_KEYS = 64;

/** `ToJson` with `keys`, `omit` and a layout. Parts that these do not change use the plain methods. */
export class TransformingToJson extends ToJson {
  private job!: ConversionRun;
  private readonly dropped: (string | number)[] = [];

  convert(bytes: Uint8Array, job: ConversionRun): Uint8Array {
    this.job = job;
    this.dropped.length = 0;
    this.begin(bytes, job);
    const isList =
      this.nextKind() === LIST && job.forOthers && narrowed(job.forOthers, "array")?.struct?.form !== "array";
    this.transformed(isList ? job.forList : job.forOthers);
    return this.end();
  }

  /** The latest body as its schema is to see it. */
  judgedJson(): Scratch {
    return this.output;
  }

  private transformed(given: TransformNode | undefined): void {
    const kind = this.nextKind();
    if (!given || kind === NULL) this.value();
    else if (kind === MAP || kind === LIST) {
      const transform = narrowed(given, kind === MAP ? "object" : "array");
      if (!transform) this.value();
      else if (kind === MAP) this.members(transform, this.size(this.head()));
      else if (transform.text === "bytes") fallBack();
      else if (transform.struct?.form === "array") this.fields(transform, this.size(this.head()));
      else this.items(transform, this.size(this.head()));
    } else if (isInteger(kind)) this.typedInteger(given);
    else if (kind === FLOAT) this.typedFloat(given);
    else if (kind === TRUE || kind === FALSE) {
      narrowed(given, "boolean");
      this.value();
    } else this.typedText(narrowed(given, "string"), kind);
  }

  /** Writes text, bytes or a timestamp. */
  private typedText(transform: TransformNode | undefined, kind: number): void {
    const declared = transform?.number === "bigint" ? "int64" : transform?.text;
    const isAsDeclared =
      kind === TEXT
        ? declared === undefined || declared === "text"
        : declared === (kind === BYTES ? "bytes" : "timestamp");
    // A MessagePack str may hold bytes, or in one dialect a time.
    const mayBeLoose =
      kind === TEXT && (declared === "bytes" || (declared === "timestamp" && this.job.hasDialect));
    if (declared && !isAsDeclared && (this.job.isRelaxed || this.job.isCheck || mayBeLoose)) fallBack();
    if (kind !== TEXT && isAsDeclared) this.bytesOrTimestamp(this.head());
    else this.value();
  }

  private typedInteger(given: TransformNode): void {
    const { text, number } = narrowed(given, "integer") ?? {};
    if (text === "int64" || (number === "bigint" && this.quotesBigInt(given)))
      this.quotedInteger(this.head());
    else if (number === "double" || number === "float")
      this.retypedFloat(this.safeInteger(this.job.isCheck ? fallBack() : this.head()), number);
    else this.value();
  }

  /** In a union with text, the digits would come back as text. */
  private quotesBigInt(given: TransformNode): boolean {
    return this.job.quotesBigInts && (narrowed(given, "string")?.number === "bigint" || fallBack());
  }

  private typedFloat(given: TransformNode): void {
    const value = this.floatOf(this.head());
    const number = narrowed(given, Number.isInteger(value) ? "integer" : "number")?.number;
    if (number === "double" || number === "float") this.retypedFloat(value, number);
    else if (!number || !Number.isInteger(value)) this.float(value);
    else if (number === "bigint" || this.job.isCheck || !Number.isSafeInteger(value)) fallBack();
    else this.output.integer(value);
  }

  private retypedFloat(value: number, type: "double" | "float"): void {
    const isSingle = type === "float" && Math.fround(value) === value;
    if (type === "float" && !isSingle && (this.job.isRelaxed || this.job.isCheck)) fallBack();
    this.float(isSingle ? shortestFloat32(value) : value);
  }

  /** Reads a value for its faults alone, and takes the output back to `length`. */
  private drop(transform: TransformNode | undefined, length: number): void {
    this.transformed(transform);
    this.output.length = length;
  }

  private dropKey(key: string | number, first: number): void {
    const { dropped } = this;
    if (dropped.length - first >= MOST_DROPPED_KEYS || dropped.includes(key, first)) fallBack();
    dropped.push(key);
  }

  private items(transform: TransformNode, count: number): void {
    const { output } = this;
    const mark = this.nesting.enter();
    output.byte(OPEN_LIST);
    let [index, written] = [0, 0];
    for (; this.hasItem(index, count); index++) {
      const member = transform.item(index);
      if (member.isOmitted) this.drop(member.transform, output.length);
      else {
        this.separate(written++);
        this.transformed(member.transform);
      }
    }
    this.close(mark, index, written, CLOSE_LIST);
  }

  private fields(transform: TransformNode, count: number): void {
    const { output } = this;
    const mark = this.nesting.enter();
    output.byte(OPEN_MAP);
    let [index, written] = [0, 0];
    for (; this.hasItem(index, count); index++) {
      const member = transform.field(index);
      if (this.nextKind() === NULL && !member?.isNullable) this.head();
      else if (!member && !this.job.skipsUnknown) fallBack();
      else if (!member || member.isOmitted) this.drop(member?.transform, output.length);
      else {
        this.separate(written++);
        const start = output.length;
        member.written.appendTo(output);
        this.closeKey(start);
        this.transformed(member.transform);
      }
    }
    if (index < (transform.struct?.leastRead ?? 0)) fallBack();
    this.close(mark, index, written, CLOSE_MAP);
  }

  /** Writes the key as it is to stay. Returns its number where the struct has no such field. */
  private readKey(transform: TransformNode): Member | number {
    const { input, output, at } = this;
    const start = output.length;
    let member = transform.expected(input, at);
    if (member) this.at += member.sent.length;
    else if (transform.struct?.form === "numbered" && isInteger(this.nextKind())) {
      const position = this.safeInteger(this.head());
      member = transform.field(position);
      if (!member) return this.job.skipsUnknown ? position : fallBack();
    } else {
      const isText = this.nextKind() === TEXT;
      if (transform.hasIntegerKeys && isText && (this.job.isRelaxed || this.job.isCheck)) fallBack();
      this.key(transform.hasIntegerKeys);
      if (!transform.dependsOnKey && !transform.renames) return transform.anyMember;
      member = transform.member(input, at, this.at, output, start);
      // An integer is read each time, since it is compared with the others of its map.
      if (isText) transform.expect(member);
      output.length = start;
    }
    member.written.appendTo(output);
    return member;
  }

  private members(transform: TransformNode, count: number): void {
    const { output, dropped } = this;
    const mark = this.nesting.enter();
    const firstDropped = dropped.length;
    output.byte(OPEN_MAP);
    let [index, written] = [0, 0];
    for (; this.hasItem(index, count); index++) {
      const before = output.length;
      this.separate(written);
      const start = output.length;
      const member = this.readKey(transform);
      if (typeof member === "number") {
        this.dropKey(member, firstDropped);
        this.drop(undefined, before);
      } else if (member.isOmitted) {
        this.dropKey(member.name, firstDropped);
        this.drop(member.transform, before);
      } else {
        written++;
        this.closeKey(start);
        if (member.transform || !this.shortText()) this.transformed(member.transform);
      }
    }
    if (dropped.length > firstDropped) dropped.length = firstDropped;
    this.close(mark, index, written, CLOSE_MAP);
  }
}
