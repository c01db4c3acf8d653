/** Applies a type's validation rules to the checked message on the wire, decoding only what they look at. */
import { decodeUtf8 } from "../../../bytes/text.js";
import { EMPTY_MESSAGE, zeroElement, zeroScalar } from "../../../schemas/protobuf/fields.js";
import type {
  Element,
  MapKey,
  Message,
  MessageType,
  ProtobufField,
  Scalar,
} from "../../../schemas/protobuf/model.js";
import {
  RequiredCheck,
  reachesRequiredBehavior,
  requirementsOf,
} from "../../../schemas/protobuf/rules/field-behavior.js";
import { compileRules, type MessageRules, ownRulesOf } from "../../../schemas/protobuf/rules/index.js";
import { PROTOVALIDATE } from "../../../schemas/protobuf/rules/sources.js";
import type { ProtobufSchema } from "../../../schemas/protobuf/schema.js";
import { FIXED_64 } from "../../../schemas/protobuf/wire/scalars.js";
import { cached } from "../../../util/memoize.js";
import type { Value } from "../../../value/value.js";
import type { ConversionSpec } from "../../settings.js";
import { fallBack } from "../lane.js";
import { type FieldPlan, type MessagePlan, messagePlan } from "./tables.js";
import * as workspace from "./workspace.js";

const { wire } = workspace;

/** The rules that were compiled when the schema was loaded, which is also when unsupported ones were reported. */
function rulesOf(type: MessageType): MessageRules | undefined {
  return compileRules(type, {
    onUnsupportedRule(problem) {
      throw problem;
    },
  });
}

interface RuleField {
  readonly field: FieldPlan;
  readonly slot: string;
  /** Whether rules look inside its messages, or only at whether they are there. */
  readonly isOpened: boolean;
  /** Whether a CEL rule could look at any part of them. */
  readonly isReadWhole: boolean;
  view: View | undefined;
}

interface View {
  readonly plan: MessagePlan;
  /** By the field's index. */
  readonly watched: readonly (RuleField | undefined)[];
}

/** A field's rules can read any part of a well-known type. */
const isWellKnown = (type: MessageType | undefined): boolean =>
  type?.fullName.startsWith("google.protobuf.") === true;

