/** A message to a value: canonical ProtoJSON, or the same names with native types. */
import { NO_BYTES, toBase64 } from "../../../bytes/buffers.js";
import { type PathSegment, PolywireError, quote, unrepresentable } from "../../../errors/index.js";
import { Budget } from "../../../formats/budget.js";
import { countSteps } from "../../../util/inline-work.js";
import { doubleAsText, shortestFloat32 } from "../../../value/decimals.js";
import { maxContainers, tooDeep } from "../../../value/limits.js";
import { formatTimestamp } from "../../../value/timestamp.js";
import { float, integer, Timestamp, type Value, type ValueMap } from "../../../value/value.js";
import type { SchemaContext } from "../../schema.js";
import { formatFieldMask } from "../field-mask.js";
import { EMPTY_MESSAGE, enumTable, fieldTable, isSet, outputName, zeroElement } from "../fields.js";
import { IssueList } from "../issues.js";
import type { Element, FieldValue, MapKey, Message, MessageType, ProtobufField } from "../model.js";
import { ANY_SLOT, FIELD_MASK_SLOT, TIME_SLOT, VALUE_SLOT, WRAPPER_SLOT } from "../slots.js";
import {
  formatDuration,
  hasOwnSpelling,
  isNullValue,
  isValidTimestamp,
  spellingOf,
  typeOfUrl,
} from "../spellings.js";
import { decodeWithIssues } from "../wire/decode.js";

/** Two bytes of input can stand for a whole message of defaults, so those are limited with the body. */
const DEFAULTS_PER_CONTAINER = 4;

export class ValueWriter {
  private readonly path: PathSegment[] = [];
  private readonly isText: boolean;
  /** Each type's empty message is spelled once, however often it occurs. */
  private readonly empties = new Map<MessageType, { value: Value; defaults: number }>();
  private defaults = 0;
  /** Shared by the payloads of every Any. */
  private readonly budget: Budget;

  constructor(private readonly context: SchemaContext) {
    this.isText = context.spelling === "text";
    this.budget = new Budget(context.limits);
  }

  /** `holder` is the field whose value it is. */
  message(type: MessageType, message: Message, holder?: ProtobufField): Value {
    if (this.path.length > this.context.limits.depth) throw tooDeep(this.context.limits);
    if (message !== EMPTY_MESSAGE) return this.spell(type, message, holder);
    let empty = this.empties.get(type);
    if (empty) this.countDefaults(empty.defaults);
    else {
      const before = this.defaults;
      empty = { value: this.spell(type, message), defaults: this.defaults - before };
      this.empties.set(type, empty);
    }
    return empty.value;
  }

  /** The whole value of one field; its default when it is unset. */
  field(field: ProtobufField, value: FieldValue | undefined): Value {
    if (field.cardinality === "single") {
      return this.element(field, (value as Element | undefined) ?? field.defaultValue ?? zeroElement(field));
    }
    if (field.cardinality === "list") {
      return ((value ?? []) as Element[]).map((element, index) => this.elementAt(index, field, element));
    }
    const map: ValueMap = new Map();
    for (const [key, element] of (value ?? []) as Iterable<[MapKey, Element]>) {
      const text = String(key);
      const nativeKey = typeof key === "bigint" ? integer(key) : key;
      map.set(this.isText ? text : nativeKey, this.elementAt(text, field, element));
    }
    return map;
  }

  private spell(type: MessageType, message: Message, holder?: ProtobufField): Value {
    switch (spellingOf(type)) {
      case "fields":
        return this.fields(type, message, new Map());
      case "wrapper":
      case "Struct":
      case "ListValue":
        return this.field(type.fields[0], message[WRAPPER_SLOT.value]);
      case "Timestamp":
      case "Duration":
        return this.time(
          type,
          (message[TIME_SLOT.seconds] ?? 0n) as bigint,
          (message[TIME_SLOT.nanos] ?? 0) as number,
        );
      case "FieldMask":
        return (
          formatFieldMask((message[FIELD_MASK_SLOT.paths] ?? []) as string[], holder) ??
          this.refuse("a path of this FieldMask has no lowerCamelCase spelling")
        );
      case "Value":
        return this.dynamic(type, message);
      case "Any":
        return this.any(
          type,
          (message[ANY_SLOT.typeUrl] ?? "") as string,
          (message[ANY_SLOT.value] ?? NO_BYTES) as Uint8Array,
        );
    }
  }

