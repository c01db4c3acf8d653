/** Checks a request's path, query, headers and cookies against an operation's parameters. They go on as they were sent. */
import type { IncomingHttpHeaders } from "node:http";
import { type Issue, IssueError, MAX_ISSUES, PolywireError, pointer, quote } from "../../errors/index.js";
import type { Exchange } from "../../http/exchange.js";
import { endToEnd } from "../../http/forwarding.js";
import type { ApiParameter } from "../../schemas/api.js";
import { requireSchema, type SchemaSet } from "../../schemas/schema-set.js";
import { blameParameters } from "../../telemetry/faults.js";
import type { Limits } from "../../value/limits.js";
import { ANY, type Shape } from "../../value/shape.js";
import type { Contract } from "../proxy/contract.js";
import { decodeLeniently } from "../routing/interpretations.js";
import { type OperationPath, valuesInPath } from "./path.js";
import { type Pair, type Reading, readingsInQuery, readingsOfText } from "./readings.js";
import { splitPair } from "./styles.js";
import { planQueryCheck, planTextCheck, shapeOfText, type ValueCheck } from "./value-check.js";

interface PlannedParameter {
  readonly parameter: ApiParameter;
  readonly shape: Shape;
  readonly check?: ValueCheck;
}

const REQUIRED: readonly Issue[] = [{ path: "", message: "required" }];

/** The fields of a whole query string that is a form. */
const formOf = ({ in: location, fields }: ApiParameter): ApiParameter["fields"] =>
  location === "querystring" ? fields : undefined;

function parseQuery(search: string): Pair[] {
  return search
    .slice(1)
    .split("&")
    .filter(Boolean)
    .map(splitPair)
    .map(([name, value]) => [decodeLeniently(name.replaceAll("+", " ")), value]);
}

/** In a query's spelling, so that they are read alike. In a cookie, a plus sign and a lone percent sign are themselves, and under `style: cookie` nothing is escaped. */
function parseCookies(header: string, { style }: ApiParameter): Pair[] {
  return header
    .split(";")
    .map(splitPair)
    .map(
      ([name, value]): Pair => [
        decodeLeniently(name.trim()),
        value
          .trim()
          .replace(/^"(.*)"$/, "$1")
          .replace(style === "cookie" ? /[+%]/g : /\+|%(?![\da-f]{2})/gi, encodeURIComponent),
      ],
    )
    .filter(([name]) => name !== "");
}

/** Any other error, such as a full queue, is no fault of the parameter. */
function issuesOf(error: unknown): readonly Issue[] {
  if (error instanceof IssueError) return [{ path: "", message: error.message }];
  if (!(error instanceof PolywireError) || error.status >= 500) throw error;
  return error.errors.length > 0 ? error.errors : [{ path: "", message: error.message }];
}

/** Nothing if any reading passes, and otherwise the faults of the first, which is the usual one. */
async function faultsOf(
  exchange: Exchange,
  readings: readonly Reading[],
  check?: ValueCheck,
): Promise<readonly Issue[]> {
  let faults: readonly Issue[] | undefined;
  for (const read of readings) {
    try {
      const value = read();
      await check?.(exchange, value);
      return [];
    } catch (error) {
      const issues = issuesOf(error);
      faults ??= issues;
    }
  }
  return faults ?? [];
}

export function planParameters(
  parameters: readonly ApiParameter[],
  path: OperationPath,
  schemas: SchemaSet,
  limits: Limits,
): Contract["checkParameters"] {
  const planned = parameters.map((parameter): PlannedParameter => {
    const schema = parameter.schema && requireSchema(schemas, parameter.schema.key);
    const shape = schema ? shapeOfText(schema, limits) : ANY;
    const fields = formOf(parameter);
    const check = schema && (fields ? planQueryCheck(schema, fields, limits) : planTextCheck(schema, limits));
    return { parameter, shape, check };
  });
  const declared = new Set(parameters.filter((each) => each.in === "query").map(({ name }) => name));
  const cookieNames = new Set(parameters.filter((each) => each.in === "cookie").map(({ name }) => name));
  const hasHeaders = parameters.some((each) => each.in === "header" || each.in === "cookie");
  if (planned.length === 0) return undefined;

  return async (exchange, segments) => {
    const query = declared.size > 0 ? parseQuery(exchange.target.search) : [];
    // The service does not get a header that `Connection` lists.
    const { host } = exchange.incoming.headers;
    const headers: IncomingHttpHeaders = hasHeaders ? { ...endToEnd(exchange.incoming.headers), host } : {};
    const check = async ({ parameter, shape, check }: PlannedParameter): Promise<readonly Issue[]> => {
      const { name, in: location } = parameter;
      const judge = (readings: readonly Reading[]): Promise<readonly Issue[]> =>
        faultsOf(exchange, readings, check);
      if (location === "path") {
        const texts = valuesInPath(path, segments, name);
        return (await Promise.all(texts.map((text) => judge(readingsOfText(parameter, shape, text))))).flat();
      }
      if (location === "querystring") {
        const text = exchange.target.search.slice(1);
        if (text === "") return parameter.isRequired ? REQUIRED : [];
        return judge(formOf(parameter) ? [() => text] : readingsOfText(parameter, shape, text));
      }
      const cookies = location === "cookie" ? parseCookies(headers.cookie ?? "", parameter) : [];
      const own =
        location === "cookie" && shape.kind !== "list" ? cookies.filter(([key]) => key === name) : [];
      // A browser sends a name once for each path that it was set on, and the service may take any of them.
      if (own.length > 1)
        return (
          await Promise.all(own.map((pair) => judge(readingsInQuery(parameter, shape, [pair], cookieNames))))
        ).flat();
      const header = Object.hasOwn(headers, name.toLowerCase()) ? headers[name.toLowerCase()] : undefined;
      const readings =
        location === "query" || location === "cookie"
          ? readingsInQuery(
              parameter,
              shape,
              location === "query" ? query : cookies,
              location === "query" ? declared : cookieNames,
            )
          : header === undefined
            ? []
            : readingsOfText(parameter, shape, String(header));
      if (readings.length === 0) return parameter.isRequired ? REQUIRED : [];
      const isBlank = ([key, value]: Pair): boolean =>
        key === name ? value === "" : !key.startsWith(`${name}[`);
      const isExempt =
        parameter.allowEmptyValue && query.some(([key]) => key === name) && query.every(isBlank);
      return location === "query" && isExempt ? [] : judge(readings);
    };

    const errors: Issue[] = [];
    let detail = "";
    for (const each of planned) {
      const { name, in: location } = each.parameter;
      for (const { path, message } of await check(each).catch(issuesOf)) {
        detail ||= `The ${location} parameter ${quote(name)}${path && ` at ${path}`}: ${message}`;
        errors.push({ path: pointer([name]) + path, message });
      }
    }
    if (errors.length === 0) return;
    const rest = errors.length > 1 ? ` (and ${errors.length - 1} more)` : "";
    const refusal = new PolywireError("bad_parameter", detail + rest, {
      errors: errors.slice(0, MAX_ISSUES),
    });
    const fields = planned.map(({ parameter: { name }, shape }) => ({
      name,
      shape,
      optional: true,
      nullable: false,
    }));
    throw blameParameters(refusal, { kind: "record", fields });
  };
}
