// Keys that V8 puts in one bucket of a Map. They are made by running its hashes backwards.

/** Undoes `x ^= x >> shift`. */
function unshift(value, shift) {
  let result = value;
  for (let part = value >> shift; part > 0n; part >>= shift) result ^= part;
  return result;
}

/** Undoes a multiplication by an odd factor, in a word of this many bits. */
function divide(value, factor, bits) {
  let inverse = factor;
  for (let round = 0; round < 5; round++) inverse = BigInt.asUintN(bits, inverse * (2n - factor * inverse));
  return BigInt.asUintN(bits, value * inverse);
}

/** The low 14 bits of their hashes are zero, and more where the count allows. There are 262,144 at most. */
export function collidingInt32s(count) {
  const shift = BigInt(Math.clz32(count));
  return Array.from({ length: count }, (_, index) => {
    let key = divide(unshift(BigInt(index) << shift, 16n), 2057n, 32);
    key = unshift(divide(unshift(key, 4n), 5n, 32), 12n);
    return Number(BigInt.asIntN(32, divide(key + 1n, 2n ** 15n - 1n, 32)));
  });
}

/** Positive and below 2^63. The same bits collide as doubles. */
export function collidingInt64s(count) {
  const keys = [];
  for (let index = 1n; keys.length < count; index++) {
    const half = unshift(divide(unshift(index << 32n, 22n), 65n, 64), 11n);
    const key = divide(unshift(divide(half, 21n, 64), 31n) + 1n, 2n ** 18n - 1n, 64);
    if (key < 2n ** 63n - 2n ** 52n && key > 2n ** 53n) keys.push(key);
  }
  return keys;
}

export const collidingDoubles = (count) => [
  ...new Float64Array(BigUint64Array.from(collidingInt64s(count)).buffer),
];

/** V8 hashes a string this long by its length alone. */
export const collidingTexts = (count) =>
  Array.from({ length: count }, (_, index) => String(index).padStart(16_384, "k"));
