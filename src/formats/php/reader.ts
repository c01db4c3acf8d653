/** What PHP's `serialize` writes. Nothing is ever instantiated: an object is its class's name on its properties. */

import { decodeAs, decodeUtf8 } from "../../bytes/text.js";
import { malformedAtOffset, type PolywireError, quote } from "../../errors/index.js";
import type { Limits } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import { ANY, type Shape, shapeUnder } from "../../value/shape.js";
import { float, integer, Tagged, type Value, type ValueMap } from "../../value/value.js";
import { AliasExpander } from "../aliases.js";
import { Budget } from "../budget.js";
import { KeyIdentities, MapKeys } from "../key-identity.js";
import { arrayKeyOf, fitsPhpInteger, isClassName } from "./keys.js";

/** Old versions of PHP wrote every digit of a float. */
const LONGEST_NUMBER = 1100;
const FLOAT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;
const NOT_FINITE = new Map(Object.entries({ INF: Infinity, "-INF": -Infinity, NAN: Number.NaN }));
const BOM = Buffer.from("\ufeff");

export class PhpReader {
  private at = 0;
  private readonly budget: Budget;
  private readonly identities = new KeyIdentities();
  private readonly expander: AliasExpander;
  /** Every value so far, as references count them. One that is still being read is undefined. */
  private readonly numbered: (Value | undefined)[] = [];
  /** A class that serializes itself may number values of its own, so later numbers cannot be trusted. */
  private lastCertain = Number.POSITIVE_INFINITY;

  constructor(
    private readonly bytes: Buffer,
    limits: Limits,
    private readonly encoding: string,
  ) {
    this.budget = new Budget(limits);
    this.expander = new AliasExpander(limits, this.budget, "PHP references");
  }

  document(shape: Shape = ANY): Value {
    const { bytes } = this;
    if (bytes.length === 0) throw this.malformed("the body is empty");
    if (bytes[0] === 0 || bytes[1] === 0 || bytes[0] >= 0xfe)
      throw this.malformed("it seems to be saved as UTF-16, but its lengths count the bytes that PHP wrote");
    if (BOM.equals(bytes.subarray(0, BOM.length))) this.at = BOM.length;
    const value = this.value(shape);
    if (/[^ \t\r\n]/.test(bytes.toString("latin1", this.at)))
      throw this.malformed("bytes follow the end of the value");
    return value;
  }

  private value(shape: Shape): Value {
    const type = this.type();
    if (type === "R") return this.reference();
    const number = this.numbered.push(undefined) - 1;
    const value = this.content(type, shape);
    this.numbered[number] = value;
    return value;
  }

  private type(): string {
    const type = String.fromCharCode(this.bytes[this.at] ?? 0);
    if (!"NbidsaOCErR".includes(type))
      throw this.malformed(
        this.at < this.bytes.length ? `${quote(type)} is not a type of value` : "the body ends early",
      );
    this.at++;
    this.expect(type === "N" ? ";" : ":");
    return type;
  }

  private content(type: string, shape: Shape): Value {
    switch (type) {
      case "N":
        return null;
      case "b":
        return this.word(";", /^[01]$/, "0 or 1") === "1";
      case "i":
        return this.integer();
      case "d":
        return this.float();
      case "s":
        return this.string(shape.kind === "bytes");
      case "a":
        return this.array(shape);
      case "r":
        return this.reference();
      case "E":
        return this.enumCase();
      default:
        return new Tagged(
          "php",
          this.className(),
          type === "O" ? this.entries(shape, false) : this.ownData(),
        );
    }
  }

  private expect(text: string, hint = ""): void {
    if (this.bytes.toString("latin1", this.at, this.at + text.length) !== text)
      throw this.malformed(
        this.at + text.length > this.bytes.length ? "the body ends early" : `expected ${quote(text)}${hint}`,
      );
    this.at += text.length;
  }

  private word(ending: string, pattern: RegExp, expected: string): string {
    const length = this.bytes.subarray(this.at, this.at + LONGEST_NUMBER).indexOf(ending);
    const text = this.bytes.toString("latin1", this.at, this.at + Math.max(0, length));
    if (!pattern.test(text)) throw this.malformed(`expected ${expected}, and then ${quote(ending)}`);
    this.at += length + 1;
    return text;
  }

  /** Reads a count of bytes or entries. Each takes a byte at least, which bounds the count. */
  private length(): number {
    const length = Number(this.word(":", /^\d{1,10}$/, "a length"));
    if (length > this.bytes.length - this.at)
      throw this.malformed(`the body ends early: it declares a length of ${length}`);
    return length;
  }

