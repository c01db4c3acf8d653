/** Says what each byte of a binary payload means. */
import { PolywireError } from "../../errors/index.js";
import { documentFormat, FORMATS, type Format, PROTOBUF_FORMAT } from "../../formats/table.js";
import { isProtobufSchema } from "../../schemas/protobuf/schema.js";
import type { ConversionSettings } from "../settings.js";
import { WATCHING_READERS } from "./binary.js";
import { ProtobufLister } from "./protobuf.js";
import { Listing, ListingFull, type Position, type Span } from "./spans.js";

export interface Inspection {
  readonly format: string;
  readonly size: number;
  /** The listing reached its limit before the end of the payload. */
  readonly truncated: boolean;
  readonly spans: readonly Span[];
  readonly error?: { readonly offset: number; readonly message: string };
}

export const INSPECTABLE: readonly Format[] = FORMATS.filter(
  (format) => documentFormat(format) === PROTOBUF_FORMAT || WATCHING_READERS[documentFormat(format).name],
);

function list(bytes: Uint8Array, from: Format, settings: ConversionSettings, listing: Listing): void {
  const { schema, limits } = settings;
  const Reader = WATCHING_READERS[documentFormat(from).name];
  const eachRecord = (read: (at: Position) => unknown): void => {
    for (let index = 0; listing.end < bytes.length; index++) read({ depth: 0, path: `/${index}` });
  };
  if (Reader) {
    if (from.records) eachRecord((at) => new Reader(bytes, limits, listing, at).item());
    else new Reader(bytes, limits, listing, { depth: 0, path: "" }).document();
    return;
  }
  const type = isProtobufSchema(schema) ? schema.type : undefined;
  const lister = new ProtobufLister(bytes, settings, listing);
  if (from.records) eachRecord((at) => lister.record(type, at));
  else lister.document(type);
}

/** A fault in the payload is part of the result. Only a format that cannot be listed is refused. */
export function inspect(bytes: Uint8Array, from: Format, settings: ConversionSettings): Inspection {
  if (!INSPECTABLE.includes(from)) {
    const supported = INSPECTABLE.map(({ name }) => name);
    const detail = `${from.name} cannot be inspected. Use ${supported.join(", ")}`;
    throw new PolywireError("unsupported_media_type", detail, { members: { supported } });
  }
  const listing = new Listing();
  const inspection = { format: from.name, size: bytes.length, truncated: false, spans: listing.spans };
  try {
    list(bytes, from, settings, listing);
    return inspection;
  } catch (error) {
    if (error instanceof ListingFull) return { ...inspection, truncated: true };
    if (!(error instanceof PolywireError)) throw error;
    const offset = Number(error.facts.members?.offset ?? listing.end);
    return { ...inspection, error: { offset, message: error.message } };
  }
}
