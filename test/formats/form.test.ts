import { decode } from "@msgpack/msgpack";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { convert } from "../../src/index.js";
import { folderWith, toText } from "../support/helpers.js";
import { withSchema } from "../support/schemas.js";
import { post, startGateway, startService } from "../support/servers.js";

const FORM = "application/x-www-form-urlencoded";
const read = async (body, settings) => JSON.parse(toText(await convert(body, { from: "form", ...settings })));
const SCHEMA = {
  type: "object",
  properties: {
    id: { type: "integer" },
    zip: { type: "string" },
    ok: { type: "boolean" },
    tags: { type: "array", items: { type: "string" } },
    items: { type: "array", items: { type: "object", properties: { n: { type: "number" } } } },
    address: { type: "object", properties: { city: { type: "string" } } },
    "a.b": { type: "integer" },
  },
};
const typed = withSchema(SCHEMA);

test.each([
  ["id=7&zip=007&ok=on&tags=1", { id: 7, zip: "007", ok: true, tags: ["1"] }],
  ["tags[]=a&tags[]=b&address[city]=Oslo", { tags: ["a", "b"], address: { city: "Oslo" } }],
  ["items[1].n=2.5&items.0.n=1", { items: [{ n: 1 }, { n: 2.5 }] }],
  ['address={"city":"Oslo"}&a.b=1&x.y=1', { address: { city: "Oslo" }, "a.b": 1, "x.y": "1" }],
  ["id=&zip=", { zip: "" }],
])("a schema types %s", async (body, value) => expect(await read(body, typed)).toEqual(value));

test("without a schema, names and text stay as they are", async () => {
  const text = toText(await convert("a.b=1&c[]=2&d=3&d=4&e&__proto__=x", { from: "form" }));
  expect(text).toBe('{"a.b":"1","c[]":"2","d":["3","4"],"e":"","__proto__":"x"}');
});

test.each([
  ["a BOM and a line end", Buffer.from("\ufeffzip=Zo%C3%AB\r\n"), undefined],
  ["UTF-16", Buffer.from("\ufeffzip=Zoë", "utf16le"), undefined],
  ["a declared charset", Buffer.from("zip=Zo%EB"), "iso-8859-1"],
  ["blank lines at the end", Buffer.from("zip=Zoë\r\n \n\r"), undefined],
  ["a BOM against the charset", Buffer.from("\ufeffzip=Zo%C3%AB"), "iso-8859-1"],
])("it reads %s", async (_, body, charset) => expect(await read(body, { charset })).toEqual({ zip: "Zoë" }));

const part = (headers, content) => `--B\r\n${headers}\r\n\r\n${content}\r\n`;
const named = (name, content, more = "") =>
  part(`Content-Disposition: form-data; name="${name}"${more}`, content);

test("multipart may have a preamble, a charset and a file input left empty", async () => {
  const body = `Preamble\r\n${named("a", "Zo\xeb", "\r\nContent-Type: text/plain; charset=latin1")}${named("b", "", '; filename=""')}--B--`;
  expect(await read(Buffer.from(body, "latin1"))).toEqual({ a: "Zoë" });
  expect(await read("--B--\r\n")).toEqual({});
});

test.each([
  ["zip=100%", "percent-encoded"],
  ["zip=%FF", "is not UTF-8"],
  ["z\0=\0", "NUL"],
  ["id=1&id=2", "/id"],
  ["items.1.n=1", "/items/0"],
  ["address=x", "/address: expected JSON"],
  ["address={}&address.city=x", "both whole and in parts"],
  [`address${".a".repeat(200)}=1`, "deep"],
  ...['{"a":"b=c"}', "[1]", "123", '<a b="c"/>', "a: b=c", "a = 1", "a,b\n1,x=2"].map((body) => [
    body,
    "not a form",
  ]),
  [named("zip", "x"), "closing boundary"],
  [`${named("zip", "x")}--B--`.replaceAll("\r", ""), "CRLF"],
  [`${named("zip", "x")}--C--`, "no part starts"],
  [`${part("Content-Type: text/plain", "x")}--B--`, "no Content-Disposition"],
  [`${named("zip", "x\r\n--Bmore\r\n\r\ny")}--B--`, "holds the boundary"],
  [`${named("zip", "eA==", "\r\nContent-Transfer-Encoding: base64")}--B--`, "Content-Transfer-Encoding"],
  [Buffer.from(`${named("zip", "\xff")}--B--`, "latin1"), "not UTF-8"],
])("it refuses %j", (body, cause) => expect(read(body, typed)).rejects.toThrow(cause));

