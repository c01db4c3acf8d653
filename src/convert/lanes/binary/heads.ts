/** The first bytes of MessagePack and CBOR items as data, so that one reader and one writer serve both. */

/** How a format writes a number or a length: inside the first byte, or in 1, 2, 4 or 8 bytes after it. */
export interface Heads {
  /** The first byte for zero, and how many values fit in the first byte. */
  readonly inline: number;
  readonly inlineCount: number;
  /** The first byte for each width, or `ABSENT`. */
  readonly one: number;
  readonly two: number;
  readonly four: number;
  readonly eight: number;
}

export const ABSENT = -1;

export interface BinaryFormat {
  readonly name: "msgpack" | "cbor";
  readonly unsigned: Heads;
  /** Heads for -1 - n, as in CBOR. Without them, integers below zero are MessagePack's two's complement. */
  readonly negative: Heads | undefined;
  readonly text: Heads;
  readonly bytes: Heads;
  readonly list: Heads;
  readonly map: Heads;
  readonly null: number;
  readonly false: number;
  readonly true: number;
  readonly float32: number;
  readonly float64: number;
  /** The first bytes of containers that run until a break, or `ABSENT`. */
  readonly openList: number;
  readonly openMap: number;
}

function heads(
  inline: number,
  inlineCount: number,
  [one, two, four, eight = ABSENT]: readonly number[],
): Heads {
  return { inline, inlineCount, one, two, four, eight };
}

function major(type: number): Heads {
  return heads(
    type << 5,
    24,
    [24, 25, 26, 27].map((info) => (type << 5) | info),
  );
}

/** MessagePack's integers from -32 to -1 are their own first byte. */
export const SIGNED: Heads = heads(0xe0, 32, [0xd0, 0xd1, 0xd2, 0xd3]);

export const BINARY_FORMATS: Readonly<Record<string, BinaryFormat | undefined>> = {
  msgpack: {
    name: "msgpack",
    unsigned: heads(0, 128, [0xcc, 0xcd, 0xce, 0xcf]),
    negative: undefined,
    text: heads(0xa0, 32, [0xd9, 0xda, 0xdb]),
    bytes: heads(0, 0, [0xc4, 0xc5, 0xc6]),
    list: heads(0x90, 16, [ABSENT, 0xdc, 0xdd]),
    map: heads(0x80, 16, [ABSENT, 0xde, 0xdf]),
    null: 0xc0,
    false: 0xc2,
    true: 0xc3,
    float32: 0xca,
    float64: 0xcb,
    openList: ABSENT,
    openMap: ABSENT,
  },
  cbor: {
    name: "cbor",
    unsigned: major(0),
    negative: major(1),
    text: major(3),
    bytes: major(2),
    list: major(4),
    map: major(5),
    null: 0xf6,
    false: 0xf4,
    true: 0xf5,
    float32: 0xfa,
    float64: 0xfb,
    openList: 0x9f,
    openMap: 0xbf,
  },
};