  private integer(): number | bigint {
    const value = BigInt(this.word(";", /^[+-]?\d{1,30}$/, "an integer"));
    if (!fitsPhpInteger(value)) throw this.malformed("the integer is outside PHP's 64 bits");
    return integer(value);
  }

  private float(): Value {
    const text = this.word(";", /./, "a float");
    const value =
      NOT_FINITE.get(text) ?? (FLOAT.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined);
    if (value === undefined) throw this.malformed(`${quote(text)} is not a 64-bit float`);
    return float(value);
  }

  private quoted(opening: string, closing: string): Buffer {
    const length = this.length();
    this.expect(opening);
    this.at += length;
    const content = this.bytes.subarray(this.at - length, this.at);
    this.expect(
      closing,
      ` after ${length} bytes. A length counts bytes, so a changed encoding, line ending or word breaks it`,
    );
    return content;
  }

  private string(isBytes = false): string | Uint8Array {
    const content = this.quoted('"', '";');
    const text = isBytes ? undefined : this.text(content);
    if (text === undefined) this.budget.count();
    return text ?? Buffer.from(content);
  }

  /** Undefined for bytes that are not text in the document's encoding. */
  private text(content: Buffer): string | undefined {
    if (this.encoding === "utf-8") return decodeUtf8(content, 0, content.length);
    try {
      return decodeAs(content, this.encoding);
    } catch {
      return undefined;
    }
  }

  private className(): string {
    const content = this.quoted('"', '":');
    const name = decodeUtf8(content, 0, content.length) ?? "";
    if (!isClassName(name)) throw this.malformed("this is not the name of a class, in UTF-8");
    this.budget.count();
    return name;
  }

  private ownData(): Uint8Array {
    this.lastCertain = Math.min(this.lastCertain, this.numbered.length);
    return Buffer.from(this.quoted("{", "}"));
  }

  private enumCase(): Tagged {
    const text = this.string();
    const [name, member = "", ...rest] = typeof text === "string" ? text.split(":", 3) : [""];
    if (!isClassName(name) || !isClassName(member) || rest.length > 0)
      throw this.malformed('expected "Enum:Case"');
    this.budget.count();
    return new Tagged("php", name, member);
  }

  /** PHP has one type for lists and maps, so only a schema can tell an empty map, or one with the keys 0, 1, 2. */
  private array(shape: Shape): Value {
    const map = this.entries(shape, true);
    if (shape.kind === "record" || shape.kind === "map") return map;
    let index = 0;
    for (const key of map.keys()) if (key !== index++) return map;
    return [...map.values()];
  }

  private entries(shape: Shape, isArray: boolean): ValueMap {
    const map: ValueMap = new Map();
    const keys = new MapKeys(this.identities);
    const count = this.length();
    this.expect("{");
    this.budget.enter();
    for (let size = 0; size < count; size++) {
      this.budget.item();
      const key = keys.canonical(this.key(isArray));
      this.budget.key(map, key);
      if (map.has(key))
        throw this.malformed(
          `duplicate key ${quote(Buffer.isBuffer(key) ? key.toString("latin1") : String(key))}`,
        );
      // Where records are wanted, the document may be a single one.
      const owner = shape.kind === "list" && typeof key === "string" ? shape.item : shape;
      const inner = owner.kind === "list" ? owner.item : shapeUnder(owner, String(key));
      map.set(
        key,
        atKey(key, () => this.value(inner)),
      );
    }
    this.budget.leave();
    this.expect("}");
    return map;
  }

  private key(isInArray: boolean): Value {
    const type = this.type();
    if (type === "i") return this.integer();
    if (type !== "s") throw this.malformed("a key is an integer or a string");
    const key = this.string();
    return isInArray && typeof key === "string" ? arrayKeyOf(key) : key;
  }

  private reference(): Value {
    const number = Number(this.word(";", /^\d{1,10}$/, "the number of a value"));
    if (number > this.lastCertain)
      throw this.malformed(
        "a reference counts past an object that serializes itself, so its target is not certain",
      );
    if (number < 1 || number > this.numbered.length)
      throw this.malformed("a reference points at no earlier value");
    const value = this.numbered[number - 1];
    if (value === undefined)
      throw this.malformed("a reference points at a value that holds it, and a cycle cannot be converted");
    return this.expander.copy(value);
  }

  private malformed(cause: string): PolywireError {
    return malformedAtOffset("PHP data", Math.min(this.at, this.bytes.length), cause);
  }
}
