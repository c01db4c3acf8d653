/** Tells text in Windows-1252 from text in another code page, which would read as the same bytes with other letters. */
import { createRequire } from "node:module";
import { TextDecoder } from "node:util";
import type * as Chardet from "chardet";
import { asBuffer } from "./buffers.js";

/** The letters past ASCII of each language that the code page serves. A word keeps to one of them. */
const ALPHABETS = [
  "àâæçéèêëîïôœùûüÿ",
  "áâãàçéêíóôõúüñ",
  "àçèéìíîïòóùúü",
  "æøåéèäöüóòôß",
  "áäéëíïóöúüèß",
  "äöåšžõü",
  "áðéíóúýþæö",
];

const SIGNS_OF_ANOTHER = [
  // Cyrillic, Greek, Hebrew, Arabic and East Asian words have no ASCII letter.
  /(?<!\p{L})(?![þÞ].(?!\p{L})|çà)[^\P{L}A-Za-zªºµ]{2,}(?!\p{L})|[^\P{L}A-Za-z]{5}/u,
  // Central European, DOS and Mac letters become signs inside a word, or capitals after small letters.
  /\p{Ll}[¡¢£¤¥¦§¨¬¯±¶¸¹³¼½¾¿÷º”“]\p{Ll}|\p{L}[‚„†‡ˆ‰‹ƒ¡¢¤¥¦¯±¶¾¿]|\p{Ll}{3}[³¹](?!\d)|[£¥¦¯¬¤]\p{L}{2}|\p{Ll}[^\P{Lu}A-Z](?!\p{Ll}{2})/u,
  // These letters never stand so in a Western word.
  /[ìù]\p{Ll}|ñ[^\P{Ll}aeiouáéíóú]|ã[^\P{Ll}oesz]|\p{Ll}õ[^e]|[\x81\x8d\x8f\x90\x9d]/u,
  // Turkish has these bytes too, and Icelandic seldom has them without its other letters.
  /^(?!.*[áéíóúæÁÉÍÓÚÆ]).*[ðýþÐÝÞ]/u,
];

/** `line` is what the bytes would be in that code page. */
export function isPlausibleWindows1252(line: string): boolean {
  if (SIGNS_OF_ANOTHER.some((sign) => sign.test(line))) return false;
  return (line.toLowerCase().match(/\p{L}+/gu) ?? []).every((word) => {
    const letters = [...word.replace(/[a-zªºµ]/g, "")];
    return (
      letters.length < 2 || ALPHABETS.some((alphabet) => letters.every((letter) => alphabet.includes(letter)))
    );
  });
}

function decodes(charset: string, bytes: Uint8Array): boolean {
  try {
    const decoder = new TextDecoder(charset, { fatal: true });
    decoder.decode(bytes, { stream: true });
    return !/^(?:utf|windows-1252)/.test(decoder.encoding);
  } catch {
    return false;
  }
}

/** Other charsets that could have written these bytes, the likeliest first. Short text gives only a rough guess. */
export function likelyCharsets(bytes: Uint8Array): string[] {
  const chardet: typeof Chardet = createRequire(import.meta.url)("chardet");
  const matches = chardet
    .analyse(bytes)
    .filter(({ name, confidence }) => confidence > 0 && decodes(name, bytes));
  // Its lowest score only says that the bytes are allowed.
  const best = matches.filter(({ confidence }) => confidence > 10);
  // It needs more text than a name or two. Cyrillic letters take the top quarter of the bytes, mostly the small ones.
  const isCyrillic =
    bytes.every((byte) => byte < 0x80 || byte >= 0xc0) &&
    /[\xe0-\xff]{3}/.test(asBuffer(bytes).toString("latin1"));
  const names = (best.length > 0 || isCyrillic ? best : matches).map(({ name }) => name.toLowerCase());
  return [...new Set([...names.slice(0, 2), ...(isCyrillic ? ["windows-1251"] : [])])];
}
