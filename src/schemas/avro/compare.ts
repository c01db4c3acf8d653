/** The schema resolution rules of the Avro specification, as a verdict on every value that a writer has. */
import { quote } from "../../errors/index.js";
import {
  type AvroType,
  type EnumType,
  nameOf,
  PROMOTIONS,
  type RecordType,
  shortNameOf,
} from "../../formats/avro/types.js";
import { type ComparisonBudget, PairQueue, type Roles } from "../comparison.js";

function isNamedAlike(reader: AvroType, writer: AvroType): boolean {
  if (reader.kind !== writer.kind) return false;
  if (!("name" in reader && "name" in writer)) return true;
  return shortNameOf(reader.name) === shortNameOf(writer.name) || reader.aliases.includes(writer.name);
}

/** The reader's type, or the branch of it, that a value of the writer's is read as. */
function counterpart(reader: AvroType, writer: AvroType): AvroType | undefined {
  const branches = reader.kind === "union" ? reader.branches : [reader];
  return (
    branches.find((branch) => branch.kind === writer.kind && nameOf(branch) === nameOf(writer)) ??
    branches.find((branch) => isNamedAlike(branch, writer)) ??
    branches.find((branch) => PROMOTIONS[writer.kind]?.includes(branch.kind))
  );
}

function meaningOf({ logical, source }: AvroType): string | undefined {
  if (logical?.name !== "decimal") return logical?.name;
  return `decimal(${source?.get("precision")}, ${source?.get("scale") ?? 0})`;
}

function describe(type: AvroType): string {
  if (type.kind === "union") return `[${type.branches.map(nameOf).join(", ")}]`;
  const base = "name" in type ? `${type.kind} ${type.name}` : type.kind;
  const sized = type.kind === "fixed" ? `${base} of ${type.size} bytes` : base;
  return type.logical ? `${meaningOf(type)} on ${sized}` : sized;
}

/** The same bytes under another logical type are another value. Any UUID is still text, though. */
function keepsMeaning(reader: AvroType, writer: AvroType): boolean {
  if (reader.kind === "fixed" && writer.kind === "fixed" && reader.size !== writer.size) return false;
  if (reader.kind === "string" && !reader.logical && writer.logical?.name === "uuid") return true;
  return meaningOf(reader) === meaningOf(writer);
}

export function* avroProblems(
  readerRoot: AvroType,
  writerRoot: AvroType,
  roles: Roles,
  budget: ComparisonBudget,
): Iterable<string> {
  const records = new PairQueue<RecordType>();

  function* symbolProblems(reader: EnumType, writer: EnumType): Iterable<string> {
    if (reader.default !== undefined) return;
    budget.spend(writer.symbols.length);
    for (const symbol of writer.symbols.filter((one) => !reader.indexes.has(one))) {
      yield `${reader.name}: ${roles.reader} lacks the symbol ${quote(symbol)}, and the enum has no default`;
    }
  }

  function* typeProblems(declared: AvroType, written: AvroType, place: string): Iterable<string> {
    for (const writer of written.kind === "union" ? written.branches : [written]) {
      budget.spend(declared.kind === "union" ? declared.branches.length : 1);
      const reader = counterpart(declared, writer);
      if (!reader || !keepsMeaning(reader, writer)) {
        yield `${place}: ${roles.writer} writes ${describe(writer)}, which ${roles.reader} cannot read as ${describe(reader ?? declared)}`;
      } else if (reader.kind === "record" && writer.kind === "record") {
        records.add(reader, writer);
      } else if (reader.kind === "enum" && writer.kind === "enum") {
        yield* symbolProblems(reader, writer);
      } else if ("member" in reader && "member" in writer) {
        yield* typeProblems(reader.member, writer.member, `${place}[]`);
      }
    }
  }

  yield* typeProblems(readerRoot, writerRoot, "the top level");
  for (const [reader, writer] of records) {
    budget.spend(reader.fields.length + writer.fields.length);
    // Only the reader's aliases count.
    const written = new Map(writer.fields.map((field) => [field.name, field]));
    for (const field of reader.fields) {
      const place = `${reader.name}.${field.name}`;
      const sources = [...new Set([field.name, ...field.aliases])].flatMap((name) => written.get(name) ?? []);
      if (sources.length > 1) {
        yield `${place}: its name and aliases match ${sources.length} fields of ${roles.writer}`;
      } else if (sources.length === 1) {
        yield* typeProblems(field.type, sources[0].type, place);
      } else if (field.default === undefined) {
        yield `${place}: ${roles.writer} lacks this field, and ${roles.reader} gives it no default`;
      }
    }
  }
}
