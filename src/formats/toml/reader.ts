import {
  IssueError,
  type PathSegment,
  type PolywireError,
  quote,
  unrepresentable,
} from "../../errors/index.js";
import { type Limits, tooDeep } from "../../value/limits.js";
import type { Value, ValueMap } from "../../value/value.js";
import { Budget } from "../budget.js";
import { BARE_VALUE, readBare } from "./scalars.js";
import { TomlScanner } from "./scanner.js";

/** Hears of each key and list item, and where in the text it stands. */
type PlaceListener = (path: readonly PathSegment[], index: number) => void;

/** What made a table, or a list of tables, decides what may add to it. One written inline has no origin, and is closed. */
type Origin = "header" | "parent of a header" | "dotted key";

/** Keeps key order, every digit and every nanosecond, which readers that build plain objects lose. */
export class TomlReader extends TomlScanner {
  private readonly budget: Budget;
  private readonly origins = new Map<Value, Origin>();
  /** The path of the value being read. */
  private readonly path: PathSegment[] = [];

  constructor(
    text: string,
    private readonly limits: Limits,
    private readonly onPlace?: PlaceListener,
    private readonly keepsSpelling = false,
  ) {
    super(text);
    this.budget = new Budget(limits);
  }

  document(): ValueMap {
    const root: ValueMap = new Map();
    let table = root;
    try {
      this.skipLines();
      while (!this.ended) {
        if (this.take("[")) table = this.header(root);
        else this.entry(table);
        if (!this.skipLines() && !this.ended) throw this.unexpected("the end of the line");
      }
    } catch (error) {
      throw error instanceof IssueError ? unrepresentable(this.path, error.message) : error;
    }
    return root;
  }

  private header(root: ValueMap): ValueMap {
    const start = this.at - 1;
    const isListItem = this.take("[");
    this.path.length = 0;
    let parent = root;
    let key = this.keyIn(parent);
    for (; this.take("."); key = this.keyIn(parent)) {
      const child = parent.has(key) ? parent.get(key) : this.addTable(parent, key, "parent of a header");
      if (child === undefined || !this.origins.has(child)) throw this.redefined(start, key);
      if (Array.isArray(child)) this.descend(child.length - 1);
      parent = (Array.isArray(child) ? child.at(-1) : child) as ValueMap;
    }
    this.expect(isListItem ? "]]" : "]");
    const table = isListItem ? this.appendTable(parent, key) : this.claimTable(parent, key, "header");
    if (!table) throw this.redefined(start, key);
    return table;
  }

  private entry(table: ValueMap): void {
    const { path } = this;
    const start = this.at;
    const depth = path.length;
    let parent = table;
    let key = this.keyIn(parent);
    for (; this.take("."); key = this.keyIn(parent)) {
      const child = this.claimTable(parent, key, "dotted key");
      if (!child) throw this.redefined(start, key);
      parent = child;
    }
    this.expect("=");
    if (parent.has(key)) throw this.redefined(start, key);
    this.skipBlanks();
    parent.set(key, this.value());
    path.length = depth;
  }

  /** The table under `key`, new or not, unless it is already defined in a way that shuts this origin out. */
  private claimTable(parent: ValueMap, key: string, origin: Origin): ValueMap | undefined {
    const table = parent.get(key);
    if (table === undefined) return this.addTable(parent, key, origin);
    const made = this.origins.get(table);
    const isOpen = made === "parent of a header" || (made === "dotted key" && origin === made);
    if (!isOpen || !(table instanceof Map)) return undefined;
    this.origins.set(table, origin);
    return table;
  }

  private addTable(parent: ValueMap, key: string, origin: Origin): ValueMap {
    const table = this.counted<ValueMap>(new Map());
    parent.set(key, table);
    this.origins.set(table, origin);
    return table;
  }

  private appendTable(parent: ValueMap, key: string): ValueMap | undefined {
    if (!parent.has(key)) {
      const created = this.counted<Value[]>([]);
      parent.set(key, created);
      this.origins.set(created, "header");
    }
    const list = parent.get(key);
    if (!Array.isArray(list) || !this.origins.has(list)) return undefined;
    this.descend(list.length);
    const table = this.counted<ValueMap>(new Map());
    list.push(table);
    return table;
  }

  private value(): Value {
    this.budget.item();
    if (this.take("[")) return this.list();
    if (this.take("{")) return this.inlineTable();
    const start = this.at;
    const text = this.string(true);
    if (text !== undefined) return text;
    const token = this.match(BARE_VALUE);
    if (token === "") throw this.unexpected("a value");
    const value = readBare(token, this.keepsSpelling);
    if (value !== undefined) return value;
    throw this.malformed(start, `${quote(token)} is not a valid boolean, number or date; text needs quotes`);
  }

  private list(): Value[] {
    const list = this.counted<Value[]>([]);
    this.items("]", () => {
      this.descend(list.length);
      list.push(this.value());
      this.path.pop();
    });
    return list;
  }

  private inlineTable(): ValueMap {
    const table = this.counted<ValueMap>(new Map());
    this.items("}", () => this.entry(table));
    return table;
  }

  private items(close: string, readItem: () => void): void {
    do {
      this.skipLines();
      if (this.take(close)) return;
      readItem();
      this.skipLines();
    } while (this.take(","));
    this.expect(close, `"," or "${close}"`);
  }

  private keyIn(parent: ValueMap): string {
    const key = this.key();
    this.budget.key(parent, key);
    this.descend(key);
    return key;
  }

  private descend(segment: PathSegment): void {
    this.path.push(segment);
    this.onPlace?.(this.path, this.at);
  }

  private counted<Container>(container: Container): Container {
    if (this.path.length >= this.limits.depth) throw tooDeep(this.limits);
    this.budget.count();
    return container;
  }

  private redefined(index: number, key: string): PolywireError {
    return this.malformed(index, `duplicate key ${quote(key)}: it is already defined`);
  }
}
