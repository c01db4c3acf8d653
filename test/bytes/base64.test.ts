import fc from "fast-check";
import { expect, test } from "vitest";
import { fromBase64, toBase64 } from "../../src/bytes/buffers.js";

test("writes a view as btoa does, and reads both alphabets, padded or not", () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      const text = toBase64(Uint8Array.of(1, ...bytes, 2).subarray(1, -1));
      expect(text).toBe(btoa(String.fromCharCode(...bytes)));
      for (const spelling of [text, text.replaceAll("=", ""), Buffer.from(bytes).toString("base64url")]) {
        expect([...fromBase64(spelling)]).toEqual([...bytes]);
      }
    }),
    { seed: 1 },
  );
});

test.each(["a", "YQ=", "YQ===", "Y Q==", "YQ==YQ==", "YQ!", "YQ\n", "=", "===="])("refuses %j", (text) => {
  expect(fromBase64(text)).toBeUndefined();
});
