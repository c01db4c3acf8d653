/** Reads the operations of an OpenAPI document. */
import { METHODS as KNOWN_METHODS } from "node:http";
import { quote } from "../../errors/index.js";
import { parseItem } from "../../formats/header-items.js";
import { FORM_FORMAT, MULTIPART } from "../../formats/table.js";
import {
  ANY_METHOD,
  type ApiBody,
  type ApiContent,
  type ApiOperation,
  type ApiParameter,
  type Flaw,
  STYLES,
} from "../api.js";
import type { Direction } from "../schema.js";
import { parametersOf, readEncoding } from "./encoding.js";
import { examplesOf } from "./examples.js";
import type { Part } from "./part.js";
import { readPathKey } from "./path-key.js";
import { basePathsOf } from "./servers.js";

/** Makes a schema known, under `name` unless it is a reference to one that has its own. */
export type DeclareSchema = (
  schema: Part,
  name: string,
  direction: Direction,
) => Omit<ApiContent, "mediaType"> & { files?(): string[] };

const METHODS = new Set(["get", "put", "post", "delete", "options", "head", "patch", "trace", "query"]);
/** The specification has the first three ignored. The others speak of one connection, and never reach the service. */
const RESERVED_HEADER = /^(?:accept|content-type|authorization|transfer-encoding|connection|keep-alive)$/i;
const STATUS = /^(?:[1-5](?:\d\d|XX)|default)$/i;

const withoutExtensions = (part: Part): [string, Part][] =>
  part.members().filter(([key]) => !key.startsWith("x-"));

function readItemSchema(
  part: Part,
  name: string,
  direction: Direction,
  declare: DeclareSchema,
): Pick<ApiContent, "itemSchema" | "itemRule" | "holds"> | undefined {
  if (part.value === undefined) return undefined;
  const itemRule = part.flaw(
    "itemSchema can be enforced only on records such as NDJSON, or on a table among the route's formats",
  );
  return { itemSchema: declare(part, name, direction).schema, itemRule, holds: "value" };
}

function readBody(body: Part, name: string, direction: Direction, declare: DeclareSchema): ApiBody {
  const content = body
    .at("content")
    .members()
    .map(([type, media]): [string, Part] => [type, media.followed()]);
  return {
    description: body.at("description").text(),
    content: content.map(([type, media]) => {
      const mediaType = parseItem(type).name;
      const { files, ...declared } = declare(media.at("schema"), name, direction);
      const isForm = direction === "request" && FORM_FORMAT.mediaTypes.includes(mediaType);
      const encoding = isForm ? readEncoding(media, (mediaType === MULTIPART && files?.()) || []) : undefined;
      const examples = () => examplesOf(media);
      const items = readItemSchema(media.at("itemSchema"), `${name} item`, direction, declare);
      return { mediaType, parameters: parametersOf(type), examples, ...declared, ...items, ...encoding };
    }),
  };
}

function readParameter(parameter: Part, declare: DeclareSchema): ApiParameter | undefined {
  if (parameter.value === undefined) return undefined;
  const [name, location] = [parameter.at("name").text(), parameter.at("in").text() ?? ""];
  if (name === undefined) return parameter.report("a parameter needs a name");
  if (!Object.hasOwn(STYLES, location))
    return parameter.report(
      `the parameter ${quote(name)} needs "in" to be one of ${Object.keys(STYLES).join(", ")}`,
    );
  const styles: readonly string[] = STYLES[location as ApiParameter["in"]];
  const style = parameter.at("style").text() ?? styles[0];
  if (!styles.includes(style))
    return parameter.at("style").report(`a ${location} parameter's style is one of ${styles.join(", ")}`);
  const [content] = readBody(parameter, name, "request", declare).content;
  if (location === "querystring" && !content)
    return parameter.report(`the parameter ${quote(name)} is the whole query string, so it needs "content"`);
  return {
    name,
    in: location as ApiParameter["in"],
    isRequired: parameter.at("required").flag() ?? false,
    style: style as ApiParameter["style"],
    explode: parameter.at("explode").flag() ?? (style === "form" || style === "cookie"),
    allowEmptyValue: parameter.at("allowEmptyValue").flag() ?? false,
    mediaType: content?.mediaType,
    fields: content?.fields,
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
    if (!parameter) continue;
    const { name, in: location } = parameter;
    if (location !== "header") byName.set(`${location} ${name}`, parameter);
    else if (!RESERVED_HEADER.test(name)) byName.set(`header ${name.toLowerCase()}`, parameter);
  }
  return [...byName.values()];
}

