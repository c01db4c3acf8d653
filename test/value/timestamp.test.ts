import fc from "fast-check";
import { expect, test } from "vitest";
import { formatTimestamp, parseTimestamp } from "../../src/value/timestamp.js";
import { Timestamp } from "../../src/value/value.js";

test.each([
  ["1970-01-01T00:00:00Z", 0n, 0],
  ["1969-12-31T23:59:59.500Z", -1n, 500_000_000],
  ["0000-01-01T00:00:00.000001Z", -62167219200n, 1000],
  ["9999-12-31T23:59:59.999999999Z", 253402300799n, 999_999_999],
])("%s is read and written", (text, seconds, nanos) => {
  expect(parseTimestamp(text)).toEqual(new Timestamp(seconds, nanos));
  expect(formatTimestamp(new Timestamp(seconds, nanos))).toBe(text);
});

test("offsets, lower case and trailing zeros are read", () => {
  expect(parseTimestamp("1969-12-31t18:30:00.100000000000-05:30")).toEqual(new Timestamp(0n, 100_000_000));
});

test.each([
  "2023-02-29T00:00:00Z",
  "2016-12-31T23:59:60Z",
  "2020-01-01T24:00:00Z",
  "2020-01-01T00:00:00",
  "2020-01-01T00:00:00+24:00",
  "2020-01-01T00:00:00.0000000001Z",
  "2020-01-01T00:00:00Z\n",
])("%j is not a timestamp", (text) => {
  expect(parseTimestamp(text)).toBeUndefined();
});

test.each([-62167219201n, 253402300800n])("second %s has no spelling", (seconds) => {
  expect(formatTimestamp(new Timestamp(seconds, 0))).toBeUndefined();
});

test("agrees with Date to the millisecond", () => {
  const dates = fc.date({ min: new Date("0000-01-01Z"), max: new Date("9999-12-31Z"), noInvalidDate: true });
  fc.assert(
    fc.property(dates, (date) => {
      const time = parseTimestamp(date.toISOString());
      expect(Number(time.seconds) * 1000 + time.nanos / 1e6).toBe(date.getTime());
      expect(new Date(formatTimestamp(time))).toEqual(date);
    }),
    { seed: 1 },
  );
});
