/** The fields of a message as the text of a URL. */
import { PolywireError, pointer, quote } from "../../errors/index.js";
import { stringifyJson } from "../../formats/json/index.js";
import type { Options } from "../../formats/options.js";
import { fieldTable, isSet, outputName } from "../../schemas/protobuf/fields.js";
import { ValueWriter } from "../../schemas/protobuf/mapping/to-value.js";
import type {
  Element,
  FieldValue,
  Message,
  MessageType,
  ProtobufField,
} from "../../schemas/protobuf/model.js";
import { FIELD_MASK_SLOT } from "../../schemas/protobuf/slots.js";
import { spellingOf } from "../../schemas/protobuf/spellings.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { startsWith } from "./fields.js";

type Place = readonly ProtobufField[];

/** For the query, and for each value in the path. Few servers take a URL that is even half as long. */
const MAX_CHARACTERS = 16 * 1024;
const AS_TEXT = ["wrapper", "Timestamp", "Duration", "FieldMask"];

/** Leaves only what RFC 3986 calls unreserved. */
export function escapeUrlPart(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

export function refuseField(place: Place, options: Options, problem: string): never {
  const names = place.map((field) => outputName(field, options));
  const detail = `The field ${quote(names.join("."))} cannot go to the HTTP service: ${problem}`;
  throw new PolywireError("bad_parameter", detail, { errors: [{ path: pointer(names), message: problem }] });
}

/** Writes one URL. */
export class UrlWriter {
  private search = "";

  constructor(private readonly context: SchemaContext) {}

  /** One value of the field at `place`, as ProtoJSON spells it but without quotes. */
  text(place: Place, element: FieldValue | undefined): string {
    const field = place[place.length - 1];
    const spelling = field.messageType && spellingOf(field.messageType);
    if (spelling && !AS_TEXT.includes(spelling)) this.refuse(place, `a URL cannot hold a ${spelling}`);
    const text =
      spelling === "FieldMask" && this.context.options.protoNames
        ? this.declaredMask(place, element as Message)
        : this.spell(place, element);
    if (text.length > MAX_CHARACTERS) this.refuse(place, `it is longer than ${MAX_CHARACTERS} characters`);
    return text;
  }

  /** Every field that is set, but for those that are `taken` by the path or the body. */
  query(type: MessageType, message: Message, taken: readonly Place[], outer: Place = []): string {
    for (const field of fieldTable(type).ordered) {
      const value = message[field.slot];
      if (!isSet(field, value)) continue;
      const place = [...outer, field];
      const below = taken.filter((each) => startsWith(each, place));
      if (below.some(({ length }) => length === place.length)) continue;
      const { cardinality, messageType, name } = field;
      if (name.startsWith("[")) this.refuse(place, "a query cannot hold an extension");
      if (cardinality === "map") this.refuse(place, "a query cannot hold a map");
      if (cardinality === "list" && messageType) this.refuse(place, "a query cannot hold a list of messages");
      if (messageType && spellingOf(messageType) === "fields") {
        const { length } = this.search;
        if (this.query(messageType, value as Message, below, place).length === length && below.length === 0)
          this.refuse(place, "a query cannot show that an empty message is set");
      } else
        for (const each of cardinality === "list" ? (value as Element[]) : [value]) this.add(place, each);
    }
    return this.search;
  }

  private add(place: Place, element: FieldValue): void {
    const name = place.map((field) => outputName(field, this.context.options)).join(".");
    this.search += `${this.search ? "&" : "?"}${escapeUrlPart(name)}=${escapeUrlPart(this.text(place, element))}`;
    if (this.search.length > MAX_CHARACTERS)
      this.refuse(place, `the query would be longer than ${MAX_CHARACTERS} characters`);
  }

  private spell(place: Place, element: FieldValue | undefined): string {
    const field = { ...place[place.length - 1], cardinality: "single" } as const;
    try {
      const value = new ValueWriter(this.context).field(field, element) ?? "NULL_VALUE";
      return typeof value === "string" ? value : stringifyJson(value, this.context).trim();
    } catch (error) {
      if (!(error instanceof PolywireError)) throw error;
      return this.refuse(place, error.errors[0]?.message ?? error.message);
    }
  }

  private declaredMask(place: Place, mask: Message): string {
    const paths = (mask[FIELD_MASK_SLOT.paths] ?? []) as string[];
    if (paths.some((path) => path === "" || path.includes(",")))
      this.refuse(place, "a path of this FieldMask is empty or has a comma");
    return paths.join();
  }

  private refuse(place: Place, problem: string): never {
    return refuseField(place, this.context.options, problem);
  }
}
