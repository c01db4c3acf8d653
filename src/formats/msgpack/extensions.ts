/** Extension numbers belong to each application. These are the ones that well-known libraries take for themselves. */
import { malformedAtOffset, type PolywireError } from "../../errors/index.js";
import { Tagged } from "../../value/value.js";

export const EXTENSION = { undefined: 0, lz4Blocks: 98, lz4: 99, record: 0x72 } as const;

export const FIRST_RECORD_ID = 0x40;

/** What to set, if a library is known to write this. */
export function dialectAdvice({ origin, tag, value }: Tagged): string | undefined {
  if (origin !== "msgpack" || !(value instanceof Uint8Array)) return undefined;
  if (tag === EXTENSION.lz4 || tag === EXTENSION.lz4Blocks)
    return `extension ${tag} is how MessagePack-CSharp compresses a body, which dialect=csharp reads`;
  if (tag === EXTENSION.record && value.length <= 2)
    return `extension ${tag} is how msgpackr starts a record, which dialect=msgpackr reads`;
  return tag === EXTENSION.undefined && value.length === 1 && value[0] === 0
    ? `extension ${tag} is how msgpackr writes undefined, which dialect=msgpackr reads`
    : undefined;
}

export const notUtf8 = (offset: number): PolywireError =>
  malformedAtOffset(
    "MessagePack",
    offset,
    "the text is not valid UTF-8; older writers put bytes in a str, so declare it as bytes in a schema, or set lossy=true",
  );

/** A str that is not UTF-8. It is refused unless a schema says that it is bytes. */
export class RawText extends Tagged {
  constructor(
    override readonly value: Uint8Array,
    readonly offset: number,
  ) {
    super("msgpack", "str", value);
  }
}
