/** The fields of a request that come from its path, its query, or a form in place of the query. */
import { PolywireError, quote } from "../../errors/index.js";
import type { FormEntry } from "../../formats/form/entry.js";
import { parseJson } from "../../formats/json/index.js";
import type { Assignment } from "../../schemas/protobuf/assignments.js";
import { parseFieldMask } from "../../schemas/protobuf/field-mask.js";
import { IssueList } from "../../schemas/protobuf/issues.js";
import { ValueReader } from "../../schemas/protobuf/mapping/from-value.js";
import type { FieldValue, Message, ProtobufField } from "../../schemas/protobuf/model.js";
import { FIELD_MASK_SLOT } from "../../schemas/protobuf/slots.js";
import { spellingOf } from "../../schemas/protobuf/spellings.js";
import type { SchemaContext } from "../../schemas/schema.js";
import type { Value } from "../../value/value.js";
import type { MessageBinding, RequestUrl } from "../bound-schema.js";
import { fieldsAlong, isHttpBody, messageAt, resolveFieldPath, startsWith } from "./fields.js";
import { respellGoValue } from "./go-values.js";

interface UrlRules {
  readonly binding: MessageBinding;
  readonly pathFields: readonly (readonly ProtobufField[])[];
  readonly ignoresUnknown: boolean;
  readonly context: SchemaContext;
}

/** A context in which no unknown key or enum name is skipped. */
export function strictly(context: SchemaContext): SchemaContext {
  return { ...context, options: { ...context.options, unknownFields: "reject", unknownEnums: "reject" } };
}

/** Everything that was given for one field. */
interface Parameter {
  readonly name: string;
  readonly fields: readonly ProtobufField[];
  readonly given: FormEntry["value"][];
  /** For a map, the key of each value. */
  readonly keys: string[];
  readonly inPath?: true;
}

const BOOLEAN = /^(?:(1|t|T|true|TRUE|True)|0|f|F|false|FALSE|False)$/;

function refusal(name: string, problem: string): PolywireError {
  const errors = [{ path: `/${name.replaceAll(".", "/")}`, message: problem }];
  return new PolywireError("bad_parameter", `The parameter ${quote(name)}: ${problem}`, { errors });
}

/** The value that ProtoJSON would hold in place of this text. Most types are spelled as text there too. */
function asValue(
  element: Pick<ProtobufField, "type" | "messageType">,
  sent: FormEntry["value"],
  parameter: Parameter,
  rules: UrlRules,
): Value {
  if (typeof sent !== "string") return sent;
  const { type, messageType } = element;
  const spelling = messageType && spellingOf(messageType);
  if (messageType && spelling === "wrapper") return asValue(messageType.fields[0], sent, parameter, rules);
  const isPathVariable = parameter.inPath === true && parameter.fields.length === 1;
  const text = rules.binding.rule.takesGoSpellings ? respellGoValue(element, sent, isPathVariable) : sent;
  if (spelling === "fields")
    throw new PolywireError("bad_parameter", "a message cannot be given whole; name its fields, as in a.b=1");
  if (spelling === "Timestamp" || spelling === "Duration" || spelling === "FieldMask") return text;
  if (spelling) return parseJson(text, rules.context.limits);
  if (type === "bool") {
    const match = BOOLEAN.exec(text);
    return match ? match[1] !== undefined : text;
  }
  if (type === "enum" && /^-?\d{1,10}$/.test(text)) return Number(text);
  // Base64 has no spaces, so each was a plus sign before the query was decoded.
  return type === "bytes" ? text.replaceAll(" ", "+") : text;
}

/** A parameter may spell a mask's fields as they are declared, which ProtoJSON does not allow. */
function readMask(field: ProtobufField, text: Value): Message {
  const paths = typeof text === "string" ? parseFieldMask(text, field, "any spelling") : undefined;
  if (paths) return { [FIELD_MASK_SLOT.paths]: paths };
  throw new PolywireError("bad_parameter", 'expected field paths such as "a.b_c,d"');
}

function readValues(parameter: Parameter, rules: UrlRules): FieldValue {
  const { name, fields, given, keys } = parameter;
  const field = fields[fields.length - 1];
  const { cardinality, mapKey, messageType } = field;
  const values = given.map((sent) => asValue(field, sent, parameter, rules));
  if (cardinality === "single" && messageType && spellingOf(messageType) === "FieldMask")
    return readMask(field, values[0]);
  const entries = keys.map((key, at): [Value, Value] => [
    asValue({ type: mapKey ?? "string" }, key, parameter, rules),
    values[at],
  ]);
  const map = new Map(entries);
  if (map.size < keys.length) throw new PolywireError("bad_parameter", "a key is given twice");
  const issues = new IssueList(name);
  const whole = mapKey ? map : cardinality === "list" ? values : values[0];
  const value = new ValueReader(rules.context, issues).field(field, whole) as FieldValue;
  issues.throwIfAny();
  return value;
}

