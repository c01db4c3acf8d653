/** Between a service's reply and the MessagePack value that the cache keeps of it. */
import { asBuffer } from "../../bytes/buffers.js";
import { asVerbatim, type ConversionSettings, isJson } from "../../convert/settings.js";
import { PolywireError } from "../../errors/index.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { type Format, formatNamed, JSON_FORMAT, MSGPACK_FORMAT } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { Conversions } from "../conversions.js";

/** Both throw a `PolywireError` for a value that would not stay exact. */
export interface Packing {
  pack(exchange: Exchange, bytes: Uint8Array, from: Format, charset?: string): Promise<Uint8Array>;
  /** `from` is the format in which the service sent it. */
  unpack(exchange: Exchange, value: Uint8Array, to: Format, from: Format): Promise<Uint8Array>;
}

export type Convert = (
  exchange: Exchange,
  bytes: Uint8Array,
  from: Format,
  to: Format,
  charset?: string,
) => Promise<Uint8Array>;

export function converting(settings: ConversionSettings): Convert {
  const conversions = new Conversions(settings);
  return async (exchange, bytes, from, to, charset) =>
    (await conversions.get(from, to))(exchange, bytes, charset);
}

function storing(settings: ConversionSettings): Packing["pack"] {
  const convert = converting({ ...settings, cacheSide: "write" });
  return (exchange, bytes, from, charset) => convert(exchange, bytes, from, MSGPACK_FORMAT, charset);
}

/** The largest reply that is stored. */
export function entryLimit({ config: { limits } }: Exchange): number {
  return Math.min(limits.bodyBytes, Math.floor(limits.cacheBytes / 8));
}

/** Resolves to undefined where the value is refused. The ordinary path then says why, if it matters there. */
export function unlessRefused(packing: Promise<Uint8Array>): Promise<Uint8Array | undefined> {
  return packing.catch((error: unknown) =>
    error instanceof PolywireError ? undefined : Promise.reject(error),
  );
}

/**
 * Omitting is done again on the way out, or a schema would bring the field back as a default or an empty column. That
 * must leave out a pointer with an index, which would by then name another element.
 */
export function repeatablePointers(omit: readonly string[] | undefined): string[] | undefined {
  const pointers = omit?.filter((pointer) => !/\/\d+(?:\/|$)/.test(pointer));
  return pointers?.length ? pointers : undefined;
}

/** The value as its schema sees it. `settings` are those with which the route converts its replies. */
export function plainPacking(settings: ConversionSettings): Packing {
  const { options, transform = {}, schema } = settings;
  const { renameBefore, renameAfter, omit } = transform;
  const stored = {
    ...settings,
    options: { ...options, lossy: false },
    transform: (renameBefore ?? omit) && { renameBefore, omit },
  };
  const again = schema && repeatablePointers(omit);
  const loaded: ConversionSettings = {
    ...settings,
    schema: schema?.migration?.target ?? schema,
    validate: false,
    transform: (renameAfter ?? again) && { renameAfter, omit: again },
    cacheSide: "read",
  };
  const [store, storeJson] = [stored, asVerbatim(stored)].map(storing);
  const [load, loadJson] = [loaded, asVerbatim(loaded)].map(converting);
  return {
    pack: (exchange, bytes, from, charset) =>
      (isJson(from) ? storeJson : store)(exchange, bytes, from, charset),
    unpack: (exchange, value, to, from) =>
      (isJson(from) && isJson(to) ? loadJson : load)(exchange, value, MSGPACK_FORMAT, to),
  };
}

export interface WireParts {
  /** Those with which a JSON client's request would be read by the reply's schema. */
  readonly settings: ConversionSettings;
  /** Converts a reply as the route does. */
  readonly convert: Convert;
  /** The same for a reply that has been through the cache. */
  readonly convertAgain: Convert;
  /** Only where the body is one field: puts its JSON back into the message. */
  wrap?(json: Uint8Array): Uint8Array;
  /** Whether a client can get the body in the schema's own encoding without its having been a value, as `omit` makes it. */
  readonly mayHoldMore: boolean;
}

/** For protobuf and Avro: the value that a JSON client gets, so that its hits need no schema and take the direct lane. */
export function wirePacking({ settings, convert, convertAgain, wrap, mayHoldMore }: WireParts): Packing {
  const { limits, directLane, options, schema } = settings;
  const wire = formatNamed(schema?.wire?.format as string);
  const plain = converting({
    limits,
    directLane,
    validate: false,
    options: { ...DEFAULT_OPTIONS, pretty: options.pretty },
  });
  const store = storing({ limits, directLane, validate: false, options: DEFAULT_OPTIONS });
  const read = converting({ ...settings, validate: false, isReply: false });

  const restore = (exchange: Exchange, json: Uint8Array): Promise<Uint8Array> =>
    read(exchange, wrap?.(json) ?? json, JSON_FORMAT, wire);

  /** JSON has no place for an unknown field, and does not always tell the branch of a union. */
  async function checkNothingIsLost(exchange: Exchange, sent: Uint8Array, json: Uint8Array): Promise<void> {
    const restored = await restore(exchange, json);
    if (asBuffer(sent).equals(restored)) return;
    const [one, other] = [
      await convert(exchange, sent, wire, wire),
      await convertAgain(exchange, restored, wire, wire),
    ];
    if (!asBuffer(one).equals(other))
      throw new PolywireError("unrepresentable", `The reply holds more in ${wire.name} than its value shows`);
  }

  return {
    async pack(exchange, bytes, from, charset) {
      // Copies, since a thread takes the bytes that it is given.
      const json = await convert(exchange, Buffer.from(bytes), from, JSON_FORMAT, charset);
      if (from === wire && mayHoldMore) await checkNothingIsLost(exchange, bytes, Buffer.from(json));
      return store(exchange, json, JSON_FORMAT);
    },
    async unpack(exchange, value, to) {
      const json = await plain(exchange, value, MSGPACK_FORMAT, JSON_FORMAT);
      return to === JSON_FORMAT ? json : convertAgain(exchange, await restore(exchange, json), wire, to);
    },
  };
}
