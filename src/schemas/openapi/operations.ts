/** Reads the operations of an OpenAPI document. */
import { quote } from "../../errors/index.js";
import { parseItem } from "../../formats/header-items.js";
import { FORM_FORMAT, MULTIPART } from "../../formats/table.js";
import { type ApiBody, type ApiContent, type ApiOperation, type ApiParameter, STYLES } from "../api.js";
import type { Direction } from "../schema.js";
import { parametersOf, readEncoding } from "./encoding.js";
import type { Part } from "./part.js";

/** Makes a schema known, under `name` unless it is a reference to one that has its own. */
export type DeclareSchema = (
  schema: Part,
  name: string,
  direction: Direction,
) => Omit<ApiContent, "mediaType"> & { files?(): string[] };

const METHODS = new Set(["get", "put", "post", "delete", "options", "head", "patch", "trace"]);
/** The specification has a parameter with one of these names ignored. */
const RESERVED_HEADER = /^(?:accept|content-type|authorization)$/i;
const STATUS = /^(?:[1-5](?:\d\d|XX)|default)$/i;

const withoutExtensions = (part: Part): [string, Part][] =>
  part.members().filter(([key]) => !key.startsWith("x-"));

/** The path of the first server in the first of these lists that has one. */
function basePathOf(lists: readonly Part[]): string {
  const server = lists.flatMap((list) => list.items())[0];
  const url = (server?.at("url").text() ?? "").replace(/\{([^{}]*)\}/g, (written, name) =>
    String(server.at("variables").at(name).at("default").value ?? written),
  );
  // What comes before the first slash is a host, even without a scheme, unless it is a plain word or a dot.
  const path = url
    .replace(/^(?:[^/]*\/\/[^/]*|[^/]*[.:{][^/]*|localhost\b)/, "")
    .replace(/[?#].*/, "")
    .replace(/\/+$/, "");
  return path === "" || path.startsWith("/") ? path : `/${path}`;
}

function readBody(body: Part, name: string, direction: Direction, declare: DeclareSchema): ApiBody {
  const content = body.at("content").members();
  return {
    description: body.at("description").text(),
    content: content.map(([type, media]) => {
      const mediaType = parseItem(type).name;
      const { files, ...declared } = declare(media.at("schema"), name, direction);
      const isForm = direction === "request" && FORM_FORMAT.mediaTypes.includes(mediaType);
      const encoding = isForm ? readEncoding(media, (mediaType === MULTIPART && files?.()) || []) : undefined;
      return { mediaType, parameters: parametersOf(type), ...declared, ...encoding };
    }),
  };
}

function readParameter(parameter: Part, declare: DeclareSchema): ApiParameter {
  const [name, location] = [parameter.at("name").text(), parameter.at("in").text() ?? ""];
  if (name === undefined) throw parameter.error("a parameter needs a name");
  if (!Object.hasOwn(STYLES, location))
    throw parameter.error(`the parameter ${quote(name)} needs "in" to be path, query, header or cookie`);
  const styles: readonly string[] = STYLES[location as ApiParameter["in"]];
  const style = parameter.at("style").text() ?? styles[0];
  if (!styles.includes(style))
    throw parameter.at("style").error(`a ${location} parameter's style is one of ${styles.join(", ")}`);
  const [content] = readBody(parameter, name, "request", declare).content;
  return {
    name,
    in: location as ApiParameter["in"],
    isRequired: parameter.at("required").flag() ?? false,
    style: style as ApiParameter["style"],
    explode: parameter.at("explode").flag() ?? style === "form",
    allowEmptyValue: parameter.at("allowEmptyValue").flag() ?? false,
    mediaType: content?.mediaType,
    schema: (content ?? declare(parameter.at("schema"), name, "request")).schema,
    notes: parameter.pick(
      "description",
      "deprecated",
      "style",
      "explode",
      "allowEmptyValue",
      "allowReserved",
    ),
  };
}

/** A later one takes the place of an earlier one with the same name and location. */
function readParameters(lists: readonly Part[], declare: DeclareSchema): ApiParameter[] {
  const byName = new Map<string, ApiParameter>();
  for (const part of lists.flatMap((list) => list.items())) {
    const parameter = readParameter(part.followed(), declare);
    const { name, in: location } = parameter;
    if (location !== "header") byName.set(`${location} ${name}`, parameter);
    else if (!RESERVED_HEADER.test(name)) byName.set(`header ${name.toLowerCase()}`, parameter);
  }
  return [...byName.values()];
}

function readResponses(responses: Part, label: string, declare: DeclareSchema): Map<string, ApiBody> {
  const bodies = withoutExtensions(responses).map(([status, response]): [string, ApiBody] => {
    if (!STATUS.test(status))
      throw response.error(`${quote(status)} is not a status such as 200, 4XX or default`);
    return [
      status.toLowerCase().replace("xx", "XX"),
      readBody(response.followed(), `${label} ${status} reply`, "reply", declare),
    ];
  });
  return new Map(bodies);
}

export function* readOperations(root: Part, declare: DeclareSchema): Iterable<ApiOperation> {
  for (const [written, given] of withoutExtensions(root.at("paths"))) {
    if (!written.startsWith("/")) throw given.error(`the path ${quote(written)} must start with a slash`);
    // Some generators add a query or a fragment, to list one path twice.
    const path = written.replace(/[?#].*/s, "");
    // A path item's own members count beside those that its `$ref` brings.
    const members = new Map([...given.followed().members(), ...given.members()]);
    const shared = (key: string): Part => members.get(key) ?? given.at(key);
    for (const [key, part] of members) {
      if (!METHODS.has(key)) continue;
      const [method, operation] = [key.toUpperCase(), part.followed()];
      const label = operation.at("operationId").text() ?? `${method} ${path}`;
      const body = operation.at("requestBody").followed();
      const request = readBody(body, `${label} request`, "request", declare);
      const security = [operation, root].map((owner) => owner.at("security")).find(({ value }) => value);
      yield {
        method,
        path,
        basePath: basePathOf([operation.at("servers"), shared("servers"), root.at("servers")]),
        parameters: readParameters([shared("parameters"), operation.at("parameters")], declare),
        body: request.content[0] && { ...request, isRequired: body.at("required").flag() ?? false },
        responses: readResponses(operation.at("responses"), label, declare),
        security: security
          ?.items()
          .map((item) => new Map(item.members().map(([name, scopes]) => [name, scopes.value ?? []]))),
        notes: {
          ...given.followed().pick("summary", "description"),
          ...operation.pick("operationId", "summary", "description", "tags", "deprecated", "externalDocs"),
        },
      };
    }
  }
}
