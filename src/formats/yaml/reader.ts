import type { AliasEvent, DocumentEvent, Event, MappingEvent, ScalarEvent, SequenceEvent } from "js-yaml";
import { malformedAtIndex } from "../../bytes/text.js";
import { IssueError, type PolywireError, quote } from "../../errors/index.js";
import { admitKey } from "../../value/crowding.js";
import { prependKey, withPaths } from "../../value/paths.js";
import { ANY, type Shape, shapeUnder } from "../../value/shape.js";
import {
  describeValue,
  isSpelled,
  LOCAL_YAML_TAG,
  Tagged,
  type Value,
  type ValueMap,
} from "../../value/value.js";
import { AliasExpander } from "../aliases.js";
import { Budget } from "../budget.js";
import type { CodecContext, PositionedValue } from "../codec.js";
import { UNFILLED_TEMPLATE } from "../json/causes.js";
import { KeyIdentities } from "../key-identity.js";
import { lineCounter } from "../line-index.js";
import { EVENT, PLAIN, parseEvents, scalarText, startOf } from "./events.js";
import { MapBuilder } from "./map-builder.js";
import { readPlain, SCALAR_TYPES } from "./scalars.js";
import { hasDoubtfulZero, isUndecided, readPlain11 } from "./version-1-1.js";

type NodeEvent = ScalarEvent | SequenceEvent | MappingEvent;

const READ: Event = { type: EVENT.POP };
const STANDARD = "tag:yaml.org,2002:";

function isEmptyDocument([start, node]: readonly Event[]): boolean {
  return start?.type === EVENT.DOCUMENT && node.type === EVENT.SCALAR && startOf(node) < 0;
}

/** Editors and templates leave a `---` before the first document and after the last. Each such one has three events. */
function withoutEmptyEnds(events: Event[]): Event[] {
  let [start, end] = [0, events.length];
  while (end > 3 && isEmptyDocument(events.slice(end - 3, end))) end -= 3;
  while (start + 3 < end && isEmptyDocument(events.slice(start, start + 3))) start += 3;
  return end - start === events.length ? events : events.slice(start, end);
}

/** Builds values from js-yaml's events. Its own builder rounds numbers, and lets aliases form cycles. */
export class YamlReader {
  private readonly text: string;
  private readonly events: Event[];
  private readonly budget: Budget;
  private readonly aliases: AliasExpander;
  private readonly identities = new KeyIdentities();
  /** A value is undefined while its node is still open. */
  private readonly anchors = new Map<string, { value?: Value }>();
  private readonly prefixes = new Map<string, string>();
  private declaredVersion?: string;
  private next = 0;
  /** The start of the latest node that has one. */
  private at = 0;

  constructor(
    source: string,
    private readonly context: CodecContext,
  ) {
    const { limits } = context;
    const { text, events } = parseEvents(source, limits);
    this.text = text;
    this.events = withoutEmptyEnds(events);
    this.budget = new Budget(limits);
    this.aliases = new AliasExpander(limits, this.budget);
    if (this.events.length === 0) throw this.malformed("the body holds no document", text.length);
  }

  only(): Value {
    const value = withPaths(() => this.document());
    if (this.next === this.events.length) return value;
    throw this.malformed("expected one document, found several", this.documentStart());
  }

  each(): PositionedValue[] {
    const lineAt = lineCounter(this.text);
    const documents: PositionedValue[] = [];
    withPaths(() => {
      try {
        while (this.next < this.events.length) {
          this.budget.count();
          documents.push({ line: lineAt(this.documentStart()), value: this.document() });
        }
      } catch (error) {
        const several = this.events.findLastIndex(({ type }) => type === EVENT.DOCUMENT) > 0;
        throw several ? prependKey(documents.length, error) : error;
      }
    });
    return documents;
  }

