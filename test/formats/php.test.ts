import { expect, test } from "vitest";
import { convert } from "../../src/index.js";
import { toHex, toText } from "../support/helpers.js";

const read = (text, options) => convert(text, { from: "php", to: "json", ...options }).then(toText);
const write = (json, options) => convert(json, { to: "php", ...options }).then(toText);
const USER = 'O:4:"User":1:{s:2:"id";i:7;}';

test.each([
  ['a:2:{s:2:"é";s:4:"😀";s:1:"n";N;}', '{"é":"😀","n":null}'],
  ["a:3:{i:0;b:1;i:1;d:0.1;i:2;d:2;}", "[true,0.1,2.0]"],
  ["i:-9223372036854775808;", "-9223372036854775808"],
  ['s:4:"a";b";', '"a\\";b"'],
  ["a:1:{i:5;i:1;}", '{"5":1}'],
])("%s is %s", async (php, json) => {
  expect(await read(php)).toBe(json);
  expect(await write(json)).toBe(php);
});

test("a string that is not UTF-8 is bytes", async () => {
  const latin1 = Buffer.from('s:2:"\xe9a";', "latin1");
  expect(toHex(await convert(latin1, { from: "php", to: "msgpack" }))).toBe("c402e961");
});

test("a string follows the charset", async () => {
  const body = Buffer.from('a:1:{s:1:"\xe8";s:5:"Kova\xe8";}', "latin1");
  expect(await read(body, { charset: "windows-1250" })).toBe('{"č":"Kovač"}');
});

test("an object is a tagged value", async () => {
  await expect(read(USER)).rejects.toMatchObject({ code: "unrepresentable" });
  expect(await read(USER, { lossy: true })).toBe('{"id":7}');
  expect(await write(await read(USER, { typedJson: true }), { typedJson: true })).toBe(USER);
});

test("references are expanded", async () => {
  expect(await read("a:2:{i:0;a:1:{i:0;i:1;}i:1;R:2;}")).toBe("[[1],[1]]");
});

test("references that double at each step meet the budget", async () => {
  const levels = Array.from({ length: 40 }, (_, at) => `i:${at + 1};a:2:{i:0;R:${at + 2};i:1;R:${at + 2};}`);
  await expect(read(`a:41:{i:0;s:1:"a";${levels.join("")}}`)).rejects.toMatchObject({
    code: "body_too_large",
  });
});

test.each([
  ["a:1:{i:0;R:1;}", /cycle/],
  ['O:1:"A":1:{s:1:"a";r:1;}', /cycle/],
  ["a:1:{i:0;R:9;}", /no earlier value/],
  ['s:1:"é";', /counts bytes/],
  ['s:2000000000:"a";', /declares a length/],
  ["a:2000000000:{}", /declares a length/],
  ['a:2:{i:1;N;s:1:"1";N;}', /duplicate key/],
  ["i:9223372036854775808;", /64 bits/],
  ["N;N;", /bytes follow/],
  ["a:1:{i:0;".repeat(5000), /nested/],
])("refuses %#", async (php, cause) => {
  await expect(read(php)).rejects.toThrow(cause);
});

test("an integer past 63 bits is refused by path", async () => {
  await expect(write('{"a":[9223372036854775808]}')).rejects.toMatchObject({ errors: [{ path: "/a/0" }] });
});
