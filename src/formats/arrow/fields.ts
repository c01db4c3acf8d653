import { IssueError, PolywireError } from "../../errors/index.js";
import { LongKeys } from "../../value/crowding.js";
import { type Limits, tooDeep } from "../../value/limits.js";
import { MAX_COLUMNS } from "../columnar/rows.js";
import type { Table } from "./flatbuffer.js";

/** The members of the Type union, from 1. */
const KINDS = [
  ...["null", "int", "float", "binary", "utf8", "bool", "decimal", "date", "time", "timestamp"],
  ...["interval", "list", "struct", "union", "fixedBinary", "fixedList", "map", "duration", "largeBinary"],
  ...["largeUtf8", "largeList", "runEnds", "binaryView", "utf8View", "listView", "largeListView"],
] as const;

export interface ArrowField {
  readonly name: string;
  readonly kind: (typeof KINDS)[number];
  /** The parameters of the kind. */
  readonly type: Table;
  readonly children: readonly ArrowField[];
  readonly isUuid: boolean;
  /** Set where batches hold indexes, and the values come in dictionary messages. */
  readonly dictionary?: { readonly id: number; readonly index?: Table };
}

export interface ArrowSchema {
  readonly fields: readonly ArrowField[];
  /** The field that describes the values of each dictionary. */
  readonly dictionaries: ReadonlyMap<number, ArrowField>;
}

export function readSchema(schema: Table, limits: Limits): ArrowSchema {
  if (schema.integer(0, 2) !== 0) throw new IssueError("big-endian Arrow is not supported");
  const dictionaries = new Map<number, ArrowField>();
  const longKeys = new LongKeys();
  let count = 0;
  let textBytes = 0;

  /** Tables can be shared, so a small schema can stand for a huge one. */
  function counted(table: Table): Table {
    textBytes += table.vector(0, 1).length;
    if (++count <= MAX_COLUMNS && textBytes <= limits.bodyBytes) return table;
    throw new PolywireError(
      "body_too_large",
      `The Arrow schema has more than ${MAX_COLUMNS} fields, or too long names`,
    );
  }

  function isUuid(table: Table): boolean {
    for (const pair of table.tables(6)) {
      if (counted(pair).text(0) === "ARROW:extension:name")
        return pair.vector(1, 1).equals(Buffer.from("arrow.uuid"));
    }
    return false;
  }

  function field(table: Table, depth: number, isEntries = false): ArrowField {
    if (depth > limits.depth) throw tooDeep(limits);
    const kind = KINDS[counted(table).integer(2, 1) - 1];
    if (!kind) throw new IssueError(`Arrow type ${table.integer(2, 1)} is not supported`);
    // A map and its entries count as one level.
    const below = kind === "map" && !isEntries ? depth : depth + 1;
    const children = Array.from(table.tables(5), (child) => field(child, below, kind === "map"));
    const values = {
      name: table.text(0),
      kind,
      type: table.table(3),
      children,
      isUuid: kind === "fixedBinary" && isUuid(table),
    };
    longKeys.admit(values.name);
    if (!table.has(4)) return values;
    const encoding = table.table(4);
    const id = encoding.integer(0, 8);
    dictionaries.set(id, values);
    return { ...values, dictionary: { id, index: encoding.has(1) ? encoding.table(1) : undefined } };
  }

  return { fields: Array.from(schema.tables(1), (table) => field(table, 1)), dictionaries };
}
