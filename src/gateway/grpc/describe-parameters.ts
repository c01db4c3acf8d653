/** The fields of a gRPC request that its path and its query give. */

import { startsWith } from "../../convert/http-rule/fields.js";
import type { Options } from "../../formats/options.js";
import type { Node } from "../../schemas/description.js";
import type { ProtobufDescriber } from "../../schemas/protobuf/describe/index.js";
import { outputName } from "../../schemas/protobuf/fields.js";
import type { MessageType, ProtobufField } from "../../schemas/protobuf/model.js";
import { spellingOf } from "../../schemas/protobuf/spellings.js";
import type { Slot } from "../describe/operation.js";
import { isLiteral } from "../routing/router.js";
import type { Binding } from "./binding.js";
import { isOneSegment } from "./template.js";

const MAX_QUERY_FIELDS = 500;
const SPELLED_AS_TEXT = ["wrapper", "Timestamp", "Duration", "FieldMask"];

/** A client encodes the slashes in a value, so each `*` of a variable is a parameter of its own. */
export function slotsOf({ template, pathFields }: Binding, schemas: ProtobufDescriber): Map<number, Slot> {
  const { segments } = template;
  const slots = new Map<number, Slot>();
  for (const [at, segment] of segments.entries()) {
    if (typeof segment !== "string") continue;
    const bound = pathFields.find(({ start, end }) => start <= at && at < end);
    const before = segments[at - 1];
    const name = before && isLiteral(before) ? before.literal : "segment";
    const field = bound?.fields.at(-1);
    if (!bound || !field) slots.set(at, { name });
    else if (isOneSegment(template, bound)) {
      const { description, ...schema } = schemas.field(field);
      slots.set(at, { name: bound.fieldPath, description: field.comment, schema });
    } else {
      const description = `One segment of ${bound.fieldPath}. ${field.comment ?? ""}`.trim();
      slots.set(at, { name: at === bound.start ? bound.fieldPath : name, description });
    }
  }
  return slots;
}

interface Level {
  readonly types: readonly MessageType[];
  readonly fields: readonly ProtobufField[];
  readonly required: boolean;
}

/** Breadth first, so that the limit cuts off the deepest fields. */
export function queryParameters(binding: Binding, schemas: ProtobufDescriber, options: Options): Node[] {
  const { method, body, pathFields } = binding;
  const parameters: Node[] = [];
  const levels: Level[] = body === "*" ? [] : [{ types: [method.input], fields: [], required: true }];
  let seen = 0;
  for (const level of levels) {
    const type = level.types[level.types.length - 1];
    for (const field of type.fields) {
      const fields = [...level.fields, field];
      const isBound = pathFields.some((bound) => startsWith(fields, bound.fields));
      if (isBound || (Array.isArray(body) && startsWith(fields, body)) || field.name.startsWith("["))
        continue;
      if (++seen > MAX_QUERY_FIELDS) return parameters;
      const required = level.required && schemas.isRequired(type, field);
      const inner = field.messageType;
      if (inner && !SPELLED_AS_TEXT.includes(spellingOf(inner))) {
        if (field.cardinality === "single" && spellingOf(inner) === "fields" && !level.types.includes(inner))
          levels.push({ types: [...level.types, inner], fields, required });
        continue;
      }
      const { description, ...schema } = schemas.field(field);
      parameters.push({
        name: fields.map((step) => outputName(step, options)).join("."),
        in: "query",
        description,
        required: required || undefined,
        ...(field.cardinality === "map" && { style: "deepObject", explode: true }),
        schema,
      });
    }
  }
  return parameters;
}