function read(parameter: Parameter, rules: UrlRules): Assignment {
  const { name, fields, given } = parameter;
  if (fields[fields.length - 1].cardinality === "single" && given.length > 1)
    throw refusal(name, "it takes one value, and has several");
  try {
    return { fields, value: readValues(parameter, rules) };
  } catch (error) {
    if (!(error instanceof PolywireError)) throw error;
    const lostPlus = given.some((sent) => typeof sent === "string" && /\d \d\d:\d\d$/.test(sent));
    const hint = lostPlus ? " (in a query, + is written %2B)" : "";
    throw refusal(name, (error.errors[0]?.message ?? error.message) + hint);
  }
}

/** URLSearchParams would turn bad UTF-8 into other text. */
function decodeQueryPart(text: string, name: string): string {
  try {
    return decodeURIComponent(text.replaceAll("+", " "));
  } catch {
    throw refusal(name, "it is not percent-encoded UTF-8");
  }
}

/** The parameter that a key adds to, or undefined for a key that is passed over. */
function parameterFor(sentName: string, all: Map<string, Parameter>, rules: UrlRules): Parameter | undefined {
  const { rule, message, fields: toBody } = rules.binding;
  const [, name, key] = /^([^[]*)\[(.*)\]$/s.exec(sentName) ?? [undefined, sentName];
  const fields = resolveFieldPath(message.type, name);
  if (fields && fields.length > rules.context.limits.depth) throw refusal(name, "it is nested too deeply");
  if (fields && rules.pathFields.some((bound) => startsWith(fields, bound))) return undefined;
  if (!fields || (rule.body && startsWith(fields, toBody))) {
    // Whoever posts a raw body, such as a webhook, often adds keys of its own.
    if (rules.ignoresUnknown || (!fields && rule.body && isHttpBody(messageAt(message.type, toBody))))
      return undefined;
    throw refusal(name, fields ? "this field belongs in the body" : `${message.name} has no such field`);
  }
  const { cardinality } = fields[fields.length - 1];
  if (cardinality === "map" && key === undefined) throw refusal(name, "a map is given as name[key]=value");
  if (cardinality !== "map" && key !== undefined && (key !== "" || cardinality === "single"))
    throw refusal(name, "only a map takes a key in brackets");
  const identity = fields.map((field) => field.number).join();
  const parameter = all.get(identity) ?? { name, fields, given: [], keys: [] };
  all.set(identity, parameter);
  if (cardinality === "map") parameter.keys.push(key as string);
  return parameter;
}

function namedParameters(rules: UrlRules, search: string, form: Iterable<FormEntry> = []): Parameter[] {
  const all = new Map<string, Parameter>();
  for (const { name, value } of form) parameterFor(name, all, rules)?.given.push(value);
  for (const pair of search.slice(1).split("&")) {
    if (pair === "") continue;
    const [name, ...rest] = pair.split("=");
    const parameter = parameterFor(decodeQueryPart(name, name), all, rules);
    parameter?.given.push(decodeQueryPart(rest.join("="), parameter.name));
  }
  return [...all.values()];
}

export type UrlReader = (url: RequestUrl, form?: Iterable<FormEntry>) => Assignment[];

export function urlReader(binding: MessageBinding, context: SchemaContext): UrlReader {
  const { rule, message } = binding;
  const rules: UrlRules = {
    binding,
    pathFields: rule.pathFields.map((path) => fieldsAlong(message.type, path)),
    ignoresUnknown: context.options.unknownFields === "ignore",
    // A parameter is one field, so there is nothing in it to skip.
    context: strictly(context),
  };
  return ({ values, search }, form) => {
    const parameters = search.length > 1 || form ? namedParameters(rules, search, form) : [];
    // The path's fields come last, so that they win.
    for (const [at, fields] of rules.pathFields.entries()) {
      const given = fields.at(-1)?.cardinality === "list" ? values[at].split(",") : [values[at]];
      parameters.push({ name: rule.pathFields[at], fields, given, keys: [], inPath: true });
    }
    return parameters.map((parameter) => read(parameter, rules));
  };
}