/** Whether rules hold CEL at any level, a predefined rule included. */
function usesCel(rules: Value | undefined): boolean {
  return (
    rules instanceof Map &&
    [...rules].some(([key, inner]) => /^(?:cel|\[)/.test(String(key)) || usesCel(inner))
  );
}

function watch(field: FieldPlan, isOpened: boolean, isReadWhole: boolean): RuleField {
  return { field, slot: field.field.slot, isOpened: isOpened || isReadWhole, isReadWhole, view: undefined };
}

const wholeViewOf = cached((type: MessageType): View => {
  const plan = messagePlan(type);
  return { plan, watched: plan.fields.map((field) => watch(field, true, true)) };
});

const viewOf = cached((type: MessageType): View => {
  if (isWellKnown(type) || usesCel(PROTOVALIDATE.message(type))) return wholeViewOf(type);
  const plan = messagePlan(type);
  const own = ownRulesOf(type);
  const required = requirementsOf(type);
  const ruled = new Set([...own.fields.map(({ field }) => field), ...required.fields]);
  const opened = new Set([
    ...own.nested.flatMap(({ field, type }) => (rulesOf(type) ? field : [])),
    ...required.nested,
  ]);
  const watchesAll = own.whole.length > 0 || required.oneofs.length > 0;
  const watched = plan.fields.map((each): RuleField | undefined => {
    const { field } = each;
    if (!watchesAll && !ruled.has(field) && !opened.has(field)) return undefined;
    return watch(
      each,
      opened.has(field),
      isWellKnown(field.messageType) || usesCel(PROTOVALIDATE.field(field)),
    );
  });
  return { plan, watched };
});

const halves = new DataView(new ArrayBuffer(8));

function decode64(type: ProtobufField["type"], isFixed: boolean): bigint {
  halves.setInt32(0, isFixed ? wire.fixed32() : wire.varint(), true);
  halves.setInt32(4, isFixed ? wire.fixed32() : wire.high, true);
  if (type === "int64" || type === "sfixed64") return halves.getBigInt64(0, true);
  const value = halves.getBigUint64(0, true);
  return type === "sint64" ? (value >> 1n) ^ -(value & 1n) : value;
}

function decodeScalar(type: ProtobufField["type"], wireType: number, limit: number): Scalar {
  switch (type) {
    case "string":
    case "bytes": {
      const end = wire.end(limit);
      const { at, bytes } = wire;
      wire.at = end;
      return type === "bytes" ? bytes.subarray(at, end) : (decodeUtf8(bytes, at, end) ?? fallBack());
    }
    case "int32":
    case "enum":
      return wire.varint();
    case "double":
      wire.at += 8;
      return wire.view.getFloat64(wire.at - 8, true);
    case "float":
      wire.at += 4;
      return wire.view.getFloat32(wire.at - 4, true);
    case "bool":
      return wire.varint() !== 0;
    case "uint32":
      return wire.varint() >>> 0;
    case "sint32": {
      const zigzag = wire.varint();
      return (zigzag >>> 1) ^ -(zigzag & 1);
    }
    case "fixed32":
      return wire.fixed32() >>> 0;
    case "sfixed32":
      return wire.fixed32();
    default:
      return decode64(type, wireType === FIXED_64);
  }
}

function decodeElement(watched: RuleField, limit: number): Element {
  const { type, wireType, field } = watched.field;
  if (type !== "message") return decodeScalar(type, wireType, limit);
  const end = wire.end(limit);
  if (!watched.isOpened || end === wire.at) {
    wire.at = end;
    return EMPTY_MESSAGE;
  }
  watched.view ??= (watched.isReadWhole ? wholeViewOf : viewOf)(field.messageType as MessageType);
  return decodeView(watched.view, end);
}

function decodeEntry(watched: RuleField, map: Map<MapKey, Element>, end: number): void {
  const { keyType, keyWireType, field } = watched.field;
  let key = zeroScalar(field.mapKey ?? "string");
  let element = zeroElement(field);
  while (wire.at < end) {
    if (wire.tag() >>> 3 === 1) key = decodeScalar(keyType, keyWireType, end);
    else element = decodeElement(watched, end);
  }
  map.set(key as MapKey, element);
}

function decodeView({ plan, watched: all }: View, end: number): Message {
  const message: Message = {};
  while (wire.at < end) {
    const tag = wire.tag();
    const field = plan.find(tag >>> 3);
    const watched = field && all[field.index];
    if (!field || !watched) {
      wire.skip(tag, end);
      continue;
    }
    const { slot } = watched;
    if (field.cardinality === "single") {
      if (tag !== field.tag) fallBack();
      message[slot] = decodeElement(watched, end);
    } else if (field.cardinality === "map") {
      message[slot] ??= new Map();
      decodeEntry(watched, message[slot] as Map<MapKey, Element>, wire.end(end));
    } else {
      message[slot] ??= [];
      const list = message[slot] as Element[];
      if ((tag & 7) === field.wireType) list.push(decodeElement(watched, end));
      else
        for (const packedEnd = wire.end(end); wire.at < packedEnd; )
          list.push(decodeElement(watched, packedEnd));
    }
  }
  return message;
}

/**
 * Undefined for a type without rules. The check falls back when one is broken. It cannot see that JSON gave a required
 * field a zero, or that a request is a PATCH, so those go to the general path too.
 */
export function planRuleCheck({ from }: ConversionSpec, schema: ProtobufSchema): (() => void) | undefined {
  const { type } = schema;
  const rules = rulesOf(type);
  const checksBehavior = schema.fieldBehavior && reachesRequiredBehavior(type);
  if (!rules && !checksBehavior) return undefined;
  const view = viewOf(type);
  return () => {
    wire.at = 0;
    const message = decodeView(view, wire.length);
    if (checksBehavior && new RequiredCheck(from.name !== "json").run(type, message).length > 0) fallBack();
    if (rules && rules(message).length > 0) fallBack();
  };
}