  private fields(type: MessageType, message: Message, members: ValueMap): ValueMap {
    const { options, keepsZeros } = this.context;
    for (const field of fieldTable(type).ordered) {
      const value = message[field.slot];
      if (!isSet(field, value) && !(keepsZeros && value !== undefined)) {
        const isExtension = field.name.startsWith("[");
        if (!options.emitDefaults || isExtension) continue;
        if (field.hasPresence && !(this.context.emitNulls && field.messageType && !field.oneof)) continue;
        this.countDefaults(1);
        if (field.hasPresence) {
          members.set(outputName(field, options), null);
          continue;
        }
      }
      const name = outputName(field, options);
      this.path.push(name);
      members.set(name, this.field(field, value));
      this.path.pop();
    }
    return members;
  }

  private countDefaults(count: number): void {
    countSteps(count);
    this.defaults += count;
    const limit = maxContainers(this.context.limits) * DEFAULTS_PER_CONTAINER;
    if (this.defaults <= limit) return;
    throw new PolywireError(
      "body_too_large",
      `emitDefaults would add more than the limit of ${limit} fields`,
    );
  }

  private elementAt(segment: PathSegment, field: ProtobufField, element: Element): Value {
    this.path.push(segment);
    const value = this.element(field, element);
    this.path.pop();
    return value;
  }

  private element(field: ProtobufField, element: Element): Value {
    const { options } = this.context;
    if (field.messageType) return this.message(field.messageType, element as Message, field);
    if (typeof element === "bigint") {
      return this.isText && options.int64 === "string" ? String(element) : integer(element);
    }
    if (element instanceof Uint8Array) return this.isText ? toBase64(element) : element;
    if (typeof element !== "number") return element as string | boolean;
    if (field.enumType) {
      if (element === 0 && isNullValue(field)) return null;
      return options.enumNumbers ? element : (enumTable(field.enumType).names.get(element) ?? element);
    }
    if (field.type !== "double" && field.type !== "float") return element;
    if (!this.isText) return float(element);
    return doubleAsText(field.type === "float" ? shortestFloat32(element) : element);
  }

  private time(type: MessageType, seconds: bigint, nanos: number): Value {
    let value: Value | undefined;
    if (spellingOf(type) === "Duration") value = formatDuration(seconds, nanos);
    else {
      const instant = new Timestamp(seconds, nanos);
      if (isValidTimestamp(instant)) value = this.isText ? formatTimestamp(instant) : instant;
    }
    return (
      value ?? this.refuse(`${seconds} seconds and ${nanos} nanoseconds are not a valid ${type.fullName}`)
    );
  }

  private dynamic(type: MessageType, message: Message): Value {
    const kind = type.fields.find(({ slot }) => message[slot] !== undefined);
    if (!kind) return this.refuse("this google.protobuf.Value has no kind set");
    if (
      this.isText &&
      typeof message[VALUE_SLOT.number] === "number" &&
      !Number.isFinite(message[VALUE_SLOT.number])
    ) {
      // Spelled as text, it would come back as a string.
      return this.refuse(`a google.protobuf.Value of ${message[VALUE_SLOT.number]} has no JSON spelling`);
    }
    return this.field(kind, message[kind.slot]);
  }

  private any(any: MessageType, url: string, bytes: Uint8Array): Value {
    const members: ValueMap = new Map();
    if (url === "" && bytes.length === 0) return members;
    const type =
      typeOfUrl(any, url) ?? this.refuse(`the Any holds ${quote(url)}, which is not a loaded type`);
    const payload = this.unpack(type, bytes);
    members.set("@type", url);
    if (!hasOwnSpelling(type)) return this.fields(type, payload, members);
    this.path.push("value");
    members.set("value", this.message(type, payload));
    this.path.pop();
    return members;
  }

  private unpack(type: MessageType, bytes: Uint8Array): Message {
    const issues = new IssueList(type.fullName, [...this.path]);
    try {
      const payload = decodeWithIssues(type, bytes, this.context, issues, this.path.length, this.budget);
      issues.throwIfAny();
      return payload;
    } catch (error) {
      if (!(error instanceof PolywireError) || error.code !== "malformed_body") throw error;
      return this.refuse(`the Any does not hold a ${type.fullName} (${error.message})`);
    }
  }

  private refuse(problem: string): never {
    throw unrepresentable(this.path, problem);
  }
}
