/** What syntax, edition features and standard options say about how a field or an enum behaves. */
import type { ProtobufField } from "../model.js";
import { scalarFromLiteral } from "./literals.js";
import type { OptionItem, OptionTree } from "./options.js";
import type { Declaration, FieldRecord, Syntax } from "./records.js";
import type { Mutable, Origin } from "./symbols.js";

/** Anything that can carry options. It inherits the features of its parent. */
export interface Site extends Origin {
  /** Names its options message, as in `FieldOptions`. */
  readonly kind:
    | "File"
    | "Message"
    | "Field"
    | "Oneof"
    | "Enum"
    | "EnumValue"
    | "Service"
    | "Method"
    | "ExtensionRange";
  readonly written: Declaration["options"];
  readonly parent?: Site;
  options?: OptionTree;
}

const EDITION_DEFAULTS = {
  field_presence: "EXPLICIT",
  enum_type: "OPEN",
  repeated_field_encoding: "PACKED",
  message_encoding: "LENGTH_PREFIXED",
};

const DEFAULTS: Record<Syntax, typeof EDITION_DEFAULTS> = {
  proto2: { ...EDITION_DEFAULTS, enum_type: "CLOSED", repeated_field_encoding: "EXPANDED" },
  proto3: { ...EDITION_DEFAULTS, field_presence: "IMPLICIT" },
  editions: EDITION_DEFAULTS,
};

function member(tree: OptionItem | undefined, name: string): [ProtobufField, OptionItem[]] | undefined {
  return tree instanceof Map ? [...tree].find(([field]) => field.name === name) : undefined;
}

export function standardOption(site: Site, name: string): OptionItem | undefined {
  return member(site.options, name)?.[1][0];
}

export function feature(site: Site, name: keyof typeof EDITION_DEFAULTS): string {
  const found = member(standardOption(site, "features"), name);
  if (!found) return site.parent ? feature(site.parent, name) : DEFAULTS[site.file.syntax][name];
  const [field, [value]] = found;
  const chosen = field.enumType?.values.find(({ number }) => number === value && number !== 0);
  return chosen?.name ?? site.fail(`the feature ${name} is set to an unknown value`);
}

export function applyFeatures(field: Mutable<ProtobufField>, record: FieldRecord, site: Site): void {
  const presence = feature(site, "field_presence");
  const single = field.cardinality === "single";
  const isMessage = field.type === "message";
  const alwaysPresent = isMessage || field.oneof !== undefined || record.extendee !== undefined;
  field.hasPresence = single && (alwaysPresent || record.label !== undefined || presence !== "IMPLICIT");
  field.required = record.label === "required" || (single && presence === "LEGACY_REQUIRED");
  field.delimited =
    isMessage &&
    field.cardinality !== "map" &&
    (record.group === true || feature(site, "message_encoding") === "DELIMITED");

  const packable =
    field.cardinality === "list" && !isMessage && field.type !== "string" && field.type !== "bytes";
  const packed = standardOption(site, "packed");
  if (packed === true && !packable) site.fail(`${field.name} cannot be packed: only a list of numbers can`);
  field.packed = packable && (packed ?? feature(site, "repeated_field_encoding") === "PACKED") === true;

  if (record.defaultValue === undefined) return;
  if (site.file.syntax === "proto3" || !field.hasPresence || isMessage) {
    site.fail(`${field.name} cannot have a default: that needs a scalar with presence, outside proto3`);
  }
  const value = scalarFromLiteral(field, record.defaultValue, site.fail);
  if (field.enumType?.values.every(({ number }) => number !== value)) {
    site.fail(`the default of ${field.name} is not a value of ${field.enumType.fullName}`);
  }
  field.defaultValue = value;
}
