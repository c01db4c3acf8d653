/** Reads a method's google.api.http rules. */
import { HTTP_METHODS } from "../../config/schema.js";
import { messageOf, quote, SourceError } from "../../errors/index.js";
import { fieldTable } from "../../schemas/protobuf/fields.js";
import type { Field, MessageType, Method, ProtobufService } from "../../schemas/protobuf/model.js";
import { hasOwnSpelling } from "../../schemas/protobuf/spellings.js";
import type { ValueMap } from "../../value/value.js";
import { parseTemplate, type Template, type Variable } from "./template.js";

export interface PathField extends Variable {
  readonly fields: readonly Field[];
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
  /** What the request body is: the whole message, one field's value, or nothing. */
  readonly body?: Field | "*";
  readonly responseBody?: Field;
}

const RULE_METHODS = ["get", "put", "post", "delete", "patch"];

export function isHttpBody(type: MessageType | undefined): boolean {
  return type?.fullName === "google.api.HttpBody";
}

/** The fields along a dotted path, in either spelling. Undefined where it does not lead through single messages. */
export function resolveFieldPath(top: MessageType, path: string): Field[] | undefined {
  const fields: Field[] = [];
  let type: MessageType | undefined = top;
  for (const name of path.split(".")) {
    const field: Field | undefined = type && fieldTable(type).byName.get(name);
    if (!field) return undefined;
    fields.push(field);
    type = field.cardinality === "single" ? field.messageType : undefined;
  }
  return fields;
}

function pathField(type: MessageType, variable: Variable): PathField {
  const fields = resolveFieldPath(type, variable.fieldPath);
  const last = fields?.at(-1);
  if (!fields || !last) throw new Error(`${type.fullName} has no field ${quote(variable.fieldPath)}`);
  if (last.cardinality === "map" || (last.messageType && !hasOwnSpelling(last.messageType))) {
    throw new Error(`${variable.fieldPath} is a message or a map, which a path cannot hold`);
  }
  return { ...variable, fields };
}

function topField(type: MessageType, name: string): Field {
  const field = fieldTable(type).byName.get(name);
  if (!field) throw new Error(`${type.fullName} has no top-level field ${quote(name)}`);
  return field;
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

function bind(method: Method, rpcPath: string, rule: ValueMap): Binding {
  const { httpMethod, path } = patternOf(rule);
  const template = parseTemplate(path);
  const body = rule.get("body") as string | undefined;
  const responseBody = rule.get("response_body") as string | undefined;
  return {
    method,
    rpcPath,
    httpMethod,
    path,
    template,
    pathFields: template.variables.map((variable) => pathField(method.input, variable)),
    body: body === "*" ? body : body ? topField(method.input, body) : undefined,
    responseBody: responseBody && responseBody !== "*" ? topField(method.output, responseBody) : undefined,
  };
}

function faultInRule(method: Method, problem: string): SourceError {
  return new SourceError(method.file, method.line, `google.api.http of ${method.fullName}: ${problem}`);
}

/** No request could pass on a path whose field lies deeper than a message may. */
export function checkPathDepth({ method, pathFields }: Binding, depth: number): void {
  const deep = pathFields.find(({ fields }) => fields.length > depth);
  if (deep)
    throw faultInRule(method, `${quote(deep.fieldPath)} lies deeper than limits.depth, which is ${depth}`);
}

export function bindingsOf(service: ProtobufService, method: Method): Binding[] {
  const rpcPath = `/${service.fullName}/${method.name}`;
  const unannotated: ValueMap = new Map().set("post", rpcPath).set("body", "*");
  const rule = (method.options.get("google.api.http") as ValueMap | undefined) ?? unannotated;
  const further = (rule.get("additional_bindings") ?? []) as ValueMap[];
  try {
    if (further.some((inner) => inner.has("additional_bindings")))
      throw new Error("additional_bindings do not nest");
    return [rule, ...further].map((each) => bind(method, rpcPath, each));
  } catch (error) {
    throw faultInRule(method, messageOf(error));
  }
}
