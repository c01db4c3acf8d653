/** Ties an HTTP rule to the fields of its method. */
import { HTTP_METHODS } from "../../config/schema.js";
import { fieldsAlong } from "../../convert/http-rule/fields.js";
import { messageOf, quote } from "../../errors/index.js";
import type { MessageType, Method, ProtobufField } from "../../schemas/protobuf/model.js";
import { hasOwnSpelling } from "../../schemas/protobuf/spellings.js";
import type { ValueMap } from "../../value/value.js";
import { type HttpRule, rpcPathOf } from "./http-rules.js";
import { parseTemplate, type Template, type Variable } from "./template.js";

export interface PathField extends Variable {
  readonly fields: readonly ProtobufField[];
}

/** One way to reach a method over HTTP. */
export interface Binding {
  readonly method: Method;
  /** `/package.Service/Method`. */
  readonly rpcPath: string;
  /** Undefined for any. */
  readonly httpMethod?: string;
  readonly path: string;
  readonly template: Template;
  readonly pathFields: readonly PathField[];
  /** What the request body is: the whole message, the value at the end of these fields, or nothing. */
  readonly body?: readonly ProtobufField[] | "*";
  readonly responseBody?: readonly ProtobufField[];
}

const RULE_METHODS = ["get", "put", "post", "delete", "patch"];

function pathField(type: MessageType, variable: Variable): PathField {
  const fields = fieldsAlong(type, variable.fieldPath);
  const last = fields[fields.length - 1];
  if (last.cardinality === "map" || (last.messageType && !hasOwnSpelling(last.messageType))) {
    throw new Error(`${variable.fieldPath} is a message or a map, which a path cannot hold`);
  }
  return { ...variable, fields };
}

function patternOf(rule: ValueMap): { httpMethod?: string; path: string } {
  const key = RULE_METHODS.find((name) => rule.has(name));
  if (key) return { httpMethod: key.toUpperCase(), path: rule.get(key) as string };
  const custom = rule.get("custom") as ValueMap | undefined;
  if (!custom) throw new Error("the rule has no method and path");
  const kind = String(custom.get("kind") ?? "").toUpperCase();
  if (kind !== "*" && !HTTP_METHODS.includes(kind))
    throw new Error(`${quote(kind)} is not an HTTP method that Node accepts`);
  return { httpMethod: kind === "*" ? undefined : kind, path: String(custom.get("path") ?? "") };
}

/** `rule` is one binding: its `additional_bindings` are not read. */
export function bind(method: Method, rule: ValueMap): Binding {
  const { httpMethod, path } = patternOf(rule);
  const template = parseTemplate(path);
  const body = rule.get("body") as string | undefined;
  const responseBody = rule.get("response_body") as string | undefined;
  return {
    method,
    rpcPath: rpcPathOf(method),
    httpMethod,
    path,
    template,
    pathFields: template.variables.map((variable) => pathField(method.input, variable)),
    body: body === "*" ? body : body ? fieldsAlong(method.input, body) : undefined,
    responseBody: responseBody && responseBody !== "*" ? fieldsAlong(method.output, responseBody) : undefined,
  };
}

export function bindingsOf(method: Method, { rule, errorAt }: HttpRule, depth: number): Binding[] {
  const further = (rule.get("additional_bindings") ?? []) as ValueMap[];
  try {
    if (further.some((inner) => inner.has("additional_bindings")))
      throw new Error("additional_bindings do not nest");
    const bindings = [rule, ...further].map((each) => bind(method, each));
    // No request could pass on a path whose field lies deeper than a message may.
    const deep = bindings.flatMap(({ pathFields }) => pathFields).find(({ fields }) => fields.length > depth);
    if (deep) throw new Error(`${quote(deep.fieldPath)} lies deeper than limits.depth, which is ${depth}`);
    return bindings;
  } catch (error) {
    throw errorAt(messageOf(error));
  }
}
