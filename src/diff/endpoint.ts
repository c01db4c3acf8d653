/** Compares what two endpoints take and give. */
import { type Format, schemaKindOf } from "../formats/table.js";
import { HELD } from "../gateway/describe/operation.js";
import type { Change } from "../schemas/comparison.js";
import type { Node } from "../schemas/description.js";
import { clientChanges } from "../schemas/protobuf/compare/clients.js";
import type { ProtobufSchema } from "../schemas/protobuf/schema.js";
import { isEnforcedByDefault } from "../schemas/schema.js";
import { areSame } from "./same.js";
import { breaking, doubtful, lostNames, routeKeyChanges, upstreamChanges } from "./settings.js";
import type { Endpoint } from "./surface.js";
import { valueChanges } from "./values.js";

/** The changes in one part of an endpoint, such as its request. */
export type Part = readonly [name: string, changes: Iterable<Change>];

type Content = Record<string, (Node & { [HELD]?: { format: Format; schema: Node } }) | undefined>;

const contentIn = (body: unknown): Content => ((body as Node | undefined)?.content ?? {}) as Content;

function schemaIn(entry: Content[string]): Node {
  const held = entry?.[HELD];
  return ((held && held.format.name !== "json-array" ? held.schema : entry?.schema) ?? {}) as Node;
}

const haveSameFiles = (was: Endpoint, is: Endpoint): boolean =>
  was.surface.describer.digest === is.surface.describer.digest;

/** What the numbers and the order of fields mean to clients that send no names. */
function* encodingChanges(
  was: Endpoint,
  is: Endpoint,
  content: Content,
  isRequest: boolean,
): Iterable<Change> {
  const [before, after] = [was, is].map((each) => (isRequest ? each.request : each.response));
  if (!before || !after) return;
  const isBinary = Object.values(content).some((entry) => entry?.[HELD] && schemaKindOf(entry[HELD].format));
  const isProtobuf = before.kind === "protobuf" && after.kind === "protobuf";
  if (isProtobuf)
    yield* clientChanges((before as ProtobufSchema).type, (after as ProtobufSchema).type, {
      isRequest,
      isBinary,
    });
  const isPositional = (isBinary && !isProtobuf) || (was.settings.structs ?? "map") !== "map";
  if (isPositional && !(haveSameFiles(was, is) && before.name === after.name))
    yield doubtful("its clients may identify fields by number or position, and the schema files changed");
}

function* bodyChanges(
  was: Endpoint,
  is: Endpoint,
  before: Content,
  after: Content,
  isRequest: boolean,
): Iterable<Change> {
  const isProtobuf = [was, is].every(
    (each) => (isRequest ? each.request : each.response)?.kind === "protobuf",
  );
  let last: Node[] | undefined;
  for (const [type, entry] of Object.entries(before)) {
    const successor = after[type] ?? after[type.replace(/\/.*/, "/*")] ?? after["*/*"];
    const pair = [schemaIn(entry), schemaIn(successor)];
    if (!successor || areSame(last, pair)) continue;
    last = pair;
    const changes = valueChanges(pair[0], pair[1], isRequest, is.surface.languages);
    // A oneof is described by a negation, and `clientChanges` judges it.
    yield* changes.filter(({ message }) => !(isProtobuf && message.startsWith('cannot prove that "not"')));
  }
}

function lostFormats(before: Content, after: Content): Iterable<Change> {
  const isCovered = (type: string): boolean => "*/*" in after || type.replace(/\/.*/, "/*") in after;
  return lostNames(
    "format",
    Object.keys(before).filter((type) => !isCovered(type)),
    Object.keys(after),
  );
}

function* requestChanges(was: Endpoint, is: Endpoint, hasBody: boolean): Iterable<Change> {
  const [old, current] = [was, is].map(({ operation }) => (hasBody ? operation.requestBody : undefined));
  const [before, after] = [contentIn(old), contentIn(current)];
  const [wasReported, isReported] = [was, is].map(({ settings }) => settings.validateRequest === "report");
  if (wasReported && !isReported && (is.request || current))
    yield breaking("an invalid request was only reported, and is now refused");
  if (old && !current)
    yield is.request ? breaking("the body is no longer read") : doubtful("the body is no longer described");
  if (current?.required && !old?.required && !isReported) yield breaking("a body is now required");
  if (current) yield* lostFormats(before, after);
  // Even in report mode, a body has to fit a schema that encodes it.
  if (isReported && !is.request?.wire) return;
  yield* bodyChanges(was, is, before, after, true);
  yield* encodingChanges(was, is, before, true);
}

