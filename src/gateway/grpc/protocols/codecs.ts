import { PolywireError, quote } from "../../../errors/index.js";
import { type Format, JSON_FORMAT, PROTOBUF_FORMAT } from "../../../formats/table.js";

const FORMATS_BY_CODEC = new Map<string, Format>([
  ["proto", PROTOBUF_FORMAT],
  ["json", JSON_FORMAT],
]);

/** `given` is a prefix such as `application/grpc+`, and then the codec's name. */
export function formatOfCodec(given: string, prefix: string): Format {
  const format = given.startsWith(prefix) && FORMATS_BY_CODEC.get(given.slice(prefix.length));
  if (format) return format;
  const supported = [...FORMATS_BY_CODEC.keys()].map((codec) => prefix + codec);
  throw new PolywireError(
    "unsupported_media_type",
    `This method takes ${supported.join(" or ")}, not ${quote(given)}`,
    {
      members: { supported },
    },
  );
}
