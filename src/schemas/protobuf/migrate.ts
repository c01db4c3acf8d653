/** Moves a message to another version of its type: fields pair up by number, and keep their values. */

import { isUtf8 } from "node:buffer";
import { asBuffer } from "../../bytes/buffers.js";
import { admitKey } from "../../value/crowding.js";
import { tooDeep } from "../../value/limits.js";
import { prependKey } from "../../value/paths.js";
import type { Value } from "../../value/value.js";
import { allowLoss } from "../loss.js";
import type { SchemaContext } from "../schema.js";
import { enumTable, fieldTable, is64Bit, isSet, outputName, typeName } from "./fields.js";
import { wrapInteger } from "./load/literals.js";
import type {
  Element,
  ElementType,
  FieldValue,
  MapKey,
  Message,
  MessageType,
  ProtobufField,
  Scalar,
} from "./model.js";
import { ANY_SLOT } from "./slots.js";
import { hasOwnSpelling } from "./spellings.js";
import { decodeMessage } from "./wire/decode.js";
import { encodeMessage } from "./wire/encode.js";

const ANY = "google.protobuf.Any";

/** The value as another scalar type, or undefined when that type cannot hold it exactly. */
function asType(type: ProtobufField["type"], value: Scalar): Scalar | undefined {
  if (typeof value === "string") return type === "bytes" ? Buffer.from(value) : undefined;
  if (value instanceof Uint8Array)
    return type === "string" && isUtf8(value) ? asBuffer(value).toString() : undefined;
  if (type === "string" || type === "bytes" || type === "message") return undefined;
  if (type === "float" || type === "double") {
    const number = type === "float" ? Math.fround(Number(value)) : Number(value);
    return (typeof value === "bigint" ? BigInt(number) === value : Object.is(number, value))
      ? number
      : undefined;
  }
  if (typeof value === "number" && (!Number.isInteger(value) || Object.is(value, -0))) return undefined;
  const whole = BigInt(value);
  if (type === "bool") return whole === 0n || whole === 1n ? whole === 1n : undefined;
  if (BigInt(wrapInteger(type, whole)) !== whole) return undefined;
  return is64Bit(type) ? whole : Number(whole);
}

export class ProtobufMigration {
  private depth = 0;

  constructor(private readonly context: SchemaContext) {}

  message(from: MessageType, to: MessageType, message: Message): Message {
    if (from.fullName === ANY) return this.packed(from, to, message);
    const migrated: Message = { unknown: message.unknown };
    for (const field of from.fields) {
      const value = message[field.slot];
      if (!isSet(field, value)) continue;
      const target = fieldTable(to).byNumber.get(field.number);
      const conflicting = target?.oneof?.fields.find(({ slot }) => migrated[slot] !== undefined);
      migrated[field.slot] = this.below(outputName(field, this.context.options), () => {
        if (!target && this.context.dropsNewFields) return undefined;
        if (!target) return this.lose(`the target version has no field number ${field.number}`);
        if (conflicting)
          return this.lose(
            `in the target version it shares a oneof with ${conflicting.name}, which is set too`,
          );
        return this.field(field, target, value);
      });
    }
    return migrated;
  }

  /** What an Any holds may have changed between the versions as well. */
  private packed(from: MessageType, to: MessageType, message: Message): Message {
    const name = String(message[ANY_SLOT.typeUrl]).split("/").at(-1) ?? "";
    const [source, target] = [from, to].map(({ pool }) => pool.findMessage(name));
    const bytes = message[ANY_SLOT.value];
    if (!source || !target || !(bytes instanceof Uint8Array)) return message;
    const inner = decodeMessage(source, bytes, this.context);
    return {
      ...message,
      [ANY_SLOT.value]: encodeMessage(
        target,
        this.below("value", () => this.message(source, target, inner)),
      ),
    };
  }

  private below<Result>(key: Value, carry: () => Result): Result {
    // Decoding bounds each Any by itself, not a chain of them. A Struct takes three steps for a level.
    if (++this.depth > 3 * this.context.limits.depth + 3) throw tooDeep(this.context.limits);
    try {
      return carry();
    } catch (error) {
      throw prependKey(key, error);
    } finally {
      this.depth--;
    }
  }

  private lose(cause: string): undefined {
    allowLoss(this.context, cause);
    return undefined;
  }

  private field(from: ProtobufField, to: ProtobufField, value: FieldValue): FieldValue | undefined {
    if (from.mapKey && to.mapKey) return this.entries(from, to, value as Map<MapKey, Element>);
    if (from.mapKey || to.mapKey) return this.lose("it is a map in only one of the versions");
    if (to.cardinality === "single") {
      const items = Array.isArray(value) ? value : [value as Element];
      if (items.length > 1)
        this.lose(`the target version holds one value here, and there are ${items.length}`);
      return this.element(from, to, items[items.length - 1]);
    }
    const items = Array.isArray(value)
      ? value.map((item, index) => this.below(index, () => this.element(from, to, item)))
      : [this.element(from, to, value as Element)];
    return items.filter((item) => item !== undefined);
  }

  private entries(from: ProtobufField, to: ProtobufField, map: Map<MapKey, Element>): Map<MapKey, Element> {
    const [fromKey, toKey] = [from, to].map(({ mapKey = "string" }) => ({ type: mapKey }));
    const migrated = new Map<MapKey, Element>();
    for (const [key, member] of map) {
      const [newKey, newMember] = this.below(key, () => [
        this.element(fromKey, toKey, key),
        this.element(from, to, member),
      ]);
      admitKey(migrated, newKey);
      if (newKey !== undefined && newMember !== undefined) migrated.set(newKey as MapKey, newMember);
    }
    return migrated;
  }

  private element(from: ElementType, to: ElementType, element: Element): Element | undefined {
    const mismatch = (): undefined =>
      this.lose(`the target version's ${typeName(to)} cannot hold this ${typeName(from)}`);
    if (from.messageType) {
      const sides = [from.messageType, to.messageType];
      const differs = typeName(from) !== typeName(to) && sides.some((type) => type && hasOwnSpelling(type));
      return to.messageType && !differs
        ? this.message(from.messageType, to.messageType, element as Message)
        : mismatch();
    }
    const value = from.type === to.type ? (element as Scalar) : asType(to.type, element as Scalar);
    if (value === undefined) {
      mismatch();
      return nearestFloat(to.type, element as Scalar);
    }
    if (!to.enumType || enumTable(to.enumType).names.has(value as number)) return value;
    const name = from.enumType && enumTable(from.enumType).names.get(value as number);
    if (name || to.enumType.closed)
      this.lose(`the target version's ${typeName(to)} has no value ${value}${name ? ` (${name})` : ""}`);
    return to.enumType.closed ? undefined : value;
  }
}

function nearestFloat(type: ProtobufField["type"], value: Scalar): number | undefined {
  if (typeof value !== "number" && typeof value !== "bigint") return undefined;
  const nearest = type === "float" ? Math.fround(Number(value)) : Number(value);
  return (type === "float" || type === "double") && Number.isFinite(nearest) ? nearest : undefined;
}
