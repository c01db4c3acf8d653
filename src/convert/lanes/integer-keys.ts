import { EXACT_DIGITS, MINUS, ZERO } from "../../formats/json/syntax.js";
import { areCrowded } from "../../value/crowding.js";
import { integer } from "../../value/value.js";
import { fallBack } from "./lane.js";

/** The integer keys of one map. Falls back where the general path would refuse them for colliding. */
export class IntegerKeys {
  private readonly keys: (number | bigint)[] = [];

  /** `areBigints` means that the general path holds even the small ones so. */
  constructor(private readonly areBigints = false) {}

  /** Takes the key as JSON spells it, quotes included. */
  add(json: Buffer, start: number, end: number): void {
    const isNegative = json[start + 1] === MINUS;
    let size = 0;
    for (let at = start + (isNegative ? 2 : 1); at < end - 1; at++) {
      const digit = json[at] - ZERO;
      if (digit < 0 || digit > 9) fallBack();
      size = size * 10 + digit;
    }
    if (end - start - 2 <= EXACT_DIGITS) this.keys.push(isNegative ? -size : size);
    else this.keys.push(integer(BigInt(json.toString("latin1", start + 1, end - 1))));
  }

  close(): void {
    if (areCrowded(this.areBigints ? this.keys.map(BigInt) : this.keys)) fallBack();
  }
}

/** For a protobuf map. Undefined where its keys are not integers. */
export function integerKeysFor(keyType: string): IntegerKeys | undefined {
  return keyType === "string" || keyType === "bool" ? undefined : new IntegerKeys(keyType.endsWith("64"));
}
