/** Enforces `google.api.field_behavior = REQUIRED`, as AIP-203 defines it. */
import type { Issue } from "../../../errors/index.js";
import { cached } from "../../../util/memoize.js";
import { type MaskStep, resolveMaskPath } from "../field-mask.js";
import { isOmittedWhenZero, isSet, reaches, rulesUnder } from "../fields.js";
import type { FieldValue, Message, MessageType, Oneof, ProtobufField } from "../model.js";
import { FIELD_MASK_SLOT } from "../slots.js";
import { spellingOf } from "../spellings.js";
import { listed } from "./comparisons.js";
import { hasRequiredBehavior, requiresValue } from "./presence.js";
import { collectUnder, type FieldPath, isFull } from "./rule.js";
import { fieldRulesOf, isRequiredOneof, PROTOVALIDATE } from "./sources.js";

/** The paths that an update mask names, from one message down. Undefined is the whole message. */
type Selection = readonly (readonly MaskStep[])[] | undefined;

interface Requirements {
  readonly fields: readonly ProtobufField[];
  /** On a member of a oneof, it requires the oneof: APIs mark every alternative that way. */
  readonly oneofs: readonly Oneof[];
  /** The fields whose messages are checked in their turn. */
  readonly nested: readonly ProtobufField[];
}

function isExempt(field: ProtobufField): boolean {
  const rules = PROTOVALIDATE.field(field);
  const members = [
    rulesUnder(rulesUnder(rules, "repeated"), "items"),
    rulesUnder(rulesUnder(rules, "map"), "values"),
  ];
  return [rules, ...members].some((each) => each.get("ignore") === "IGNORE_ALWAYS");
}

export const reachesRequiredBehavior = reaches(hasRequiredBehavior);

/** What `field_behavior` requires of a message, without what a validation rule already requires. */
export const requirementsOf = cached(
  ({ fields, oneofs }: MessageType): Requirements => ({
    fields: fields.filter(
      (field) => hasRequiredBehavior(field) && !field.oneof && !requiresValue(fieldRulesOf(field)),
    ),
    oneofs: oneofs.filter((oneof) => oneof.fields.some(hasRequiredBehavior) && !isRequiredOneof(oneof)),
    nested: fields.filter(
      (field) => field.messageType && reachesRequiredBehavior(field.messageType) && !isExempt(field),
    ),
  }),
);

const masksOf = cached(({ fields }: MessageType) =>
  fields.filter(
    ({ cardinality, messageType }) =>
      cardinality === "single" && messageType && spellingOf(messageType) === "FieldMask",
  ),
);

export function updateMaskOf(type: MessageType, isPatch: boolean): ProtobufField | undefined {
  const masks = masksOf(type);
  return isPatch && masks.length === 1 ? masks[0] : masks.find(({ name }) => name === "update_mask");
}

/** The fields that may hold the resource of an update. */
export function resourcesOf({ fields }: MessageType): ProtobufField[] {
  return fields.filter(
    ({ cardinality, messageType }) =>
      cardinality === "single" && messageType && spellingOf(messageType) === "fields",
  );
}

/** What an update request must hold: its own fields, but of its resource only what the mask names. */
function selectionOfUpdate(type: MessageType, message: Message, isPatch: boolean): Selection {
  const mask = updateMaskOf(type, isPatch);
  const paths = ((mask && (message[mask.slot] as Message | undefined))?.[FIELD_MASK_SLOT.paths] ??
    []) as string[];
  // A PATCH with no paths updates whatever it gives (AIP-134).
  if (!mask || paths.includes("*") || (paths.length === 0 && !isPatch)) return undefined;
  const resolvedIn = (subject: MessageType): MaskStep[][] =>
    paths.map((path) => resolveMaskPath(subject, path)).filter((steps) => steps !== undefined);
  const resources = resourcesOf(type).map((field) => ({
    field,
    named: resolvedIn(field.messageType as MessageType),
  }));
  const most = Math.max(0, ...resources.map(({ named }) => named.length));
  // Some APIs put the resource's fields in the request itself, or start their paths there.
  const own = resolvedIn(type);
  if (own.length > most) return [...own, [mask]];
  return type.fields.flatMap((field) => {
    const resource = resources.find((each) => each.field === field && each.named.length === most);
    // The empty key selects the resource, and none of its fields.
    return resource ? [[field, ""], ...resource.named.map((steps) => [field, ...steps])] : [[field]];
  });
}

function selects(selection: Selection, field: ProtobufField): boolean {
  return (
    !selection ||
    selection.some(([first, key]) => first === field && (key === undefined || field.cardinality === "single"))
  );
}

function selectionUnder(selection: Selection, field: ProtobufField): Selection {
  const below = selection?.flatMap(([first, ...rest]) => (first === field ? [rest] : []));
  return below?.some(([next]) => next === undefined || next === "*") ? undefined : below;
}

export class RequiredCheck {
  private readonly issues: Issue<FieldPath>[] = [];

  /** `isWire` says that the body was protobuf, which leaves out a zero, so that only an empty text or list is missing. */
  constructor(private readonly isWire: boolean) {}

  run(type: MessageType, message: Message, isPatch = false): readonly Issue<FieldPath>[] {
    if (reachesRequiredBehavior(type)) this.check(type, message, selectionOfUpdate(type, message, isPatch));
    return this.issues;
  }

  private isMissing(field: ProtobufField, value: FieldValue | undefined): boolean {
    return this.isWire ? !isSet(field, value) && !isOmittedWhenZero(field) : value === undefined;
  }

  private check(type: MessageType, message: Message, selection: Selection): void {
    const { issues } = this;
    const { fields, oneofs, nested } = requirementsOf(type);
    for (const field of fields) {
      if (!this.isMissing(field, message[field.slot]) || !selects(selection, field)) continue;
      const mustHaveLength = this.isWire && !field.hasPresence;
      issues.push({
        path: [field],
        message: mustHaveLength ? "is required, and must not be empty" : "is required",
      });
    }
    for (const { fields: members } of oneofs) {
      const isChosen = members.some(({ slot }) => message[slot] !== undefined);
      if (!isChosen && members.some((member) => selects(selection, member)))
        issues.push({
          path: [],
          message: `must set exactly one of ${listed(members.map(({ name }) => name))}`,
        });
    }
    for (const field of nested) {
      const value = message[field.slot];
      if (value === undefined || isFull(issues) || !selects(selection, field)) continue;
      const inner = field.messageType as MessageType;
      const below = selectionUnder(selection, field);
      const collect = (each: Message): void =>
        this.check(inner, each, below ?? selectionOfUpdate(inner, each, false));
      collectUnder(field, value, { collect }, issues);
    }
  }
}
