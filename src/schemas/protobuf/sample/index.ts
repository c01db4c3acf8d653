import type { Value, ValueMap } from "../../../value/value.js";
import type { Draft, SamplePath } from "../../sampling/draft.js";
import { asNumber, sampleCount, sampleText } from "../../sampling/leaves.js";
import { rulesUnder } from "../fields.js";
import type { Field, MessageType, ScalarType } from "../model.js";
import { isNullValue, spellingOf, typeOfUrl } from "../spellings.js";
import { choicesOf, isRequired, leastNesting, nests, rulesOf } from "./requirements.js";
import { listUnder, sampleEnum, sampleScalar, sampleTime } from "./scalars.js";

const ANY_CONTENT = "type.googleapis.com/google.protobuf.StringValue";

export class ProtobufSampler {
  /** The messages that are being written. */
  private readonly open: MessageType[] = [];

  constructor(private readonly draft: Draft) {}

  message(type: MessageType, at: SamplePath, rules: ValueMap = new Map()): Value {
    const { draft } = this;
    switch (spellingOf(type)) {
      case "wrapper":
        return sampleScalar(type.fields[0].type as ScalarType, rules, draft, at);
      case "Timestamp":
        return sampleTime("timestamp", rules, draft, at);
      case "Duration":
        return sampleTime("duration", rules, draft, at);
      case "FieldMask":
        return this.fieldMask(rulesUnder(rules, "field_mask"));
      case "Struct":
        return new Map([["note", "example"]]);
      case "ListValue":
        return ["example", 7];
      case "Value":
        return sampleText(draft, at);
      case "Any":
        return this.any(type, rulesUnder(rules, "any"), at);
      default:
        return this.fields(type, at);
    }
  }

  private fieldMask(rules: ValueMap): Value {
    const fixed = listUnder(rulesUnder(rules, "const"), "paths");
    const paths = rules.has("const") ? fixed : [listUnder(rules, "in")[0] ?? "name"];
    return this.draft.copy(paths.join().replace(/_[a-z]/g, (pair) => pair[1].toUpperCase()));
  }

  private any(type: MessageType, rules: ValueMap, at: SamplePath): Value {
    const url = String(this.draft.copy(this.draft.choose(at, listUnder(rules, "in")) ?? ANY_CONTENT));
    const packed = typeOfUrl(type, url);
    if (!packed) return new Map();
    const members: Iterable<[Value, Value]> =
      spellingOf(packed) === "fields"
        ? this.fields(packed, at)
        : [["value", this.message(packed, this.draft.enter(at, "value"))]];
    return new Map<Value, Value>([["@type", url], ...members]);
  }

  private fields(type: MessageType, at: SamplePath): ValueMap {
    const { draft, open } = this;
    // A message inside itself is shown once, with only what it must have and what does not nest.
    const isRepeat = open.includes(type);
    const choices = choicesOf(type);
    draft.spend(type.fields.length * (1 + choices.length - type.oneofs.length));
    const [barred, needed] = [new Set<Field>(), new Set<Field>()];
    for (const { fields, required } of choices) {
      const ranked =
        isRepeat || !draft.wants(at) ? fields.toSorted((a, b) => leastNesting(a) - leastNesting(b)) : fields;
      const chosen = fields.find(isRequired) ?? draft.chooseBranch(at, ranked);
      for (const field of fields) if (field !== chosen) barred.add(field);
      if (chosen && required) needed.add(chosen);
    }
    open.push(type);
    const members: ValueMap = new Map();
    for (const field of type.fields.filter((each) => !barred.has(each))) {
      const inner = draft.enter(at, field.jsonName);
      const wanted = draft.wants(inner) && !(isRepeat && nests(field));
      const value = this.field(field, inner, wanted, needed.has(field) || isRequired(field));
      if (value !== undefined) members.set(field.jsonName, value);
    }
    open.pop();
    return members;
  }

  private field(field: Field, at: SamplePath, wanted: boolean, required: boolean): Value | undefined {
    const { draft } = this;
    const { mapKey } = field;
    if (field.cardinality === "single") {
      // Without presence, rules also apply to a field that is left out.
      const hasRules =
        !field.hasPresence && rulesOf(field).size > 0 && rulesOf(field).get("ignore") === undefined;
      return wanted || required || hasRules ? this.element(field, rulesOf(field), at) : undefined;
    }
    const rules = rulesUnder(rulesOf(field), mapKey ? "map" : "repeated");
    const [least = 0, most] = ["min", "max"].map((end) =>
      asNumber(rules.get(`${end}_${mapKey ? "pairs" : "items"}`)),
    );
    const count = sampleCount(draft, at, wanted, Math.max(least, Number(required)), most);
    if (count === 0) return undefined;
    draft.spend(count);
    const indexes = Array.from({ length: count }, (_, index) => index);
    if (!mapKey)
      return indexes.map((index) => this.element(field, rulesUnder(rules, "items"), draft.enter(at, index)));
    return new Map(
      indexes.map((index) => {
        const key = this.key(mapKey, rulesUnder(rules, "keys"), { ...at, name: "key", index });
        const inner = { ...draft.enter(at, key), name: at.name, index };
        return [key, this.element(field, rulesUnder(rules, "values"), inner)];
      }),
    );
  }

  /** A refused key is reported at its own path, so that is where to look for the next one. */
  private key(type: ScalarType, rules: ValueMap, map: SamplePath): string {
    const first = String(sampleScalar(type, rules, this.draft, map));
    const at = { ...this.draft.enter(map, first), name: map.name };
    return rules.size === 0 ? first : String(sampleScalar(type, rules, this.draft, at));
  }

  private element(field: Field, rules: ValueMap, at: SamplePath): Value {
    const { messageType, enumType, type } = field;
    if (messageType) return this.message(messageType, at, rules);
    if (isNullValue(field)) return null;
    if (enumType) return sampleEnum(enumType, rules, this.draft, at);
    return sampleScalar(type as ScalarType, rules, this.draft, at);
  }
}