function readResponses(responses: Part, label: string, declare: DeclareSchema): Map<string, ApiBody> {
  const bodies = new Map<string, ApiBody>();
  for (const [status, response] of withoutExtensions(responses)) {
    if (!STATUS.test(status)) response.report(`${quote(status)} is not a status such as 200, 4XX or default`);
    else
      bodies.set(
        status.toLowerCase().replace("xx", "XX"),
        readBody(response.followed(), `${label} ${status} reply`, "reply", declare),
      );
  }
  return bodies;
}

/** What an operation takes from the path item that holds it. */
interface PathItem {
  readonly key: string;
  readonly given: Part;
  readonly root: Part;
  readonly notes: ApiOperation["notes"];
  readonly flaws: readonly Flaw[];
  shared(key: string): Part;
}

function readOperation(method: string, part: Part, item: PathItem, declare: DeclareSchema): ApiOperation {
  const { key, given, root, shared } = item;
  const [operation, unread] = root.withFlaws(() => part.followed());
  const [{ label, ...notes }, inNotes] = root.withFlaws(() => ({
    label: operation.at("operationId").text() ?? `${method} ${key.replace(/\{?[?#].*/s, "")}`,
    security: [operation, root]
      .map((owner) => owner.at("security"))
      .find(({ value }) => value)
      ?.items()
      .map((each) => new Map(each.members().map(([name, scopes]) => [name, scopes.value ?? []]))),
    notes: {
      ...item.notes,
      ...operation.pick("operationId", "summary", "description", "tags", "deprecated", "externalDocs"),
    },
  }));
  const [rules, inRequest] = root.withFlaws(() => {
    if (method !== ANY_METHOD && !KNOWN_METHODS.includes(method))
      part.report(`the gateway cannot receive the method ${quote(method)}`);
    const body = operation.at("requestBody").followed();
    const request = readBody(body, `${label} request`, "request", declare);
    return {
      ...readPathKey(key, given, readParameters([shared("parameters"), operation.at("parameters")], declare)),
      basePaths: basePathsOf([operation.at("servers"), shared("servers"), root.at("servers")]),
      body: request.content[0] && { ...request, isRequired: body.at("required").flag() ?? false },
    };
  });
  const [responses, reply] = root.withFlaws(() => readResponses(operation.at("responses"), label, declare));
  return {
    method,
    ...rules,
    ...notes,
    responses,
    flaws: { request: [...item.flaws, ...unread, ...inRequest], reply, notes: inNotes },
    flaw: (reason) => (part.value === undefined ? given : part).flaw(reason),
  };
}

export function* readOperations(root: Part, declare: DeclareSchema): Iterable<ApiOperation> {
  for (const [key, given] of withoutExtensions(root.at("paths"))) {
    const [{ members, notes, others }, flaws] = root.withFlaws(() => {
      const target = given.followed();
      // A path item's own members count beside those that its `$ref` brings.
      const all = new Map([...target.members(), ...given.members()]);
      const additional = all.get("additionalOperations")?.members() ?? [];
      return { members: all, notes: target.pick("summary", "description"), others: additional };
    });
    const item = {
      key,
      given,
      root,
      notes,
      flaws,
      shared: (name: string) => members.get(name) ?? given.at(name),
    };
    for (const [name, part] of members)
      if (METHODS.has(name)) yield readOperation(name.toUpperCase(), part, item, declare);
    for (const [method, part] of others) yield readOperation(method, part, item, declare);
    // What could not be read may have held any method.
    if (flaws.length > 0) yield readOperation(ANY_METHOD, given.absent(), item, declare);
  }
}
