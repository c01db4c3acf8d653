import assert from "node:assert/strict";
import { isUtf8 } from "node:buffer";
import { decode as decodeMsgpack } from "@msgpack/msgpack";
import { Decoder } from "cbor-x";
import { decodeText, decodeUtf8 } from "../../../src/bytes/text.js";
import { Float } from "../../../src/value/value.js";
import { CODECS, documentIn, jsonText } from "../documents.js";
import { mutate } from "../mutate.js";
import { attempt, CONTEXT, consult, type Target } from "../target.js";

const CHARSETS = [undefined, "utf-8", "utf-16", "utf-16be", "ascii", "latin1", "shift_jis", "none"];

export const textTarget: Target = {
  name: "text",
  generate(random) {
    const text = random.pick(["", "\ufeff"]) + jsonText(random);
    const wide = Buffer.from(text, "utf16le");
    return mutate(random, random.pick([text, text, wide, Buffer.from(wide).swap16()]));
  },
  check(input, random) {
    assert.equal(decodeUtf8(input, 0, input.length), isUtf8(input) ? input.toString() : undefined);
    const charset = random.pick(CHARSETS);
    const { value } = attempt(() => decodeText(input, charset));
    assert.ok(value?.isWellFormed() ?? true, "the text holds a lone surrogate");
    if (charset === "utf-8" && isUtf8(input)) {
      assert.equal(value, new TextDecoder().decode(input));
    }
    return value !== undefined;
  },
};

/** Without a message, a failed assertion parses this file to make one, which can take seconds. */
const UNLIKE = "the libraries have no such value";

/** The value as the libraries give it. It throws where they are not exact or not alike. */
function asLibraryValue(value) {
  if (Array.isArray(value)) return value.map(asLibraryValue);
  if (value instanceof Map) {
    assert.ok(
      [...value.keys()].every((key) => typeof key === "string" && key !== "__proto__"),
      UNLIKE,
    );
    return Object.fromEntries([...value].map(([key, item]) => [asLibraryValue(key), asLibraryValue(item)]));
  }
  if (value instanceof Float) return value.value;
  assert.ok(value === null || !["object", "bigint"].includes(typeof value), UNLIKE);
  assert.ok(!String(value).startsWith("\ufeff"), UNLIKE);
  return value;
}

/** cbor-x gives some bignums as a bigint however small they are, such as an empty or a padded one. */
function withSmallBignumsAsNumbers(value) {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (Array.isArray(value)) return value.map(withSmallBignumsAsNumbers);
  if (value === null || typeof value !== "object" || Object.getPrototypeOf(value) !== Object.prototype)
    return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, withSmallBignumsAsNumbers(item)]),
  );
}

const cborDecoder = new Decoder({ useRecords: false, mapsAsObjects: true, int64AsNumber: true });
const REFERENCES = {
  json: (bytes) => JSON.parse(decodeText(bytes)),
  msgpack: decodeMsgpack,
  cbor: (bytes) => withSmallBignumsAsNumbers(cborDecoder.decode(bytes)),
};

/** What JSON.parse takes, and Polywire refuses on purpose. */
const STRICTER_THAN_JSON_PARSE = /duplicate|twice|surrogate|nested|digits|too large|range/i;

function checkFormat(name: string, input: Buffer): boolean {
  const codec = CODECS[name];
  const { value, refusal } = attempt(() => codec.decode(input, CONTEXT));
  if (name === "json" && !consult(() => REFERENCES.json(input)).refusal) {
    if (refusal) assert.match(refusal.message, STRICTER_THAN_JSON_PARSE);
  } else if (name === "json") assert.ok(refusal, "JSON.parse refuses this");
  if (refusal) return false;
  // TOML reads integers of any size, and writes only those that every reader takes.
  if (name === "toml" && /64-bit range/.test(attempt(() => codec.encode(value, CONTEXT)).refusal?.message))
    return true;
  // INI reads a bare key and a control character, and writes neither.
  if (
    name === "ini" &&
    /null|control|a key that|a section with/.test(
      attempt(() => codec.encode(value, CONTEXT)).refusal?.message,
    )
  )
    return true;
  const written = Buffer.from(codec.encode(value, CONTEXT));
  const again = codec.decode(written, CONTEXT);
  assert.deepEqual(again, value);
  assert.deepEqual(Buffer.from(codec.encode(again, CONTEXT)), written);
  const expected = consult(() => asLibraryValue(value));
  if (REFERENCES[name] && !expected.refusal) {
    for (const bytes of [input, written]) {
      const theirs = consult(() => REFERENCES[name](bytes));
      if (bytes === written || !theirs.refusal) assert.deepEqual(theirs, expected);
    }
  }
  for (const other of Object.values(CODECS)) {
    const converted = attempt(() => other.encode(value, CONTEXT)).value;
    if (converted) attempt(() => other.decode(converted, CONTEXT));
  }
  return true;
}

export const formatTargets: Target[] = Object.keys(CODECS).map((name) => ({
  name,
  generate: (random) => mutate(random, documentIn(random, name)),
  check: (input) => checkFormat(name, input),
}));
