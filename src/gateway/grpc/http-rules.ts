/** Finds a method's HTTP rules: in its google.api.http option, or in a service config file. */
import { pathToFileURL } from "node:url";
import { PolywireError, parsePointer, quote, SourceError } from "../../errors/index.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { readDocument, sourceErrorAt } from "../../formats/source/document.js";
import type { FileSnapshot } from "../../formats/source/file-snapshot.js";
import { readSourceText } from "../../formats/source/files.js";
import { IssueList } from "../../schemas/protobuf/issues.js";
import { poolFromSources } from "../../schemas/protobuf/load/index.js";
import { ValueReader } from "../../schemas/protobuf/mapping/from-value.js";
import { ValueWriter } from "../../schemas/protobuf/mapping/to-value.js";
import type { MessageType, Method } from "../../schemas/protobuf/model.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { DEFAULT_LIMITS } from "../../value/limits.js";
import type { Value, ValueMap } from "../../value/value.js";

export interface HttpRule {
  /** The full name of its method. */
  readonly selector: string;
  /** A google.api.HttpRule, with its keys as they are declared. */
  readonly rule: ValueMap;
  /** Blames the place where it was written. */
  errorAt(problem: string): SourceError;
}

export const HTTP_OPTION = "google.api.http";

const CONTEXT: SchemaContext = {
  options: { ...DEFAULT_OPTIONS, protoNames: true },
  limits: DEFAULT_LIMITS,
  spelling: "text",
  validate: false,
};

function readHttp(value: Value): ValueMap {
  const type = poolFromSources(new Map()).findMessage("google.api.Http") as MessageType;
  const issues = new IssueList(type.fullName);
  const message = new ValueReader(CONTEXT, issues).message(type, value);
  issues.throwIfAny();
  return new ValueWriter(CONTEXT).message(type, message) as ValueMap;
}

/** The `http.rules` of a google.api.Service in YAML. The rest of the file is not read. */
export function readHttpRules(file: string, disk: FileSnapshot | undefined): HttpRule[] {
  const text = readSourceText(file, disk);
  const document = readDocument({ name: file, file, uri: pathToFileURL(file).href, text, syntax: "yaml" });
  const http = document.root instanceof Map ? document.root.get("http") : undefined;
  if (!http) throw new SourceError(file, undefined, "a service config lists its rules under http.rules");
  try {
    return ((readHttp(http).get("rules") ?? []) as ValueMap[]).map((rule, index) => {
      const selector = String(rule.get("selector") ?? "").replace(/^\./, "");
      const errorAt = (problem: string): SourceError =>
        sourceErrorAt(document, ["http", "rules", index], `the rule for ${quote(selector)}: ${problem}`);
      if (!/^[\w.]+$/.test(selector)) throw errorAt("a selector is the full name of one method");
      return { selector, rule, errorAt };
    });
  } catch (error) {
    if (!(error instanceof PolywireError)) throw error;
    const [{ path, message } = { path: "", message: error.message }] = error.errors;
    throw sourceErrorAt(document, ["http", ...parsePointer(path)], message);
  }
}

/** The file's last rule for a method replaces its option. grpc-gateway serves all of them, which `keepsAll` asks for. */
export function rulesOf(method: Method, fromFile: readonly HttpRule[], keepsAll: boolean): HttpRule[] {
  const { fullName: selector, file, line } = method;
  const own = (rule: ValueMap): HttpRule => ({
    selector,
    rule,
    errorAt: (problem) => new SourceError(file, line, `${HTTP_OPTION} of ${selector}: ${problem}`),
  });
  const option = method.options.get(HTTP_OPTION);
  const given = [
    ...(option instanceof Map ? [own(option)] : []),
    ...fromFile.filter((rule) => rule.selector === selector),
  ];
  if (given.length > 0) return keepsAll ? given : given.slice(-1);
  return [own(defaultRule(method))];
}

/** The whole message, posted to the method's own path. */
export function defaultRule(method: Method): ValueMap {
  return new Map().set("post", rpcPathOf(method)).set("body", "*");
}

/** `/package.Service/Method`. */
export function rpcPathOf({ fullName, name }: Method): string {
  return `/${fullName.slice(0, -name.length - 1)}/${name}`;
}
