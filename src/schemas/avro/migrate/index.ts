/** Avro's schema resolution, from bytes to bytes: a value would forget which branch of a union it took. */
import { isUtf8 } from "node:buffer";
import { asBuffer } from "../../../bytes/buffers.js";
import { IssueError, quote, tooLarge } from "../../../errors/index.js";
import { AvroOutput } from "../../../formats/avro/output.js";
import { AvroReader } from "../../../formats/avro/reader.js";
import {
  type AvroType,
  type CollectionType,
  type EnumType,
  nameOf,
  type RecordType,
} from "../../../formats/avro/types.js";
import { AvroWriter } from "../../../formats/avro/writer.js";
import { atKey, prependKey } from "../../../value/paths.js";
import { Float, type Value } from "../../../value/value.js";
import { allowLoss } from "../../loss.js";
import type { SchemaContext } from "../../schema.js";
import { AvroCursor } from "./cursor.js";
import { matchAmong, pairFields } from "./matching.js";

export class AvroMigration extends AvroOutput {
  private readonly input: AvroCursor;

  /** `datum` has been checked against the writer's schema. */
  constructor(
    datum: Uint8Array,
    private readonly context: SchemaContext,
  ) {
    super();
    this.input = new AvroCursor(datum);
  }

  migrate(written: AvroType, wanted: AvroType): this {
    const from = this.branchOf(written);
    const candidates = wanted.kind === "union" ? wanted.branches : [wanted];
    const index = matchAmong(from, candidates);
    if (index < 0)
      throw new IssueError(
        `the target version's ${candidates.map(nameOf).join(" or ")} cannot hold this ${nameOf(from)}`,
      );
    if (wanted.kind === "union") this.long(index);
    const to = candidates[index];
    if (from.kind === "record") this.record(from, to as RecordType);
    else if (from.kind === "array" || from.kind === "map") this.members(from, to as CollectionType);
    else if (from.kind === "enum") this.symbol(from.symbols[this.input.count()], to as EnumType);
    else this.leaf(from, to);
    return this;
  }

  private branchOf(type: AvroType): AvroType {
    return type.kind === "union" ? type.branches[this.input.count()] : type;
  }

  private record(from: RecordType, to: RecordType): void {
    const { input, context } = this;
    // Where each of the writer's fields starts, as far as is known. Fields in order are passed only once.
    const starts = [input.offset];
    const seek = (index: number): void => {
      input.offset = starts[Math.min(index, starts.length - 1)];
      for (; starts.length <= index; starts.push(input.offset))
        input.skip(from.fields[starts.length - 1].type);
    };
    const { sources, dropped } = pairFields(from)(to);
    for (const [at, field] of to.fields.entries()) {
      const index = sources[at];
      if (index !== undefined) {
        seek(index);
        atKey(from.fields[index].name, () => this.migrate(from.fields[index].type, field.type));
        starts[index + 1] = input.offset;
      } else if (field.default) this.append(field.default);
      else
        throw prependKey(
          field.name,
          new IssueError("the target version needs this field, and gives it no default"),
        );
    }
    for (const index of dropped) {
      seek(index);
      const { name, type } = from.fields[index];
      if (this.branchOf(type).kind !== "null" && !context.dropsNewFields)
        atKey(name, () => allowLoss(context, "the target version has no such field"));
    }
    seek(from.fields.length);
    // Defaults can make a long list of tiny records huge.
    if (this.size > context.limits.bodyBytes)
      throw tooLarge(context.limits.bodyBytes, "The payload in the target version");
  }

  private members(from: CollectionType, to: CollectionType): void {
    let index = 0;
    for (let count = this.input.block(); count > 0; count = this.input.block()) {
      this.long(count);
      for (const end = index + count; index < end; index++) {
        const key = from.kind === "map" ? this.input.sized() : undefined;
        if (key) this.sized(key);
        atKey(key ? asBuffer(key).toString() : index, () => this.migrate(from.member, to.member));
      }
    }
    this.long(0);
  }

  private symbol(symbol: string, to: EnumType): void {
    const lack = `the target version's ${to.name} has no symbol ${quote(symbol)}`;
    const index = to.indexes.get(symbol) ?? to.indexes.get(to.default ?? "");
    if (index === undefined) throw new IssueError(lack);
    if (!to.indexes.has(symbol)) allowLoss(this.context, lack);
    this.long(index);
  }

  private leaf(from: AvroType, to: AvroType): void {
    const encoded = this.input.take(from);
    const read = (type: AvroType): Value => new AvroReader(type, encoded, this.context.limits).document();
    if (from.logical && to.logical && from.logical.expected !== to.logical.expected) {
      // The same number means something else in another unit or scale.
      const writer = new AvroWriter({ spelling: "native", ignoreUnknown: false, lossy: false });
      if (writer.write(to, read(from)))
        throw new IssueError(`the target version needs ${to.logical.expected}`);
      this.append(writer.finish());
    } else if (from.kind !== to.kind && (to.kind === "float" || to.kind === "double")) {
      const value = read({ ...from, logical: undefined });
      const exact = value instanceof Float ? value.value : (value as number | bigint);
      const nearest = to.kind === "float" ? Math.fround(Number(exact)) : Number(exact);
      if (from.kind !== "float" && BigInt(nearest) !== BigInt(exact))
        allowLoss(this.context, `the target version's ${to.kind} cannot hold ${exact} exactly`);
      this.float(nearest, to.kind === "float");
    } else if (from.kind === "bytes" && to.kind === "string" && !isUtf8(new AvroCursor(encoded).sized())) {
      throw new IssueError("the target version needs text, and these bytes are not UTF-8");
    } else this.append(encoded);
  }
}