  /** Where the next document's content is, or its `---` if it has none. */
  private documentStart(): number {
    const start = startOf(this.events[this.next + 1]);
    if (start >= 0) return start;
    const marker = /^---(?!\S)/gm;
    marker.lastIndex = this.next === 0 ? 0 : this.at + 1;
    this.at = marker.exec(this.text)?.index ?? this.at;
    return this.at;
  }

  private document(): Value {
    const { directives } = this.events[this.next++] as DocumentEvent;
    this.anchors.clear();
    this.prefixes.clear();
    this.prefixes.set("!!", STANDARD);
    this.declaredVersion = undefined;
    for (const directive of directives) {
      if (directive.kind === "tag") this.prefixes.set(directive.handle, directive.prefix);
      else this.declaredVersion = directive.version;
    }
    const { shape = ANY, wantsRecords } = this.context;
    const isRecord = wantsRecords && shape.kind === "list" && this.events[this.next].type !== EVENT.SEQUENCE;
    const value = this.node(isRecord ? shape.item : shape);
    this.next++;
    return value;
  }

  private node(shape: Shape): Value {
    const event = this.events[this.next] as NodeEvent | AliasEvent;
    // Events take as much memory as the values that they become, so each is let go once it is read.
    this.events[this.next++] = READ;
    this.at = Math.max(this.at, startOf(event));
    if (event.type === EVENT.ALIAS) return this.alias(event);
    if (event.anchorStart < 0) return this.content(event, shape);
    const anchor: { value?: Value } = {};
    const name = this.text.slice(event.anchorStart, event.anchorEnd);
    admitKey(this.anchors, name);
    this.anchors.set(name, anchor);
    anchor.value = this.content(event, shape);
    return anchor.value;
  }

  private alias(event: AliasEvent): Value {
    const name = this.text.slice(event.anchorStart, event.anchorEnd);
    const anchor = this.anchors.get(name);
    if (!anchor) throw this.malformed(`no anchor before this alias is named ${quote(name)}`);
    if (anchor.value === undefined) throw this.malformed(`the alias ${quote(name)} is inside its own anchor`);
    return this.aliases.copy(anchor.value);
  }

  private content(event: NodeEvent, shape: Shape): Value {
    if (event.tagStart < 0) return this.untagged(event, undefined, shape);
    const tag = this.text.slice(event.tagStart, event.tagEnd);
    const handle = tag.slice(0, tag.indexOf("!", 1) + 1) || "!";
    const prefix = this.prefixes.get(handle) ?? handle;
    const name = tag.startsWith("!<") ? tag.slice(2, -1) : prefix.slice(0, 100) + tag.slice(handle.length);
    const type = name.startsWith(STANDARD) ? name.slice(STANDARD.length) : "";
    if (SCALAR_TYPES.has(type) || type === "seq" || type === "map") return this.untagged(event, type, shape);
    const { lossy } = this.context.options;
    // No schema accepts a tagged value, so there `lossy` drops the tag at once.
    const isKept = LOCAL_YAML_TAG.test(name) && !(lossy && this.context.shape);
    if (!isKept && tag !== "!" && !lossy)
      throw new IssueError(`the YAML tag ${quote(tag)} is not supported; lossy=true reads its content`);
    const value = this.untagged(event, event.type === EVENT.SCALAR ? "str" : undefined, ANY);
    if (!isKept) return value;
    this.budget.count();
    return new Tagged("yaml", name, value);
  }

  private untagged(event: NodeEvent, type: string | undefined, shape: Shape): Value {
    if (event.type === EVENT.SCALAR) return this.scalar(event, type, shape);
    // To YAML, that is a map whose key is a map.
    if (
      this.text.startsWith("{{", event.start) &&
      /^\{\{[^{}\n]*\}\}/.test(this.text.slice(event.start, event.start + 500))
    )
      throw this.malformed(`${UNFILLED_TEMPLATE}, or put the value in quotes`, event.start);
    const isList = event.type === EVENT.SEQUENCE;
    if (type !== undefined && type !== (isList ? "seq" : "map")) {
      throw this.malformed(`${isList ? "a list" : "a map"} is not a valid !!${type}`);
    }
    this.budget.enter();
    const value = isList ? this.list(shape.kind === "list" ? shape.item : ANY) : this.map(shape);
    this.budget.leave();
    this.next++;
    return value;
  }

