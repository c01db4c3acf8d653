import { asBuffer } from "../bytes/buffers.js";
import { PolywireError, quote } from "../errors/index.js";
import { looksLikeForm } from "../formats/form/index.js";
import { closingBoundary, requireBoundary } from "../formats/form/multipart.js";
import { type HeaderItem, parseItem, parseWeighted, type WeightedItem } from "../formats/header-items.js";
import { type ContentType, isDelimited, isVendorType, schemaNameIn } from "../formats/media-type.js";
import { type Format, MULTIPART, URL_ENCODED } from "../formats/table.js";
import { memoizeRecent } from "../util/memoize.js";

export interface Choice<Offer extends Format = Format> {
  readonly format: Offer;
  /** The media type that the client asked for, alias or not. */
  readonly mediaType: string;
  readonly schemaName?: string;
}

interface Match {
  readonly range: WeightedItem;
  readonly specificity: number;
  readonly position: number;
}

const SCHEMA_PARAMETERS = new Set(["proto", "messagetype"]);

/**
 * How closely a range's parameters fit, or undefined where they ask for something that we do not write.
 * One that means nothing to us (`version=2`) fits, but less well than its absence.
 */
function parameterFit(range: WeightedItem, format: Format, offer: HeaderItem): number | undefined {
  const { parameters, weight } = range;
  let fit = 1;
  for (const [key, value] of parameters) {
    if (key === "charset") {
      if (format.spelling === "text" && !/^utf-?8$/i.test(value)) return undefined;
    } else if (key === "delimited") {
      if (isDelimited(range) !== isDelimited(offer)) return undefined;
    } else if (key === "encoding" && format.spelling === "native") {
      if (value.toLowerCase() !== "binary") return undefined;
    } else if (!SCHEMA_PARAMETERS.has(key)) {
      return weight === 0 ? undefined : 0;
    }
    fit = 2;
  }
  return fit;
}

/** The most specific range that covers a media type decides its weight (RFC 9110, section 12.5.1). */
function bestMatch(ranges: readonly WeightedItem[], format: Format, mediaType: string): Match | undefined {
  // Wildcards do not reach aliases, so that refusing a format's usual type refuses the format.
  const usual = mediaType === format.mediaTypes[0];
  const offer = parseItem(mediaType);
  const covering = usual ? ["*/*", `${offer.name.split("/")[0]}/*`, offer.name] : ["", "", offer.name];
  let best: Match | undefined;
  for (const [position, range] of ranges.entries()) {
    const closeness = covering.indexOf(range.name);
    const fit = closeness < 0 ? undefined : parameterFit(range, format, offer);
    if (fit === undefined) continue;
    const specificity = closeness * 3 + fit;
    if (!best || specificity > best.specificity) best = { range, specificity, position };
  }
  return best;
}

/** HTTP's default for `text/*` is not UTF-8, though all our text is. */
export function contentTypeOf({ mediaType }: Pick<Choice, "mediaType">): string {
  return mediaType.startsWith("text/") ? `${mediaType}; charset=utf-8` : mediaType;
}

export function parseAccept(header: string): WeightedItem[] {
  return parseWeighted(header).filter((range) => /^[^/\s]+\/[^/\s]+$/.test(range.name));
}

/** Picks among a fixed list of formats, the first being the default. */
export class Negotiator<Offer extends Format = Format> {
  private readonly choices = memoizeRecent(128, (accept) => this.rank(accept) ?? false);

  constructor(readonly formats: readonly Offer[]) {}

  /** Null when the client accepts none of them. */
  choose(accept = ""): Choice<Offer> | null {
    return this.choices(accept) || null;
  }

  /** `note` ends the message of the refusal. */
  require(accept: string | undefined, note = ""): Choice<Offer> {
    const choice = this.choose(accept) ?? this.chooseForVendorType(accept);
    if (choice) return choice;
    throw this.refusal(accept, note);
  }

  refusal(accept = "", note = ""): PolywireError {
    const supported = mediaTypesOf(this.formats);
    const detail = `Nothing matches Accept ${quote(accept)}. Supported: ${supported.join(", ")}${note}`;
    return new PolywireError("not_acceptable", detail, {
      members: { supported },
      headers: { vary: "Accept" },
    });
  }

  /** JSON will do for a client that names only a type such as application/vnd.api+json. */
  private chooseForVendorType(accept = ""): Choice<Offer> | null {
    const isWanted = parseAccept(accept).some((range) => range.weight > 0 && isVendorType(range));
    return isWanted ? this.choose("application/json") : null;
  }

  private rank(accept: string): Choice<Offer> | null {
    const stated = parseAccept(accept);
    const ranges = stated.length > 0 ? stated : parseAccept("*/*");
    const candidates = this.formats.flatMap((format) =>
      format.mediaTypes.flatMap((mediaType) => {
        const match = bestMatch(ranges, format, mediaType);
        return match && match.range.weight > 0 ? [{ format, mediaType, ...match }] : [];
      }),
    );
    const closeness = (match: Match): number => Math.floor(match.specificity / 3);
    // A type with no parameters covers its delimited form too, but means the plain one.
    const isAsNamed = ({ range, mediaType }: (typeof candidates)[number]): number =>
      Number(range.name === mediaType);
    const [best] = candidates.sort(
      (a, b) =>
        b.range.weight - a.range.weight ||
        closeness(b) - closeness(a) ||
        a.position - b.position ||
        isAsNamed(b) - isAsNamed(a),
    );
    return best
      ? { format: best.format, mediaType: best.mediaType, schemaName: schemaNameIn(best.range) }
      : null;
  }
}

/** Formats, or media types by name. */
type Supported = readonly (Format | string)[];

function mediaTypesOf(formats: Supported): string[] {
  return formats.flatMap((format) => (typeof format === "string" ? format : format.mediaTypes));
}

/** Throws 415 unless the body's format is one of these. */
export function requireFormat(
  formats: readonly Format[],
  type: ContentType | undefined,
  format = type?.requestFormat,
): Format {
  if (format && formats.includes(format)) return format;
  throw unsupportedMediaType(type, formats);
}

/**
 * The reader tells the two kinds of form apart by their bytes, so those must be of the stated kind. curl calls every body
 * a form unless it is told otherwise.
 */
export function requireForm(type: ContentType | undefined, body: Uint8Array, formats: Supported): void {
  if (type?.name === MULTIPART) requireBoundary(asBuffer(body), type);
  if (type?.name === URL_ENCODED && (!looksLikeForm(body) || closingBoundary(asBuffer(body)) !== undefined))
    throw unsupportedMediaType(type, formats, true);
}

export function unsupportedMediaType(
  type: ContentType | undefined,
  formats: Supported,
  isMislabelled = false,
): PolywireError {
  const supported = mediaTypesOf(formats);
  const cause = type
    ? `Content-Type ${quote(type.name)} ${isMislabelled ? "does not fit this body" : "is not supported here"}`
    : "The request has no Content-Type";
  const hint =
    type?.name === URL_ENCODED
      ? ". curl sends that type unless told otherwise: add -H 'Content-Type: application/json'"
      : "";
  return new PolywireError("unsupported_media_type", `${cause}${hint}. Supported: ${supported.join(", ")}`, {
    members: { supported },
    headers: { accept: supported.join(", ") },
  });
}