function parametersOf({ operation: { parameters, slots, steps } }: Endpoint): Map<string, Node> {
  const variables = steps?.filter((step) => typeof step !== "string") ?? [...(slots?.values() ?? [])];
  const isOwn = ({ name, description }: Node): boolean =>
    name !== "Api-Version" && !String(description).startsWith("Any parameters");
  return new Map([
    ...variables.map(({ schema, parameter }, at): [string, Node] => [
      `path variable ${at + 1}`,
      parameter ?? { schema },
    ]),
    ...parameters
      .filter(isOwn)
      .map((each): [string, Node] => [
        `${each.in} ${each.in === "header" ? String(each.name).toLowerCase() : each.name}`,
        each,
      ]),
  ]);
}

function* parameterChanges(
  was: Endpoint,
  is: Endpoint,
  name: string,
  before?: Node,
  after?: Node,
): Iterable<Change> {
  const isInPath = name.startsWith("path ");
  const schemaOf = (parameter?: Node): Node =>
    (parameter?.schema ?? Object.values(contentIn(parameter))[0]?.schema ?? { type: "string" }) as Node;
  if (after?.required && !before?.required && !isInPath) yield breaking("is now required");
  else if (!before && !("service" in was.settings) && !areSame(schemaOf(after), { type: "string" }))
    yield doubtful("is new, and a client could send any value under this name");
  if (before && !after && !isInPath && !("path" in is.settings)) yield breaking("is gone");
  if (!before || !after) return;
  if (before.style !== after.style || before.explode !== after.explode) yield doubtful("its style changed");
  // Every parameter is sent as text.
  if (!areSame(schemaOf(after), { type: "string" }))
    yield* valueChanges(schemaOf(before), schemaOf(after), true, is.surface.languages);
}

function isReplyEnforced({ settings, response }: Endpoint): boolean {
  return (settings.validateResponse ?? ("path" in settings && isEnforcedByDefault(response))) === true;
}

function* replyParts(was: Endpoint, is: Endpoint): Iterable<Part> {
  const [before, after] = [was.operation.responses, is.operation.responses];
  const overlap = (one: string, other: string): boolean =>
    one === other || (one[0] === other[0] && /XX/.test(one + other));
  const isSuccess = (status: string): boolean => status.startsWith("2");
  const [old, current] = [Object.keys(before), Object.keys(after)];
  for (const status of old) {
    const successors = status in after ? [status] : current.filter((each) => overlap(status, each));
    const part = !isSuccess(status) ? `reply (${status})` : "reply";
    if (isSuccess(status) && successors.length === 0)
      yield [part, [breaking(`the status ${status} is gone`)]];
    for (const successor of successors) {
      const [from, to] = [contentIn(before[status]), contentIn(after[successor])];
      yield [part, bodyChanges(was, is, from, to, false)];
      if (isSuccess(status))
        yield [part, [...lostFormats(from, to), ...encodingChanges(was, is, from, false)]];
    }
  }
  for (const status of current.filter(isSuccess))
    if (!old.some((each) => overlap(status, each)))
      yield ["reply", [doubtful(`the status ${status} is new`)]];
  const [[usual], offered] = [was.settings.formats, is.settings.formats];
  // A client that sends no `Accept` gets the first.
  if (!was.method && offered.indexOf(usual) > 0)
    yield ["reply", [breaking(`the default format changed from ${usual} to ${offered[0]}`)]];
  if (isReplyEnforced(was) && !isReplyEnforced(is)) yield ["reply", [doubtful("is no longer enforced")]];
  if (!isReplyEnforced(was) && isReplyEnforced(is))
    yield ["reply", [doubtful("is now enforced, so the service must match the schema")]];
  const omitted = is.settings.omit?.filter((path) => !was.settings.omit?.includes(path)) ?? [];
  // A schema shows which of them this reply has.
  if (!was.response || !is.response || "path" in is.settings)
    yield ["reply", omitted.map((path) => breaking("is gone", path))];
  else yield ["reply", omitted.map((path) => doubtful("is now omitted", path))];
}

export function* endpointChanges(was: Endpoint, is: Endpoint, hasBody: boolean): Iterable<Part> {
  yield ["route", routeKeyChanges(was.settings, is.settings, haveSameFiles(was, is))];
  const [from, to] = [was, is].map(({ surface, settings }) => surface.config.upstreams[settings.upstream]);
  yield ["route", upstreamChanges(from, to)];
  if (!areSame(was.operation.source?.security, is.operation.source?.security))
    yield ["route", [doubtful("its security changed")]];
  const [before, after] = [parametersOf(was), parametersOf(is)];
  for (const name of new Set([...before.keys(), ...after.keys()]))
    yield [name, parameterChanges(was, is, name, before.get(name), after.get(name))];
  yield ["request", requestChanges(was, is, hasBody)];
  yield* replyParts(was, is);
}
