/** A value, in ProtoJSON or with native types, to a message. */

import * as z from "zod";
import { quote } from "../../../errors/index.js";
import { cached } from "../../../util/memoize.js";
import { admitKey } from "../../../value/crowding.js";
import { tooDeep } from "../../../value/limits.js";
import { describeValue, type Value, type ValueMap } from "../../../value/value.js";
import { fieldNames } from "../../dropped-fields.js";
import type { SchemaContext } from "../../schema.js";
import { checkShape, type ElementCheck, enumCheck, scalarCheck } from "../checks.js";
import { EMPTY_MESSAGE, enumTable, fieldTable, zeroElement } from "../fields.js";
import type { IssueList } from "../issues.js";
import type {
  Element,
  EnumType,
  FieldValue,
  MapKey,
  Message,
  MessageType,
  ProtobufField,
  ScalarType,
} from "../model.js";
import { isNullValue, spelledName, spellingOf } from "../spellings.js";
import { didYouMean, show } from "./hints.js";
import { parseMapKey, parseScalar } from "./read-scalar.js";
import { type Reading, readWellKnown } from "./read-well-known.js";

/** Null means "unset", except to the two types that can hold it. */
function holdsNull(field: ProtobufField): boolean {
  if (field.cardinality !== "single") return false;
  return field.messageType ? spellingOf(field.messageType) === "Value" : isNullValue(field);
}

const namesOf = cached(({ fields }: MessageType) =>
  fieldNames(fields.map((each) => [each.jsonName, each.name])),
);

function keySegment(key: Value): string {
  return typeof key === "string" ? key : show(key);
}

/**
 * Checks types, not rules, and adds what is wrong to `issues`. A field of the wrong type gets its default value, so
 * that the rules can still run and one response lists every problem.
 */
export class ValueReader implements Reading {
  constructor(
    readonly context: SchemaContext,
    readonly issues: IssueList,
    /** More fields are to come, so a required one may still be missing. */
    private readonly isPartial = false,
  ) {}

  /** `holder` is the field whose value it is. */
  message(type: MessageType, value: Value, holder?: ProtobufField): Message {
    const { limits } = this.context;
    if (this.issues.path.length > limits.depth) throw tooDeep(limits);
    const spelling = spellingOf(type);
    if (spelling !== "fields") return readWellKnown(spelling, type, value, this, holder);
    if (!(value instanceof Map)) return this.mismatch(`a map (${type.fullName})`, value);
    const message = value.size === 0 ? EMPTY_MESSAGE : this.fields(type, value);
    checkShape(type, message, (field, problem) => {
      if (this.isPartial && message[field.slot] === undefined) return;
      this.issues.add(problem, spelledName(field, value, this.context.options));
    });
    return message;
  }

  /** The whole value of one field. Undefined leaves it unset. */
  field(field: ProtobufField, value: Value): FieldValue | undefined {
    if (field.mapKey) return this.map(field, field.mapKey, value);
    return field.cardinality === "list" ? this.list(field, value) : this.element(field, value);
  }

  mismatch(expected: string, found: Value): Message {
    this.issues.add(`expected ${expected}, found ${show(found)}`);
    return EMPTY_MESSAGE;
  }

  unknownKey(type: MessageType, key: Value): void {
    if (typeof key !== "string") {
      this.issues.add(`expected a field name as the key, found ${describeValue(key)}`, keySegment(key));
    } else if (this.context.options.unknownFields === "reject") {
      const hint = didYouMean(key, fieldTable(type).byName.keys());
      this.issues.add(`${type.fullName} has no field ${quote(key)}${hint}`, key);
    } else this.context.unknownKeys?.push({ path: [...this.issues.path, key], fields: namesOf(type) });
  }

  private fields(type: MessageType, members: ValueMap): Message {
    const { byName } = fieldTable(type);
    const { issues } = this;
    const message: Message = {};
    for (const [key, value] of members) {
      const field = typeof key === "string" ? byName.get(key) : undefined;
      if (!field) {
        this.unknownKey(type, key);
      } else if (key !== field.jsonName && members.has(field.jsonName)) {
        issues.add(`this field is also given as ${quote(field.jsonName)}`, field.name);
      } else if (value !== null || holdsNull(field)) {
        issues.path.push(key as string);
        message[field.slot] = this.field(field, value);
        issues.path.pop();
      }
    }
    return message;
  }

  private list(field: ProtobufField, value: Value): Element[] {
    const list: Element[] = [];
    if (!Array.isArray(value)) {
      this.mismatch("a list", value);
      return list;
    }
    const { issues } = this;
    const issuesBefore = issues.found.length;
    for (let index = 0; index < value.length; index++) {
      issues.path.push(index);
      const element = this.element(field, value[index]);
      if (element !== undefined) list.push(element);
      issues.path.pop();
    }
    if (issues.found.length > issuesBefore && !field.messageType) issues.markIncomplete();
    return list;
  }

  private map(field: ProtobufField, keyType: ScalarType, value: Value): Map<MapKey, Element> {
    const map = new Map<MapKey, Element>();
    if (!(value instanceof Map)) {
      this.mismatch("a map", value);
      return map;
    }
    const { issues } = this;
    let lostKey = false;
    for (const [spelledKey, member] of value) {
      issues.path.push(keySegment(spelledKey));
      const candidate = parseMapKey(keyType, spelledKey, this.context);
      const key = this.checked(scalarCheck(keyType), candidate, spelledKey, " as the key") as
        | MapKey
        | undefined;
      const element = this.element(field, member);
      admitKey(map, key);
      if (key === undefined) lostKey = true;
      else if (map.has(key)) issues.add("this key is given twice, in two spellings");
      else if (element !== undefined) map.set(key, element);
      issues.path.pop();
    }
    if (lostKey) issues.markIncomplete();
    return map;
  }

  /** Undefined only for an enum name that is unknown and ignored. */
  private element(field: ProtobufField, value: Value): Element | undefined {
    const { type } = field;
    if (type === "message") return this.message(field.messageType as MessageType, value, field);
    if (type === "enum") return this.enumValue(field, field.enumType as EnumType, value);
    return (
      this.checked(scalarCheck(type), parseScalar(type, value, this.context), value) ?? zeroElement(field)
    );
  }

  private enumValue(field: ProtobufField, type: EnumType, value: Value): Element | undefined {
    if (value === null && isNullValue(field)) return 0;
    const { numbers } = enumTable(type);
    const isName = typeof value === "string";
    const number = isName ? numbers.get(value) : parseScalar("int32", value, this.context);
    const isUnknownName = isName && number === undefined;
    const { unknownFields, unknownEnums = unknownFields } = this.context.options;
    if (isUnknownName && unknownEnums === "ignore") {
      this.context.unknownKeys?.push({ path: [...this.issues.path] });
      return undefined;
    }
    const hint = isUnknownName ? didYouMean(value, numbers.keys()) : "";
    return this.checked(enumCheck(type), number, value, hint) ?? zeroElement(field);
  }

  private checked(check: ElementCheck, candidate: unknown, sent: Value, suffix = ""): Element | undefined {
    if (z.validate(check, candidate)) return candidate as Element;
    const expected = check.safeParse(candidate).error?.issues[0].message;
    this.issues.add(`expected ${expected}, found ${show(sent)}${suffix}`);
    return undefined;
  }
}
