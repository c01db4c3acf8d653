/** Arranges and types the entries of a form by the schema's shape. Without one, names and text stay as they are. */

import { asBuffer } from "../../bytes/buffers.js";
import { decodeUtf8 } from "../../bytes/text.js";
import { IssueError, PolywireError, quote } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import type { Limits } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import { fieldNamed, itemShape, type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import { Budget } from "../budget.js";
import { encodingOf, type FieldEncoding, type FormSettings } from "../form-settings.js";
import { covers } from "../header-items.js";
import { JsonReader } from "../json/reader.js";
import { keptAsTyped, typeText } from "../typed-text.js";
import { type FormEntry, malformedForm } from "./entry.js";
import { refuseLookalike, stepsOf } from "./names.js";

interface Sent {
  readonly value: FormEntry["value"];
  /** By its part's type, or by its field's encoding. */
  readonly isJson?: boolean;
  readonly isFile?: boolean;
}

/** What was given under one name: values, or further names. */
interface Branch {
  readonly values: Sent[];
  children?: Map<string, Branch>;
  /** Its name or its style says so, even of one value. */
  isList?: boolean;
}

const MAX_NAME_LENGTH = 4096;
const DELIMITERS: Readonly<Record<string, RegExp | undefined>> = {
  form: /(?:^|,)([^,]*)/g,
  spaceDelimited: /(?:^| )([^ ]*)/g,
  pipeDelimited: /(?:^|\|)([^|]*)/g,
};

const isJsonType = (name: string): boolean => /[/+]json$/.test(name);
const isObject = ({ kind }: Shape): boolean => kind === "record" || kind === "map";
const takesBytes = ({ kind }: Shape): boolean => kind === "text" || kind === "bytes" || kind === "any";

/** A file's content. Where it is not UTF-8, each byte stands for one character. */
const textOf = (value: Sent["value"]): string =>
  typeof value === "string"
    ? value
    : (decodeUtf8(value, 0, value.length) ?? asBuffer(value).toString("latin1"));

/** Clients give a part that is not a file no type, or the one that they give anything. */
function checkType({ mediaType = "text/plain" }: FormEntry, { contentTypes, isFile }: FieldEncoding): void {
  const isUnnamed = !isFile && (mediaType === "text/plain" || mediaType === "application/octet-stream");
  if (!contentTypes || isUnnamed || contentTypes.some((range) => covers(range, mediaType))) return;
  throw new IssueError(`expected a part of type ${contentTypes.join(" or ")}, found ${quote(mediaType)}`);
}

export class FormFields {
  private readonly budget: Budget;
  private readonly isForwarded: boolean;

  constructor(
    private readonly limits: Limits,
    private readonly settings: FormSettings = { fields: new Map() },
  ) {
    this.budget = new Budget(limits);
    this.isForwarded = settings.isForwarded === true;
  }

  read(entries: Iterable<FormEntry>, shape: Shape): Value {
    const top: Branch = { values: [], children: new Map() };
    const owners = this.ownersOfSpread(shape);
    for (const entry of entries) {
      const { name } = entry;
      if (name.length > MAX_NAME_LENGTH)
        throw malformedForm(`a name has more than ${MAX_NAME_LENGTH} characters`);
      this.budget.item();
      const owner = owners.get(name);
      const steps = owner === undefined ? stepsOf(name, shape, !this.isForwarded) : [owner, name];
      const field = shapeUnder(shape, steps[0]);
      const isItem = steps.length > 1 && steps.at(-1) === "" && field.kind !== "map";
      const branch = (isItem ? steps.slice(0, -1) : steps).reduce(
        (parent, step) => this.child(parent, step),
        top,
      );
      branch.isList ||= isItem;
      atKey(steps[0], () => this.add(branch, entry, field, steps.length === 1));
    }
    return this.branch(top, shape) as Value;
  }

  /** Under `explode`, an object's properties are fields of the form. This gives each one's object. */
  private ownersOfSpread(shape: Shape): Map<string, string> {
    const owners = new Map<string, string>();
    for (const [owner, { style, explode }] of this.settings.fields) {
      const object = shapeUnder(shape, owner);
      if (style !== "form" || !explode || object.kind !== "record" || shape.kind !== "record") continue;
      for (const { name } of object.fields) if (!fieldNamed(shape, name)) owners.set(name, owner);
    }
    return owners;
  }

  private add(branch: Branch, entry: FormEntry, shape: Shape, isWhole: boolean): void {
    const { value, mediaType = "" } = entry;
    const encoding = encodingOf(this.settings, entry.name) ?? {};
    const { style = "", explode, contentTypes = [], isFile } = encoding;
    checkType(entry, typeof value === "string" ? { ...encoding, isFile: false } : encoding);
    const delimited = !explode && !isFile && DELIMITERS[style];
    // Some frameworks split the value of `ids[]` too, and others do not.
    if (delimited && !isWhole && this.isForwarded)
      throw new IssueError("expected all its items in one value, under its own name");
    const items = isWhole && delimited;
    if (!items || !(isObject(shape) || shape.kind === "list" || shape.kind === "any")) {
      const isJson =
        isJsonType(mediaType) || (!style && contentTypes.length > 0 && contentTypes.every(isJsonType));
      branch.values.push({ value, isJson, isFile });
      return;
    }
    if (branch.isList || branch.children || branch.values.length > 0)
      throw new IssueError("given more than once");
    const text = textOf(value);
    const texts = Array.from(text === "" && shape.kind !== "any" ? [] : text.matchAll(items), ([, item]) => {
      this.budget.item();
      return { value: item };
    });
    if (!isObject(shape)) {
      for (const item of texts) branch.values.push(item);
      branch.isList = shape.kind === "list";
    } else if (texts.length % 2 === 1) throw new IssueError("expected a value after each key");
    else {
      branch.children = new Map();
      for (let at = 0; at < texts.length; at += 2)
        this.child(branch, texts[at].value).values.push(texts[at + 1]);
    }
  }

  private child(parent: Branch, step: string): Branch {
    parent.children ??= new Map();
    const known = parent.children.get(step);
    if (known) return known;
    this.budget.key(parent.children, step);
    this.budget.count();
    const branch: Branch = { values: [] };
    parent.children.set(step, branch);
    return branch;
  }

  /** Undefined for an input that was left blank. */
  private branch({ values, children, isList }: Branch, shape: Shape): Value | undefined {
    const [first] = values;
    const staysList = isList && (this.isForwarded || shape.kind === "any");
    if (
      !children &&
      values.length === 1 &&
      (shape.kind === "list" ? !isList && this.isWholeList(first, shape) : !staysList)
    )
      return this.leaf(first, shape);
    if (children && values.length > 0)
      throw new IssueError("the form gives this field both whole and in parts");
    this.budget.enter();
    const item = shape.kind === "list" ? shape.item : shape;
    const value = !children
      ? values.map((each, index) => atKey(index, () => this.leaf(each, item) ?? each.value))
      : shape.kind === "list"
        ? this.items(children, item)
        : this.members(children, shape);
    this.budget.leave();
    return value;
  }

  private items(children: Map<string, Branch>, shape: Shape): Value[] {
    return Array.from({ length: children.size }, (_, index) =>
      atKey(index, () => {
        const child = children.get(String(index));
        const item = child && this.branch(child, shape);
        if (item === undefined)
          throw new IssueError("this item is missing; a list's items are numbered from 0");
        return item;
      }),
    );
  }

  private members(children: Map<string, Branch>, shape: Shape): ValueMap {
    const members: ValueMap = new Map();
    for (const [key, child] of children) {
      if (this.isForwarded) atKey(key, () => refuseLookalike(key, shape));
      const member = atKey(key, () => this.branch(child, shapeUnder(shape, key)));
      if (member !== undefined) members.set(key, member);
    }
    return members;
  }

  /** Whether one value is all of a list, in JSON. A JSON file for a list of files is an item. */
  private isWholeList({ value, isJson, isFile }: Sent, shape: Shape): boolean {
    const item = itemShape(shape);
    const isItem = isFile || (typeof value !== "string" && !this.isForwarded && takesBytes(item));
    return !isItem && Boolean(isJson || isObject(item)) && /^\s*\[/.test(textOf(value));
  }

  private leaf({ value, isJson, isFile }: Sent, shape: Shape): Value | undefined {
    const { kind } = shape;
    if (typeof value !== "string" && (this.isForwarded ? isFile : takesBytes(shape))) return value;
    const sent = textOf(value);
    if (sent === "") return this.isForwarded || takesBytes(shape) ? sent : undefined;
    if (
      (isObject(shape) && !sent.startsWith('"')) ||
      kind === "list" ||
      (isJson && /^\s*[[{]/.test(sent) && kind === "any")
    )
      return this.json(sent);
    if (isJson && kind === "text" && typeof value === "string" && sent.startsWith('"'))
      return this.json(sent);
    // Only plain spellings count for a service that reads the text itself, and those are typed with the unions.
    if (this.isForwarded || kind === "text" || kind === "any") return sent;
    // Base64 has no spaces, so each was a plus sign that the sender did not escape.
    if (kind === "bytes") return replaceEach(sent, / /g, "+");
    // A checkbox with no value of its own sends "on".
    return kind === "boolean" && sent === "on" ? true : typeText(sent, shape);
  }

  private json(text: string): Value {
    try {
      return keptAsTyped(new JsonReader(text, this.limits, this.budget).document());
    } catch (error) {
      if (!(error instanceof PolywireError) || error.code !== "malformed_body") throw error;
      throw new IssueError(`expected JSON, or fields named as in a[b]=1: ${error.message}`);
    }
  }
}
