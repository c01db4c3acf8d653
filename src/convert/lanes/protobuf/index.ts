/** The direct lane between JSON and protobuf. */
import { noteDropped } from "../../../schemas/dropped-fields.js";
import type { Assignment } from "../../../schemas/protobuf/assignments.js";
import type { ProtobufField } from "../../../schemas/protobuf/model.js";
import { isProtobufSchema } from "../../../schemas/protobuf/schema.js";
import { maxContainers, maxValues } from "../../../value/limits.js";
import type { LaneSpec } from "../../settings.js";
import { attempt } from "../lane.js";
import { assignAll } from "./assign.js";
import { readField, readMessage } from "./from-json.js";
import { planRuleCheck } from "./rules.js";
import { messagePlan } from "./tables.js";
import { writeMessage, writeSoleField } from "./to-json.js";
import { input, keys, output, releaseWorkspace, state, wire } from "./workspace.js";

/** Sets further fields after it has read the body. */
export type AssigningLane = (
  bytes: Uint8Array,
  assignments?: readonly Assignment[],
) => Uint8Array | undefined;

/** With `field`, the JSON is the value of that field alone. */
export function planProtobufLane(spec: LaneSpec, field?: ProtobufField): AssigningLane | undefined {
  const { schema, options, limits, emitNulls = false } = spec;
  if (!isProtobufSchema(schema)) return undefined;
  const plan = messagePlan(schema.type);
  if (plan.form === "foreign" || (field && (plan.form !== "fields" || plan.requiredCount > 0)))
    return undefined;
  // The message around a sole field is a level too.
  const depth = field ? limits.depth - 1 : limits.depth;
  if (depth < 1) return undefined;
  const sole = field && plan.find(field.number);
  const countsDropped = spec.isReply === true && !spec.isCheck;
  const [containers, values] = [maxContainers(limits), maxValues(limits)];
  const settings = { options, emitNulls, countsDropped, depth, containers, values };
  const checkRules = spec.validate ? planRuleCheck(spec, schema) : undefined;

  const fromJson = (bytes: Uint8Array, assignments: readonly Assignment[] | undefined): Uint8Array => {
    state.start(settings);
    input.open(bytes);
    input.peek();
    if (!sole) readMessage(plan, 0, 0);
    else if (sole.holdsNull || !input.takeNull()) readField(sole, 0, 0);
    input.close();
    keys.requireDistinct();
    if (assignments) assignAll(schema.type, assignments, depth);
    checkRules?.();
    return wire.result();
  };

  const toJson = (bytes: Uint8Array): Uint8Array => {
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

  return spec.from.name === "json"
    ? (bytes, assignments) => attempt((body) => fromJson(body, assignments), bytes, releaseWorkspace)
    : (bytes) => attempt(toJson, bytes, releaseWorkspace);
}
