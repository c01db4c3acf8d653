import { TextSink } from "../../bytes/text-sink.js";
import { IssueError, quote } from "../../errors/index.js";
import { type Limits, maxOutputBytes } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import { describeValue, Float, Tagged, Timestamp, type Value, type ValueMap } from "../../value/value.js";
import { asDouble, cannotHold, formatAsText, untag } from "../spelling.js";
import { arrayKeyOf, fitsPhpInteger, isClassName } from "./keys.js";

/** As PHP spells it: the shortest digits, with an exponent below 0.0001 and from 10^17. */
function spellFloat(value: number): string {
  if (Number.isNaN(value)) return "NAN";
  if (!Number.isFinite(value)) return value > 0 ? "INF" : "-INF";
  if (Object.is(value, -0)) return "-0";
  const [digits, exponent] = value.toExponential().split("e");
  if (Number(exponent) >= -4 && Number(exponent) < 17) return String(value);
  return `${digits.includes(".") ? digits : `${digits}.0`}E${exponent}`;
}

const sized = (text: string): string => `${Buffer.byteLength(text)}:"${text}"`;

/** Writes what PHP's `unserialize` reads. Throws `IssueError`. */
export class PhpWriter extends TextSink {
  constructor(
    private readonly lossy: boolean,
    limits: Limits,
  ) {
    super(maxOutputBytes(limits));
  }

  document(value: Value): Buffer {
    this.value(value);
    return this.finish();
  }

  private value(value: Value): void {
    if (value === null) this.write("N;");
    else if (typeof value === "boolean") this.write(`b:${Number(value)};`);
    else if (typeof value === "string") this.write(`s:${sized(value)};`);
    else if (typeof value === "number")
      this.write(Number.isInteger(value) ? `i:${value};` : `d:${spellFloat(value)};`);
    else if (typeof value === "bigint") this.bigInteger(value);
    else if (value instanceof Float) this.write(`d:${spellFloat(asDouble(value, this.lossy))};`);
    else if (value instanceof Timestamp) this.value(formatAsText(value));
    else if (value instanceof Uint8Array) this.raw(`s:${value.length}:"`, value, '";');
    else if (value instanceof Tagged) this.tagged(value);
    else this.entries("a", value, true);
  }

  private raw(before: string, bytes: Uint8Array, after: string): void {
    this.write(before);
    this.flush();
    this.append(bytes);
    this.write(after);
  }

  private bigInteger(value: bigint): void {
    if (fitsPhpInteger(value)) this.write(`i:${value};`);
    else if (this.lossy) this.value(String(value));
    else throw cannotHold("PHP", "an integer past 63 bits", "its digits as text");
  }

  private tagged(tagged: Tagged): void {
    const { origin, value } = tagged;
    const name = String(tagged.tag);
    if (origin !== "php") this.value(untag(tagged, { name: "PHP", lossy: this.lossy }));
    else if (!isClassName(name)) throw new IssueError(`${quote(name)} is not the name of a PHP class`);
    else if (value instanceof Map) this.entries(`O:${sized(name)}`, value, false);
    else if (value instanceof Uint8Array) this.raw(`C:${sized(name)}:${value.length}:{`, value, "}");
    else if (typeof value === "string" && isClassName(value)) this.write(`E:${sized(`${name}:${value}`)};`);
    else
      throw new IssueError("a PHP object holds its properties, its own bytes, or the name of an enum's case");
  }

  private entries(head: string, container: Value[] | ValueMap, isArray: boolean): void {
    const isList = Array.isArray(container);
    const written = new Set<string>();
    this.write(`${head}:${isList ? container.length : container.size}:{`);
    for (const [given, value] of container.entries()) {
      atKey(given, () => {
        const key = isArray && typeof given === "string" ? arrayKeyOf(given) : given;
        const isInteger = Number.isInteger(key) || (typeof key === "bigint" && fitsPhpInteger(key));
        if (!isInteger && typeof key !== "string" && !(key instanceof Uint8Array))
          throw new IssueError(`PHP cannot hold a key that is ${describeValue(key)}`);
        const spelled = isList
          ? ""
          : Buffer.from(key instanceof Uint8Array ? key : String(key)).toString("latin1");
        if (!isList && written.size === written.add(spelled).size)
          throw new IssueError("two keys are the same in PHP");
        this.value(key);
        this.value(value);
      });
    }
    this.write("}");
  }
}
