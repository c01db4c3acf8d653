/** The direct lane between JSON and protobuf. */
import { noteDropped } from "../../../schemas/dropped-fields.js";
import type { Assignment } from "../../../schemas/protobuf/assignments.js";
import type { Field, MessageType } from "../../../schemas/protobuf/model.js";
import { isProtobufSchema, type ProtobufSchema } from "../../../schemas/protobuf/schema.js";
import { maxContainers, maxValues } from "../../../value/limits.js";
import type { LaneSpec } from "../../settings.js";
import { attempt, type Lane } from "../lane.js";
import { assignAll } from "./assign.js";
import { readField, readMessage } from "./from-json.js";
import { planRuleCheck } from "./rules.js";
import { type FieldPlan, type MessagePlan, messagePlan } from "./tables.js";
import { writeMessage, writeSoleField } from "./to-json.js";
import { input, keys, output, releaseWorkspace, type Settings, state, wire } from "./workspace.js";

/** Sets further fields after it has read the body. */
export type AssigningLane = (
  bytes: Uint8Array,
  assignments?: readonly Assignment[],
) => Uint8Array | undefined;

interface Parts {
  readonly plan: MessagePlan;
  readonly sole: FieldPlan | undefined;
  readonly settings: Settings;
  readonly checkRules: (() => void) | undefined;
}

function prepare(schema: ProtobufSchema, spec: LaneSpec, field: Field | undefined): Parts | undefined {
  const countsDropped = spec.isReply === true && !spec.isCheck;
  const { options, limits, validate, emitNulls = false } = spec;
  const plan = messagePlan(schema.type);
  if (plan.form === "foreign" || (field && (plan.form !== "fields" || plan.requiredCount > 0)))
    return undefined;
  // The message around a sole field is a level too.
  const depth = field ? limits.depth - 1 : limits.depth;
  if (depth < 1) return undefined;
  return {
    plan,
    sole: field && plan.find(field.number),
    settings: {
      options,
      emitNulls,
      countsDropped,
      depth,
      containers: maxContainers(limits),
      values: maxValues(limits),
    },
    checkRules: validate ? planRuleCheck(spec, schema) : undefined,
  };
}

function fromJson(type: MessageType, { plan, sole, settings, checkRules }: Parts): AssigningLane {
  const convert = (bytes: Uint8Array, assignments: readonly Assignment[] | undefined): Uint8Array => {
    state.start(settings);
    input.open(bytes);
    input.peek();
    if (!sole) readMessage(plan, 0, 0);
    else if (sole.holdsNull || !input.takeNull()) readField(sole, 0, 0);
    input.close();
    keys.requireDistinct();
    if (assignments) assignAll(type, assignments, settings.depth);
    checkRules?.();
    return wire.result();
  };
  return (bytes, assignments) => attempt((body) => convert(body, assignments), bytes, releaseWorkspace);
}

function toJson({ plan, sole, settings, checkRules }: Parts): Lane {
  const convert = (bytes: Uint8Array): Uint8Array => {
    state.start(settings);
    wire.load(bytes);
    wire.at = 0;
    if (sole) writeSoleField(plan, sole);
    else writeMessage(plan, bytes.length, 0, 0);
    keys.requireDistinct();
    checkRules?.();
    for (const path of state.dropped) noteDropped(path);
    return output.result();
  };
  return (bytes) => attempt(convert, bytes, releaseWorkspace);
}

/** With `field`, the JSON is the value of that field alone. */
export function planProtobufLane(spec: LaneSpec, field?: Field): AssigningLane | undefined {
  const { schema, from } = spec;
  if (!isProtobufSchema(schema)) return undefined;
  const parts = prepare(schema, spec, field);
  return parts && (from.name === "json" ? fromJson(schema.type, parts) : toJson(parts));
}