test("it reads what URLSearchParams and FormData write", async () => {
  // FormData changes line ends in text, and escapes quotes in names.
  const names = fc
    .string({ unit: "grapheme", minLength: 1, maxLength: 5 })
    .filter((name) => !/["\\]|^__proto__$/.test(name));
  const texts = fc.string({ unit: "binary", maxLength: 8 }).filter((text) => !/[\r\n]/.test(text));
  const agrees = fc.asyncProperty(fc.dictionary(names, fc.oneof(texts, fc.uint8Array())), async (fields) => {
    const form = new FormData();
    for (const [name, value] of Object.entries(fields))
      form.append(name, typeof value === "string" ? value : new File([value], "f"));
    const multipart = new Uint8Array(await new Response(form).arrayBuffer());
    expect(decode(new Uint8Array(await convert(multipart, { from: "form", to: "msgpack" })))).toEqual({
      ...fields,
    });
    const text = Object.entries(fields).filter(([, value]) => typeof value === "string");
    expect(await read(String(new URLSearchParams(text)))).toEqual(Object.fromEntries(text));
  });
  await fc.assert(agrees, { seed: 7578, numRuns: 100 });
});

describe("over HTTP", async () => {
  const service = await startService();
  const { url } = await startGateway({
    convert: true,
    schemas: [folderWith({ "s.schema.json": JSON.stringify(SCHEMA) })],
    upstreams: { packed: { url: service.url, format: "msgpack" } },
    routes: [
      { path: "/listed", upstream: "packed", request: "s", formats: ["form", "json"] },
      { path: "/guarded", upstream: "packed", request: "s" },
      { path: "/open", upstream: "packed" },
    ],
  });

  test("/convert reads a form, and never writes one", async () => {
    expect((await post(url, "/convert?schema=s", FORM, "id=7")).json).toEqual({ id: 7 });
    expect((await post(url, "/convert?schema=s&to=csv", FORM, "id=7")).text).toMatch(/^id.*\r\n7/);
    expect((await post(url, "/convert?to=form", "application/json", "{}")).status).toBe(400);
  });

  test("only a route that lists it translates a form", async () => {
    expect((await post(url, "/listed", FORM, "id=7")).json).toEqual({ id: 7 });
    expect(decode(service.calls.at(-1).body)).toEqual({ id: 7 });
    expect((await post(url, "/listed", FORM, "id=x")).status).toBe(422);
    expect((await post(url, "/guarded", FORM, "id=7")).status).toBe(415);
    expect((await post(url, "/open", FORM, "id=7")).text).toBe("id=7");
  });

  test.each([
    ["; boundary=B", 200],
    ["; boundary=C", 400],
    ["", 400],
  ])("multipart/form-data%s gives %i", async (parameter, status) => {
    for (const path of ["/convert", "/listed"])
      expect(
        (await post(url, path, `multipart/form-data${parameter}`, `${named("zip", "x")}--B--\r\n`)).status,
      ).toBe(status);
  });
});

test("a character may be escaped in part, and bytes that are not UTF-8 need a charset", async () => {
  expect(await read(Buffer.from("zip=%83A"), { charset: "shift_jis" })).toEqual({ zip: "ア" });
  await expect(read(Buffer.from("zip=Zo%EB"))).rejects.toThrow(/"zip" is not UTF-8.*charset/);
});
