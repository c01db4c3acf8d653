/** Rules for lists and maps. */
import { asBuffer } from "../../../bytes/buffers.js";
import { zeroElement, zeroScalar } from "../fields.js";
import type { Element, ElementType, MapKey, ProtobufField } from "../model.js";
import { celRules, predefinedRules } from "./cel/index.js";
import { sizeRules } from "./comparisons.js";
import type { Declared } from "./declared.js";
import { isDistinct } from "./distinct.js";
import { elementRules, rulesOfKind, wrappedBy } from "./elements.js";
import { readIgnore } from "./presence.js";
import { allOf, explainAt, isFull, type Rule, rule, unless } from "./rule.js";

export interface ValueRules<T> {
  readonly rules: Rule<T>[];
  /** False when the schema also waives the rules inside the messages that the field holds. */
  readonly descends: boolean;
}

type Entries = Map<MapKey, Element>;

const NO_RULES: ValueRules<never> = { rules: [], descends: true };

function memberRules(declared: Declared, type: ElementType, zero: Element): ValueRules<Element> {
  const ignore = readIgnore(declared);
  // An item, a key or a value is always there.
  declared.take("required");
  const isSkipped = declared.flag("skip") || ignore === "IGNORE_ALWAYS";
  const subject = { type: type.type, messageType: type.messageType };
  const rules = [...elementRules(declared, type), ...celRules<Element>(declared, subject)];
  if (ignore !== "IGNORE_IF_ZERO_VALUE" || type.messageType) {
    return { rules, descends: !isSkipped };
  }
  const isZero = (value: Element): boolean =>
    value instanceof Uint8Array ? value.length === 0 : value === zero;
  return { rules: unless(isZero, rules), descends: true };
}

function uniqueRule(declared: Declared, field: ProtobufField): Rule<Element[]> {
  const wrapped = wrappedBy(field);
  if (field.messageType && !wrapped) throw declared.invalid("unique", "does not apply to messages");
  const comparable = (item: Element): Element => {
    const scalar = wrapped ? wrapped.read(item) : item;
    return scalar instanceof Uint8Array ? asBuffer(scalar).toString("latin1") : scalar;
  };
  const holds =
    wrapped || field.type === "bytes" ? (items: Element[]) => isDistinct(items.map(comparable)) : isDistinct;
  return rule(holds, "must not hold the same item twice");
}

function everyItem(item: Rule<Element>): Rule<Element[]> {
  return {
    holds: (items) => items.every(item.holds),
    explain(items, issues) {
      for (let index = 0; index < items.length && !isFull(issues); index++) {
        explainAt({ index }, item, items[index], issues);
      }
    },
  };
}

export function listRules(declared: Declared, field: ProtobufField): ValueRules<Element[]> {
  const list = rulesOfKind(declared, "repeated");
  if (!list) return NO_RULES;
  const rules = sizeRules<Element[]>(
    list,
    { min: "min_items", max: "max_items" },
    "item",
    (all) => all.length,
  );
  // `ignore_empty` is also given as `ignore`, which the field's rules act on.
  list.take("ignore_empty");
  rules.push(...predefinedRules<Element[]>(list, "repeated", field));
  if (list.flag("unique")) rules.push(uniqueRule(list, field));
  const items = memberRules(list.child("items"), field, zeroElement(field));
  if (items.rules.length > 0) rules.push(everyItem(allOf(items.rules)));
  return { rules, descends: items.descends };
}

/** A key and its value share a path, so the message tells them apart. */
function aboutKey({ holds, explain }: Rule<Element>): Rule<Element> {
  return {
    holds,
    explain(key, issues) {
      const start = issues.length;
      explain(key, issues);
      for (const { path, message } of issues.splice(start))
        issues.push({ path, message: `the key ${message}` });
    },
  };
}

function everyEntry(keyRule: Rule<Element>, valueRule: Rule<Element>): Rule<Entries> {
  return {
    holds(entries) {
      for (const [key, value] of entries) if (!keyRule.holds(key) || !valueRule.holds(value)) return false;
      return true;
    },
    explain(entries, issues) {
      for (const [key, value] of entries) {
        if (isFull(issues)) return;
        explainAt({ key }, keyRule, key, issues);
        explainAt({ key }, valueRule, value, issues);
      }
    },
  };
}

export function mapRules(declared: Declared, field: ProtobufField): ValueRules<Entries> {
  const map = rulesOfKind(declared, "map");
  if (!map) return NO_RULES;
  const rules = sizeRules<Entries>(map, { min: "min_pairs", max: "max_pairs" }, "key", (all) => all.size);
  map.take("ignore_empty");
  rules.push(...predefinedRules<Entries>(map, "map", field));
  const keyType = field.mapKey ?? "string";
  const keys = memberRules(map.child("keys"), { type: keyType }, zeroScalar(keyType));
  const values = memberRules(map.child("values"), field, zeroElement(field));
  if (keys.rules.length + values.rules.length > 0) {
    rules.push(everyEntry(aboutKey(allOf(keys.rules)), allOf(values.rules)));
  }
  return { rules, descends: values.descends };
}
