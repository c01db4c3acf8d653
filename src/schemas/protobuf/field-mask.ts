/**
 * A FieldMask as text. ProtoJSON changes the case of a whole path, which turns a map key into another one. So a path
 * is first resolved against the messages that the mask could be about, and only its field names are respelled.
 */
import { PolywireError } from "../../errors/index.js";
import { countSteps } from "../../util/inline-work.js";
import { cached } from "../../util/memoize.js";
import { type FieldTable, fieldTable } from "./fields.js";
import { parentScope } from "./load/records.js";
import type { MessageType, ProtobufField } from "./model.js";
import { spellingOf } from "./spellings.js";

/** A field, or else a map key or a wildcard, which stays as it is. */
export type MaskStep = ProtobufField | string;

const WHOLE_MESSAGE = "*";
const STEPS_PER_PATH = 4;
/** Each path and each of its steps costs far more memory than its text. */
export const LONGEST_MASK = 256 * 1024;

function checkLength(length: number): void {
  if (length > LONGEST_MASK)
    throw new PolywireError("body_too_large", `A field mask has more than ${LONGEST_MASK} characters`);
}

const toSnake = (text: string): string => text.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const toCamel = (text: string): string => text.replace(/_[a-z]/g, (pair) => pair[1].toUpperCase());
const survivesCamelCase = (text: string): boolean => !/^$|[^a-z\d._]|_(?![a-z])/.test(text);

/** AIP-161 puts a key that holds a separator in backticks. */
function split(text: string, separator: "." | ","): string[] {
  if (!text.includes("`")) return text.split(separator);
  const parts = [""];
  let isQuoted = false;
  for (const character of text) {
    if (character === "`") isQuoted = !isQuoted;
    if (character === separator && !isQuoted) parts.push("");
    else parts[parts.length - 1] += character;
  }
  return parts;
}

/** The steps of a path, or undefined unless the whole path leads somewhere in the type. */
export function resolveMaskPath(top: MessageType, path: string): MaskStep[] | undefined {
  checkLength(path.length);
  countSteps(STEPS_PER_PATH + path.length);
  const segments = split(path, ".");
  if (segments.includes("")) return undefined;
  const steps: MaskStep[] = [];
  let type: MessageType | undefined = top;
  for (const [at, segment] of segments.entries()) {
    const before = steps.at(-1);
    const holder = typeof before === "object" ? before.cardinality : "single";
    const holdsKeys = type ? ["Struct", "Value"].includes(spellingOf(type)) : holder === "map";
    if (holdsKeys) return [...steps, ...segments.slice(at)];
    const byName: FieldTable["byName"] | undefined = type && fieldTable(type).byName;
    const field: ProtobufField | undefined = byName?.get(segment) ?? byName?.get(toSnake(segment));
    if (holder === "map" || segment === "*" || (holder === "list" && /^\d+$/.test(segment)))
      steps.push(segment);
    else if (field) {
      steps.push(field);
      type = field.messageType;
    } else return undefined;
  }
  return steps;
}

const messagesIn = (type: MessageType): MessageType[] =>
  type.fields.flatMap(({ messageType }) =>
    messageType && spellingOf(messageType) === "fields" ? messageType : [],
  );

/** An update mask is about a message beside it or the request itself, and a read mask about the reply or its items. */
const subjectsOf = cached(({ fullName, messageType }: ProtobufField): MessageType[] => {
  const { pool } = messageType as MessageType;
  const owner = pool.findMessage(parentScope(fullName));
  if (!owner) return [];
  const replies = pool.services.flatMap(({ methods }) =>
    methods.flatMap(({ input, output }) => (input === owner ? output : [])),
  );
  return [...new Set([...messagesIn(owner), owner, ...replies, ...replies.flatMap(messagesIn)])];
});

/** The different results of writing the path with `nameOf`, over all the messages in which it resolves. */
function respellings(
  path: string,
  mask: ProtobufField | undefined,
  nameOf: (field: ProtobufField) => string,
): string[] {
  const resolved = (mask ? subjectsOf(mask) : []).flatMap((type) => {
    const steps = resolveMaskPath(type, path);
    return steps ? steps.map((step) => (typeof step === "string" ? step : nameOf(step))).join(".") : [];
  });
  return [...new Set(resolved)];
}

function parsePath(
  path: string,
  mask: ProtobufField | undefined,
  takesAnySpelling: boolean,
): string | undefined {
  if (path === WHOLE_MESSAGE) return path;
  const resolved = respellings(path, mask, ({ name }) => name);
  if (resolved.length > 0) return resolved.length === 1 ? resolved[0] : undefined;
  if ((takesAnySpelling ? /^[\w.]+$/ : /^[A-Za-z\d.]+$/).test(path)) return toSnake(path);
  return takesAnySpelling && path !== "" ? path : undefined;
}

/** `mask` is the field that holds it. Only with `any spelling` may a path that does not resolve depart from ProtoJSON. */
export function parseFieldMask(
  text: string,
  mask?: ProtobufField,
  spelling?: "any spelling",
): string[] | undefined {
  if (text === "") return [];
  checkLength(text.length);
  const paths = split(text, ",").map((path) => parsePath(path, mask, spelling !== undefined));
  return paths.every((path) => path !== undefined) ? paths : undefined;
}

/** The mask as text, or undefined when that would not be read back as the same paths. */
export function formatFieldMask(paths: readonly string[], mask?: ProtobufField): string | undefined {
  checkLength(paths.reduce((sum, path) => sum + path.length, 0));
  const nameOf = ({ name }: ProtobufField): string => (survivesCamelCase(name) ? toCamel(name) : name);
  const text = paths.map((path) => respellings(path, mask, nameOf)[0] ?? toCamel(path)).join(",");
  const back = parseFieldMask(text, mask);
  return back?.length === paths.length && back.every((path, at) => path === paths[at]) ? text : undefined;
}
