import type { AliasEvent, DocumentEvent, Event, MappingEvent, ScalarEvent, SequenceEvent } from "js-yaml";
import { IssueError, type PolywireError, quote } from "../../errors/index.js";
import type { Limits } from "../../value/limits.js";
import { prependKey, withPaths } from "../../value/paths.js";
import { describeValue, type Value, type ValueMap } from "../../value/value.js";
import { Budget } from "../budget.js";
import type { PositionedValue } from "../codec.js";
import { KeyIdentities } from "../key-identity.js";
import { lineCounter } from "../line-index.js";
import { AliasExpander } from "./aliases.js";
import { EVENT, malformedYaml, PLAIN, parseEvents, scalarText, startOf } from "./events.js";
import { MapBuilder } from "./map-builder.js";
import { differsIn11, readPlain, SCALAR_TYPES } from "./scalars.js";

type NodeEvent = ScalarEvent | SequenceEvent | MappingEvent;

const READ: Event = { type: EVENT.POP };
const STANDARD = "tag:yaml.org,2002:";

/** Builds values from js-yaml's events. Its own builder rounds numbers, and lets aliases form cycles. */
export class YamlReader {
  private readonly events: Event[];
  private readonly budget: Budget;
  private readonly aliases: AliasExpander;
  private readonly identities = new KeyIdentities();
  /** A value is undefined while its node is still open. */
  private readonly anchors = new Map<string, { value?: Value }>();
  private readonly prefixes = new Map<string, string>();
  private declares11 = false;
  private next = 0;
  /** The start of the latest node that has one. */
  private at = 0;

  constructor(
    private readonly text: string,
    limits: Limits,
    private readonly lossy = false,
  ) {
    this.events = parseEvents(text, limits);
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
    this.declares11 = false;
    for (const directive of directives) {
      if (directive.kind === "tag") this.prefixes.set(directive.handle, directive.prefix);
      else this.declares11 = directive.version === "1.1";
    }
    const value = this.node();
    this.next++;
    return value;
  }

  private node(): Value {
    const event = this.events[this.next] as NodeEvent | AliasEvent;
    // Events take as much memory as the values that they become, so each is let go once it is read.
    this.events[this.next++] = READ;
    this.at = Math.max(this.at, startOf(event));
    if (event.type === EVENT.ALIAS) return this.alias(event);
    if (event.anchorStart < 0) return this.content(event);
    const anchor: { value?: Value } = {};
    this.anchors.set(this.text.slice(event.anchorStart, event.anchorEnd), anchor);
    anchor.value = this.content(event);
    return anchor.value;
  }

  private alias(event: AliasEvent): Value {
    const name = this.text.slice(event.anchorStart, event.anchorEnd);
    const anchor = this.anchors.get(name);
    if (!anchor) throw this.malformed(`no anchor before this alias is named ${quote(name)}`);
    if (anchor.value === undefined) throw this.malformed(`the alias ${quote(name)} is inside its own anchor`);
    return this.aliases.copy(anchor.value);
  }

  private content(event: NodeEvent): Value {
    const type = event.tagStart < 0 ? undefined : this.typeOf(event);
    if (event.type === EVENT.SCALAR) return this.scalar(event, type);
    const isList = event.type === EVENT.SEQUENCE;
    if (type !== undefined && type !== (isList ? "seq" : "map")) {
      throw this.malformed(`${isList ? "a list" : "a map"} is not a valid !!${type}`);
    }
    this.budget.enter();
    const value = isList ? this.list() : this.map();
    this.budget.leave();
    this.next++;
    return value;
  }

  /** The standard type that a node's tag names. `!`, and under `lossy` any other tag, leave a scalar as text. */
  private typeOf(event: NodeEvent): string | undefined {
    const tag = this.text.slice(event.tagStart, event.tagEnd);
    const handle = tag.slice(0, tag.indexOf("!", 1) + 1) || "!";
    const prefix = this.prefixes.get(handle) ?? handle;
    const name = tag.startsWith("!<") ? tag.slice(2, -1) : prefix.slice(0, 100) + tag.slice(handle.length);
    const type = name.startsWith(STANDARD) ? name.slice(STANDARD.length) : "";
    if (SCALAR_TYPES.has(type) || type === "seq" || type === "map") return type;
    if (tag === "!" || this.lossy) return event.type === EVENT.SCALAR ? "str" : undefined;
    throw new IssueError(`the YAML tag ${quote(tag)} is not supported; lossy=true reads its content`);
  }

  private scalar(event: ScalarEvent, type: string | undefined): Value {
    const text = scalarText(this.text, event);
    if (!text.isWellFormed()) throw this.malformed("the string holds a lone surrogate");
    if (type === undefined && event.style !== PLAIN) return text;
    if (this.declares11 && (type === undefined || type === "int") && differsIn11(text)) {
      throw this.malformed(`${quote(text)} differs between YAML 1.1 and 1.2; quote it, or remove %YAML 1.1`);
    }
    if (type === undefined) return readPlain(text);
    const value = SCALAR_TYPES.get(type)?.(text);
    if (value === undefined) throw this.malformed(`${quote(text)} is not a valid !!${type}`);
    if (value instanceof Uint8Array) this.budget.count();
    return value;
  }

  private list(): Value[] {
    const list: Value[] = [];
    while (this.events[this.next].type !== EVENT.POP) list.push(this.nodeUnder(list.length));
    return list;
  }

  private map(): ValueMap {
    const builder = new MapBuilder(this.identities);
    let hasMerged = false;
    while (this.events[this.next].type !== EVENT.POP) {
      const event = this.events[this.next];
      const key = this.node();
      const start = Math.max(startOf(event), 0) || this.at;
      const merges =
        key === "<<" && event.type === EVENT.SCALAR && event.style === PLAIN && event.tagStart < 0;
      const value = this.nodeUnder(key);
      if (merges ? hasMerged : !builder.add(key, value)) {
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

  private nodeUnder(key: Value): Value {
    try {
      return this.node();
    } catch (error) {
      throw prependKey(key, error);
    }
  }

  private malformed(cause: string, index = this.at): PolywireError {
    return malformedYaml(this.text, index, cause);
  }
}
