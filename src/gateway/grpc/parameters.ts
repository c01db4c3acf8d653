/** The fields of a request that come from its path and its query. */
import { PolywireError, quote } from "../../errors/index.js";
import { parseJson } from "../../formats/json/index.js";
import type { Assignment } from "../../schemas/protobuf/assignments.js";
import { IssueList } from "../../schemas/protobuf/issues.js";
import { ValueReader } from "../../schemas/protobuf/mapping/from-value.js";
import type { Field, FieldValue } from "../../schemas/protobuf/model.js";
import { spellingOf } from "../../schemas/protobuf/spellings.js";
import type { SchemaContext } from "../../schemas/schema.js";
import type { Value } from "../../value/value.js";
import { type Binding, resolveFieldPath } from "./binding.js";
import { capture } from "./template.js";

/** Everything that was given for one field. */
interface Parameter {
  readonly name: string;
  readonly fields: readonly Field[];
  readonly texts: string[];
  /** For a map, the key of each text. */
  readonly keys: string[];
}

const BOOLEAN = /^(?:(1|t|T|true|TRUE|True)|0|f|F|false|FALSE|False)$/;

function refusal(name: string, problem: string): PolywireError {
  const errors = [{ path: `/${name.replaceAll(".", "/")}`, message: problem }];
  return new PolywireError("bad_parameter", `The parameter ${quote(name)}: ${problem}`, { errors });
}

/** The value that ProtoJSON would hold in place of this text. Most types are spelled as text there too. */
function asValue(field: Field, text: string, context: SchemaContext): Value {
  const { messageType } = field;
  if (messageType) {
    const spelling = spellingOf(messageType);
    if (spelling === "wrapper") return asValue(messageType.fields[0], text, context);
    if (spelling === "FieldMask")
      return text.replace(/_([a-z])/g, (_pair, letter: string) => letter.toUpperCase());
    if (spelling === "Timestamp" || spelling === "Duration") return text;
    if (spelling !== "fields") return parseJson(text, context.limits);
    throw new PolywireError("bad_parameter", "a message cannot be given whole; name its fields, as in a.b=1");
  }
  if (field.type === "bool") {
    const match = BOOLEAN.exec(text);
    return match ? match[1] !== undefined : text;
  }
  if (field.type === "enum" && /^-?\d{1,10}$/.test(text)) return Number(text);
  // Base64 has no spaces, so each was a plus sign before the query was decoded.
  return field.type === "bytes" ? text.replaceAll(" ", "+") : text;
}

function read({ name, fields, texts, keys }: Parameter, context: SchemaContext): Assignment {
  const field = fields[fields.length - 1];
  if (field.cardinality === "single" && texts.length > 1)
    throw refusal(name, "it takes one value, and has several");
  if (new Set(keys).size < keys.length) throw refusal(name, "a key is given twice");
  const issues = new IssueList(name);
  try {
    const values = texts.map((text) => asValue(field, text, context));
    const whole =
      field.cardinality === "map"
        ? new Map(keys.map((key, at) => [key, values[at]]))
        : field.cardinality === "list"
          ? values
          : values[0];
    const value = new ValueReader(context, issues).field(field, whole) as FieldValue;
    issues.throwIfAny();
    return { fields, value };
  } catch (error) {
    if (!(error instanceof PolywireError)) throw error;
    const hint = texts.some((text) => /\d \d\d:\d\d$/.test(text)) ? " (in a query, + is written %2B)" : "";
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

const startsWith = (fields: readonly Field[], prefix: readonly Field[]): boolean =>
  prefix.every((field, at) => fields[at] === field);

function queryParameters(binding: Binding, search: string, context: SchemaContext): Iterable<Parameter> {
  const { method, body, pathFields } = binding;
  const parameters = new Map<string, Parameter>();
  for (const pair of search.slice(1).split("&")) {
    if (pair === "") continue;
    const [sentName, ...rest] = pair.split("=");
    const fullName = decodeQueryPart(sentName, sentName);
    const [, name, key] = /^([^[]*)\[(.*)\]$/s.exec(fullName) ?? [undefined, fullName];
    const fields = resolveFieldPath(method.input, name);
    if (fields && fields.length > context.limits.depth) throw refusal(name, "it is nested too deeply");
    if (fields && pathFields.some((bound) => startsWith(fields, bound.fields))) continue;
    if (!fields || body === "*" || body === fields[0]) {
      if (context.options.unknownFields === "ignore") continue;
      throw refusal(
        name,
        fields ? "this field belongs in the body" : `${method.input.fullName} has no such field`,
      );
    }
    const { cardinality } = fields[fields.length - 1];
    if (
      cardinality === "map"
        ? key === undefined
        : key !== undefined && (key !== "" || cardinality === "single")
    ) {
      throw refusal(
        name,
        cardinality === "map" ? "a map is given as name[key]=value" : "only a map takes a key in brackets",
      );
    }
    const identity = fields.map((field) => field.number).join();
    const parameter = parameters.get(identity) ?? { name, fields, texts: [], keys: [] };
    parameters.set(identity, parameter);
    parameter.texts.push(decodeQueryPart(rest.join("="), name));
    if (cardinality === "map") parameter.keys.push(key as string);
  }
  return parameters.values();
}

/** `context` is that of text. The path's fields come last, so that they win. */
export function readParameters(
  binding: Binding,
  segments: readonly string[],
  search: string,
  context: SchemaContext,
): Assignment[] {
  const parameters = search.length > 1 ? [...queryParameters(binding, search, context)] : [];
  for (const bound of binding.pathFields) {
    const { fieldPath: name, fields } = bound;
    const text = capture(bound, segments);
    parameters.push({
      name,
      fields,
      texts: fields.at(-1)?.cardinality === "list" ? text.split(",") : [text],
      keys: [],
    });
  }
  if (parameters.length === 0) return [];
  // An unknown enum name would otherwise be dropped along with unknown keys.
  const strict: SchemaContext = { ...context, options: { ...context.options, unknownFields: "reject" } };
  return parameters.map((parameter) => read(parameter, strict));
}