  private scalar(event: ScalarEvent, type: string | undefined, shape: Shape): Value {
    const text = scalarText(this.text, event, this.context.limits);
    if (!text.isWellFormed()) throw this.malformed("the string holds a lone surrogate");
    if (type === undefined && event.style !== PLAIN) return text;
    if (type === undefined && this.context.keepsSpelling && isUndecided(text, this.version)) {
      const value = this.plain(text, { kind: "text" });
      return typeof value === "number" && String(value) === text
        ? value
        : new Tagged("spelling", text, value);
    }
    if (type === undefined) return this.plain(text, shape);
    const isOld = type === "int" && (hasDoubtfulZero(text) || this.version === "1.1");
    const whole = isOld ? this.plain(text, { kind: "integer" }) : undefined;
    const value =
      typeof whole === "bigint" || Number.isInteger(whole) ? whole : SCALAR_TYPES.get(type)?.(text);
    if (value === undefined) throw this.malformed(`${quote(text)} is not a valid !!${type}`);
    if (value instanceof Uint8Array) this.budget.count();
    return value;
  }

  private get version(): string | undefined {
    return this.declaredVersion ?? this.context.options.yamlVersion;
  }

  private plain(text: string, { kind }: Shape): Value {
    const isDoubtful = text.charCodeAt(0) <= 0x30 && hasDoubtfulZero(text);
    if (isDoubtful && kind === "text" && !this.declaredVersion) return text;
    if (this.version === "1.1") return readPlain11(text);
    const value = readPlain(text);
    if (!isDoubtful || this.version) return value;
    const old = readPlain11(text);
    if ((typeof old === "string" || old === value) && ["integer", "number", "float"].includes(kind))
      return value;
    const readings =
      old === value
        ? `${value}, without its zeros`
        : `${typeof old === "string" ? "text" : old} in YAML 1.1 and ${value} in YAML 1.2`;
    throw this.malformed(`${quote(text)} is ${readings}; put it in quotes if it is text, or set yamlVersion`);
  }

  private list(item: Shape): Value[] {
    const list: Value[] = [];
    while (this.events[this.next].type !== EVENT.POP) list.push(this.nodeUnder(list.length, item));
    return list;
  }

  private map(shape: Shape): ValueMap {
    const builder = new MapBuilder(this.identities);
    let hasMerged = false;
    while (this.events[this.next].type !== EVENT.POP) {
      const event = this.events[this.next];
      const written = this.node(ANY);
      const key = isSpelled(written) ? written.value : written;
      this.budget.longKeys.admit(key);
      const start = Math.max(startOf(event), 0) || this.at;
      const merges =
        key === "<<" && event.type === EVENT.SCALAR && event.style === PLAIN && event.tagStart < 0;
      const value = this.nodeUnder(
        key,
        merges ? shape : typeof key === "object" ? ANY : shapeUnder(shape, String(key)),
      );
      if (merges ? hasMerged : !builder.add(written, value)) {
        const name = typeof key === "object" && key !== null ? `(${describeValue(key)})` : quote(String(key));
        throw this.malformed(`duplicate key ${name}`, start);
      }
      if (!merges) continue;
      hasMerged = true;
      for (const source of Array.isArray(value) ? value : [value]) {
        if (!(source instanceof Map)) throw this.malformed("<< merges only a map or a list of maps", start);
        builder.merge(source);
      }
    }
    return builder.map;
  }

  private nodeUnder(key: Value, shape: Shape): Value {
    try {
      return this.node(shape);
    } catch (error) {
      throw prependKey(key, error);
    }
  }

  private malformed(cause: string, index = this.at): PolywireError {
    return malformedAtIndex("YAML", this.text, index, cause);
  }
}
