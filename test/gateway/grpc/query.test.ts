import fc from "fast-check";
import { expect, test } from "vitest";
import { gatewayFor, startLab } from "../../support/grpc.js";
import { postJson, send } from "../../support/servers.js";

const { service, url } = await startLab();

test.each([
  ["id=1234567890123456123", { id: "1234567890123456123" }],
  [
    "id=18446744073709551615&i64=-9223372036854775808",
    { id: "18446744073709551615", i64: "-9223372036854775808" },
  ],
  ["u32=4294967295&s32=-2147483648&f32=7&sf32=-7", { u32: 4294967295, s32: -2147483648, f32: 7, sf32: -7 }],
  [
    "s64=-9007199254740993&f64=9007199254740993&sf64=-1",
    { s64: "-9007199254740993", f64: "9007199254740993", sf64: "-1" },
  ],
  ["ratio=0.5&exact=1e-7", { ratio: 0.5, exact: 1e-7 }],
  ["ratio=NaN&exact=-Infinity", { ratio: "NaN", exact: "-Infinity" }],
  ["priority=HIGH", { priority: "HIGH" }],
  ["priority=3", { priority: "HIGH" }],
  ["colors=RED", { colors: ["RED"] }],
  ["colors=2&colors=RED", { colors: ["BLUE", "RED"] }],
  ["flag=false", { flag: false }],
  ["flag=true", { flag: true }],
  ["page_size=5", { pageSize: 5 }],
  ["pageSize=5", { pageSize: 5 }],
  ["renamed=a", { alias: "a" }],
  ["alias=a", { alias: "a" }],
  ["name=a+b%2B%26%C3%A9=", { name: "a b+&é=" }],
  ["name=null&word=true&tags=007", { name: "null", word: "true", tags: ["007"] }],
  ["tags=a,b&tags=&tags=c", { tags: ["a,b", "", "c"] }],
  ["raw=%2B%2F8%3D", { raw: "+/8=" }],
  ["raw=-_8", { raw: "+/8=" }],
  [
    "after=2020-01-01T01:00:00%2B01:00",
    { after: new Date(1577836800_000).toISOString().replace(".000", "") },
  ],
  ["times=2020-01-01T00:00:00.000000001Z", { times: ["2020-01-01T00:00:00.000000001Z"] }],
  ["wait=-1.5s", { wait: "-1.500s" }],
  ["readMask=book.displayTitle,name", { readMask: "book.displayTitle,name" }],
  ["read_mask=book.display_title,name", { readMask: "book.displayTitle,name" }],
  ["extra=%7B%22a%22:%5B1,null%5D%7D", { extra: { a: [1, null] } }],
  ["anything=%22a%22", { anything: "a" }],
  ["anything=null", { anything: null }],
  ["items=%5B1,true%5D", { items: [1, true] }],
  ["boolBox=false&stringBox=&bytesBox=QQ==", { boolBox: false, stringBox: "", bytesBox: "QQ==" }],
  [
    "int32Box=0&uint32Box=1&floatBox=0.5&doubleBox=2",
    { int32Box: 0, uint32Box: 1, floatBox: 0.5, doubleBox: 2 },
  ],
  [
    "int64Box=-9007199254740993&uint64_box=9007199254740993",
    { int64Box: "-9007199254740993", uint64Box: "9007199254740993" },
  ],
  [
    "labels[a.b]=c&labels%5Bd%5D=e&switches[-1]=true",
    { labels: { "a.b": "c", d: "e" }, switches: { "-1": true } },
  ],
  [
    "book.main_author.givenName=Ada&book.mainAuthor.age=36",
    { book: { mainAuthor: { givenName: "Ada", age: 36 } } },
  ],
  ["number=0", { number: 0 }],
  ["&id=1&&", { id: "1" }],
  ["", {}],
])("?%s", async (query, request) => {
  const reply = await send(url, `/find?${query}`);
  expect(reply.json).toEqual(request);
  expect(service.last.request).toEqual(request);
});

test.each([
  ["flag=maybe", "flag"],
  ["id=18446744073709551616", "id"],
  ["id=-1", "id"],
  ["id=1.5", "id"],
  ["id=", "id"],
  ["id=0x10", "id"],
  ["pageSize=2147483648", "pageSize"],
  ["ratio=1e39", "ratio"],
  ["exact=1e999", "exact"],
  ["priority=URGENT", "priority"],
  ["colors=RED,BLUE", "colors"],
  ["raw=%21", "raw"],
  ["after=2020-02-30T00:00:00Z", "after"],
  ["after=2020-01-01T01:00:00+01:00", "after"],
  ["wait=soon", "wait"],
  ["extra=%7B", "extra"],
  ["extra=1", "extra"],
  ["name=%FF", "name"],
  ["name=a&name=b", "name"],
  ["page_size=1&pageSize=2", "page_?[sS]ize"],
  ["word=a&number=1", "word|number"],
  ["labels[a]=1&labels[a]=2", "labels"],
  ["switches[1]=true&switches[01]=false", "switches"],
  ["switches[x]=true", "switches"],
  ["labels=a", "labels"],
  ["name[a]=b", "name"],
  ["books.name=a", "books"],
  ["book=a", "book"],
  ["name.x=a", "name"],
  ["book.mainAuthor.age=old", "book.mainAuthor.age"],
  ["nobody=1", "nobody"],
  ["__proto__.x=1", "__proto__"],
])("?%s is refused by name", async (query, name) => {
  const detail = expect.stringMatching(name);
  expect((await send(url, `/find?${query}`)).json).toMatchObject({
    status: 400,
    code: "bad_parameter",
    detail,
  });
  expect(service.calls).toEqual([]);
});

test("a key that nests past the depth limit is refused", async () => {
  expect((await send(url, `/find?${"child.".repeat(2000)}id=1`)).json).toMatchObject({
    status: 400,
    code: "bad_parameter",
  });
});

test("unknown keys follow unknownFields", async () => {
  const lenient = await gatewayFor(service, { route: { unknownFields: "ignore" } });
  expect((await send(lenient.url, "/find?nobody=1&book.nobody=2&id=1")).json.id).toBe("1");
  expect((await send(lenient.url, "/find?flag=maybe")).status).toBe(400);
});

test("the query cannot replace what the path or the body gave", async () => {
  await send(url, "/c/a?name=b");
  await postJson(url, "/books/a?book.name=b&book.displayTitle=query", { displayTitle: "body" });
  await postJson(url, "/create?name=query", { name: "body" });
  expect(JSON.stringify(service.calls.map(({ request }) => request))).not.toMatch(/"b"|query/);
});

test("any text and any integer arrive exactly", async () => {
  const text = fc.string({ unit: "binary", minLength: 1 }).filter((given) => given !== "latest");
  const property = fc.asyncProperty(text, text, fc.bigInt(1n, 2n ** 64n - 1n), async (name, word, id) => {
    await send(url, `/c/${encodeURIComponent(name)}?${new URLSearchParams({ word, id })}`);
    expect(service.last.request).toEqual({ name, word, id: String(id) });
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
