/** Our messages and option values as CEL's inputs. Every integer stays a bigint. */
import type { CelInput } from "@bufbuild/cel";
import type { DescField, DescMessage } from "@bufbuild/protobuf";
import type { ReflectList, ReflectMap, ReflectMessage } from "@bufbuild/protobuf/reflect";
import { cached } from "../../../../util/memoize.js";
import { Float, type Value } from "../../../../value/value.js";
import { enumTable, is64Bit, isUnsigned } from "../../fields.js";
import type {
  Element,
  ElementType,
  FieldValue,
  MapKey,
  Message,
  MessageType,
  ProtobufField,
} from "../../model.js";
import { allowForValue } from "./budget.js";
import { registryOf } from "./descriptors.js";
import { libraries } from "./libraries.js";

const descriptorOf = cached(({ pool, fullName }: MessageType) => {
  const message = registryOf(pool).getMessage(fullName) as DescMessage;
  return { message, fields: new Map(message.fields.map((field) => [field.number, field])) };
});

function reflectElement({ messageType }: ElementType, element: Element): Element | ReflectMessage {
  allowForValue(typeof element === "string" || element instanceof Uint8Array ? element.length : 0);
  return messageType ? reflectMessage(messageType, element as Message) : element;
}

export function reflectMessage(type: MessageType, message: Message): ReflectMessage {
  const descriptor = descriptorOf(type);
  const reflected = libraries().reflection.reflect(descriptor.message, undefined, false);
  for (const field of type.fields) {
    const value = message[field.slot];
    const target = value === undefined ? undefined : descriptor.fields.get(field.number);
    if (!target) continue;
    if (target.fieldKind === "list") {
      const list = reflected.get(target);
      for (const item of value as Element[]) list.add(reflectElement(field, item));
    } else if (target.fieldKind === "map") {
      const map = reflected.get(target);
      for (const [key, item] of value as Map<MapKey, Element>) map.set(key, reflectElement(field, item));
    } else reflected.set(target, reflectElement(field, value as Element));
  }
  return reflected;
}

export function elementToCel(type: ElementType, element: Element): CelInput {
  const value = reflectElement(type, element);
  if ((typeof value !== "number" && typeof value !== "bigint") || /^(?:float|double)$/.test(type.type))
    return value as CelInput;
  return isUnsigned(type.type) ? libraries().cel.celUint(BigInt(value)) : BigInt(value);
}

export function fieldToCel(owner: MessageType, field: ProtobufField, value: FieldValue): CelInput {
  if (field.cardinality === "single") return elementToCel(field, value as Element);
  const target = descriptorOf(owner).fields.get(field.number) as DescField;
  return reflectMessage(owner, { [field.slot]: value }).get(target) as ReflectList | ReflectMap;
}

function elementOfOption({ type, messageType, enumType }: ElementType, value: Value): Element {
  if (messageType) return messageOfOption(messageType, value);
  if (enumType) return enumTable(enumType).numbers.get(String(value)) ?? 0;
  if (is64Bit(type)) return BigInt(String(value));
  return value instanceof Float ? value.value : (value as Element);
}

/** An option's value, which has names for its fields and enums, as a message. */
export function messageOfOption(type: MessageType, option: Value): Message {
  const message: Message = {};
  for (const field of type.fields) {
    const value = option instanceof Map ? option.get(field.name) : undefined;
    const { mapKey, slot } = field;
    if (Array.isArray(value)) message[slot] = value.map((item) => elementOfOption(field, item));
    else if (mapKey && value instanceof Map) {
      const keyOf = (key: Value): MapKey => elementOfOption({ type: mapKey }, key) as MapKey;
      message[slot] = new Map([...value].map(([key, item]) => [keyOf(key), elementOfOption(field, item)]));
    } else if (value !== undefined) message[slot] = elementOfOption(field, value);
  }
  return message;
}
