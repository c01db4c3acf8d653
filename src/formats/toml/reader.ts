import {
  IssueError,
  type PathSegment,
  type PolywireError,
  quote,
  unrepresentable,
} from "../../errors/index.js";
import type { Limits } from "../../value/limits.js";
import { tooDeep } from "../../value/limits.js";
import type { Value, ValueMap } from "../../value/value.js";
import { Budget, checkRoomInMap } from "../budget.js";
import { BARE_VALUE, readBare } from "./scalars.js";
import { TomlScanner } from "./scanner.js";

/** Hears of each key and list item, and where in the text it stands. */
type PlaceListener = (path: readonly PathSegment[], index: number) => void;

/** What made a table, or a list of tables, decides what may add to it. One written inline has no origin, and is closed. */
type Origin = "header" | "parent of a header" | "dotted key";

/** Keeps key order, every digit and every nanosecond, which readers that build plain objects lose. */
export class TomlReader {
  private readonly scanner: TomlScanner;
  private readonly budget: Budget;
  private readonly origins = new Map<Value, Origin>();
  /** Of the value being read. */
  private readonly path: PathSegment[] = [];

  constructor(
    text: string,
    private readonly limits: Limits,
    private readonly onPlace?: PlaceListener,
  ) {
    this.scanner = new TomlScanner(text);
    this.budget = new Budget(limits);
  }

  document(): ValueMap {
    const { scanner } = this;
    const root: ValueMap = new Map();
    let table = root;
    try {
      scanner.skipLines();
      while (!scanner.ended) {
        if (scanner.take("[")) table = this.header(root);
        else this.entry(table);
        if (!scanner.skipLines() && !scanner.ended) throw scanner.unexpected("the end of the line");
      }
    } catch (error) {
      throw error instanceof IssueError ? unrepresentable(this.path, error.message) : error;
    }
    return root;
  }

  private header(root: ValueMap): ValueMap {
    const { scanner } = this;
    const start = scanner.at - 1;
    const isListItem = scanner.take("[");
    this.path.length = 0;
    let parent = root;
    let key = this.key(parent);
    for (; scanner.take("."); key = this.key(parent)) {
      const child = parent.has(key) ? parent.get(key) : this.addTable(parent, key, "parent of a header");
      if (child === undefined || !this.origins.has(child)) throw this.redefined(start, key);
      if (Array.isArray(child)) this.descend(child.length - 1);
      parent = (Array.isArray(child) ? child.at(-1) : child) as ValueMap;
    }
    scanner.expect(isListItem ? "]]" : "]");
    const table = isListItem ? this.appendTable(parent, key) : this.claimTable(parent, key, "header");
    if (!table) throw this.redefined(start, key);
    return table;
  }

  private entry(table: ValueMap): void {
    const { scanner, path } = this;
    const start = scanner.at;
    const depth = path.length;
    let parent = table;
    let key = this.key(parent);
    for (; scanner.take("."); key = this.key(parent)) {
      const child = this.claimTable(parent, key, "dotted key");
      if (!child) throw this.redefined(start, key);
      parent = child;
    }
    scanner.expect("=");
    if (parent.has(key)) throw this.redefined(start, key);
    scanner.skipBlanks();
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
    const { scanner } = this;
    this.budget.item();
    if (scanner.take("[")) return this.list();
    if (scanner.take("{")) return this.inlineTable();
    const start = scanner.at;
    const text = scanner.string(true);
    if (text !== undefined) return text;
    const token = scanner.match(BARE_VALUE);
    if (token === "") throw scanner.unexpected("a value");
    const value = readBare(token);
    if (value !== undefined) return value;
    throw scanner.malformed(
      start,
      `${quote(token)} is not a valid boolean, number or date; text needs quotes`,
    );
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
    const { scanner } = this;
    do {
      scanner.skipLines();
      if (scanner.take(close)) return;
      readItem();
      scanner.skipLines();
    } while (scanner.take(","));
    scanner.expect(close, `"," or "${close}"`);
  }

  private key(parent: ValueMap): string {
    checkRoomInMap(parent.size);
    const key = this.scanner.key();
    this.descend(key);
    return key;
  }

  private descend(segment: PathSegment): void {
    this.path.push(segment);
    this.onPlace?.(this.path, this.scanner.at);
  }

  private counted<Container>(container: Container): Container {
    if (this.path.length >= this.limits.depth) throw tooDeep(this.limits);
    this.budget.count();
    return container;
  }

  private redefined(index: number, key: string): PolywireError {
    return this.scanner.malformed(index, `duplicate key ${quote(key)}: it is already defined`);
  }
}
