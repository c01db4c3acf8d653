/** Plausible values, by a format's name or a field's. Addresses are from the ranges kept for documentation. */
import type { SamplePath } from "./draft.js";

type Table<Entry> = readonly (readonly [RegExp, ...Entry[]])[];

/** The names of JSON Schema, buf.validate, Avro and zod, with `-` between words. */
const BY_FORMAT: Table<string> = [
  [/^(idn-)?email$/, "ada@example.com", "grace@example.com"],
  [/^(date-?time|timestamp-.*)$/, "2025-03-14T09:26:53Z", "2025-03-15T16:40:00Z"],
  [/^(local-timestamp-.*|date-time-local)$/, "2025-03-14T09:26:53"],
  [/^date$/, "2025-03-14", "2025-03-15"],
  [/^time$/, "09:26:53Z", "09:26:53"],
  [/^time-/, "09:26:53"],
  [/^u?int(32|64)$/, "1042", "1043"],
  [/^duration$/, "PT1H30M"],
  [/^((idn-)?hostname|address)$/, "api.example.com", "www.example.com"],
  [/^host-and-port$/, "api.example.com:443"],
  [/^ip(v4)?$/, "192.0.2.10", "192.0.2.11"],
  [/^ipv6$/, "2001:db8::10", "2001:db8::11"],
  [/^(ip(v4)?-(with-)?prefix(len)?|cidrv4)$/, "192.0.2.0/24"],
  [/^(ipv6-(with-)?prefix(len)?|cidrv6)$/, "2001:db8::/32"],
  [/^(url|[ui]ri(-ref|-reference|-template)?)$/, "https://example.com/docs", "https://example.com/help"],
  [/^[ug]uid$/, "3f2b8c1e-7a4d-4e9b-9c55-1d2e6f8a0b37", "9a6e0d42-51c3-4b7f-8e20-c4b1a7d3f965"],
  [/^tuuid$/, "3f2b8c1e7a4d4e9b9c551d2e6f8a0b37"],
  [/^ulid$/, "01JPA3Q8ZK4T7M2XW9RB5CDEFG"],
  [/^jwt$/, "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9.eyJzdWIiOiIxMDQyIn0.c2FtcGxl"],
  [/^emoji$/, "🙂", "🎉"],
  [/^json-pointer$/, "/items/0"],
  [/^relative-json-pointer$/, "1/name"],
  [/^regex$/, "^[a-z]+$"],
  [/^(byte|base64(url)?)$/, "cG9seXdpcmUh", "Z2F0ZXdheXMh"],
  [/^protobuf-fqn$/, "shop.v1.Order"],
  [/^protobuf-dot-fqn$/, ".shop.v1.Order"],
  [/^well-known-regex$/, "x-request-id"],
];

const FORMAT_BY_NAME: Table<string> = [
  [/\be?mail\b/, "email"],
  [/\b(url|uri|link|website|href)\b/, "uri"],
  [/\b[ug]uid\b/, "uuid"],
  [/\b(at|time|timestamp)$/, "date-time"],
  [/\b(date|birthday)\b/, "date"],
  [/\b(host|hostname|domain)\b/, "hostname"],
  [/\bip\b/, "ip"],
];

const TEXT_BY_NAME: Table<string> = [
  [/\b(id|key|ref|sku)s?$/, "a1042", "a1043"],
  [/\b(first|given) name|^(user ?name|login)$/, "Ada", "Grace"],
  [/\b(last|family) name|surname/, "Lovelace", "Hopper"],
  [/\b(product|item|title)/, "Desk lamp", "Notebook"],
  [/\b(name|author|owner|customer|user)\b/, "Ada Lovelace", "Grace Hopper"],
  [/\b(street|address)/, "12 Harbour Road", "7 Mill Lane"],
  [/\bcity\b/, "Oslo", "Lisbon"],
  [/\bcountry\b/, "NO", "PT"],
  [/\b(postal|zip|postcode)/, "0150", "1100"],
  [/\bcurrency\b/, "EUR", "USD"],
  [/\b(language|locale)\b/, "en", "pt"],
  [/\bphone\b/, "+12025550142", "+12025550143"],
  [/\b(tag|label|categor|role)/, "new", "featured"],
  [/\b(status|state)\b/, "active", "pending"],
  [/\b(description|note|comment|message|text|summary)/, "Leave it at the front desk.", "Ring twice."],
];

const NUMBER_BY_NAME: Table<number> = [
  [/\bids?$/, 1042],
  [/\bcents\b/, 1999],
  [/\b(price|amount|total|cost|balance)\b/, 19.99],
  [/\b(quantity|count|qty)\b/, 2],
  [/\bage\b/, 36],
  [/\byear\b/, 2025],
  [/\bport\b/, 8080],
  [/\blat(itude)?\b/, 59.91],
  [/\b(lon|lng|longitude)\b/, 10.75],
  [/^/, 7.5],
];

function lookUp<Entry>(table: Table<Entry>, key: string): Entry[] {
  return (table.find(([pattern]) => pattern.test(key))?.slice(1) ?? []) as Entry[];
}

function wordsOf({ name, path }: SamplePath): string {
  if (/(item|product|line)s?(\/\d+)?\/name$/i.test(path.slice(-40))) return "product";
  return name
    .slice(0, 100)
    .replace(/([a-z\d])([A-Z])/g, "$1 $2")
    .replace(/[_-]/g, " ")
    .toLowerCase();
}

export function textsInFormat(format: string): string[] {
  return lookUp(BY_FORMAT, format.slice(0, 100).replaceAll("_", "-"));
}

export function textsFor(at: SamplePath): string[] {
  const words = wordsOf(at);
  const [format] = lookUp(FORMAT_BY_NAME, words);
  const texts = format ? textsInFormat(format) : lookUp(TEXT_BY_NAME, words);
  return texts.length > 0 ? texts : ["example", "sample"];
}

export function numberFor(at: SamplePath): number {
  return lookUp(NUMBER_BY_NAME, wordsOf(at))[0];
}
