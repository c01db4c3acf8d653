import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { xml } from "../../src/formats/xml/index.js";
import { isPlainName } from "../../src/formats/xml/names.js";
import { convert, openSchemas } from "../../src/index.js";
import { DEFAULT_LIMITS } from "../../src/value/limits.js";
import { ANY } from "../../src/value/shape.js";
import { float } from "../../src/value/value.js";
import { contextWith, folderWith, fromHex, refusal, toText } from "../support/helpers.js";
import { RUNS } from "./support.js";

const XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';
const PW = 'xmlns:pw="urn:polywire"';
const schemas = await openSchemas([
  folderWith({
    "shop.proto": `syntax = "proto3"; package shop;
      import "google/protobuf/any.proto"; import "google/protobuf/struct.proto"; import "google/protobuf/timestamp.proto";
      enum State { NEW = 0; PAID = 1; }
      message Line { string sku = 1; double price = 2; }
      message Order { int64 order_id = 1; repeated Line lines = 2; repeated string tags = 3; bool gift = 4;
        State state = 5; map<int32, bytes> blobs = 6; google.protobuf.Timestamp at = 7;
        google.protobuf.Struct extra = 8; google.protobuf.Any detail = 9; }`,
    "user.schema.json": JSON.stringify({
      type: "object",
      required: ["roles"],
      properties: {
        id: { type: "integer" },
        zip: { type: "string" },
        roles: { type: "array", items: { type: ["string", "null"] } },
        grid: { type: "array", items: { type: "array", items: { type: "number" } } },
        either: { type: ["string", "integer"] },
        pay: { type: "object", properties: { unit: { type: "string" }, "#text": { type: "number" } } },
      },
    }),
    "doc.schema.json": JSON.stringify({
      required: ["user"],
      properties: { user: { properties: { id: { type: "integer" } } } },
    }),
  }),
]);

const run = async (from, to, body, rest) =>
  toText(await convert(body, { from, to, schemas, ...rest })).trim();
const toJson = (body, rest) => run("xml", "json", body, rest);
const toXml = async (body, rest) => (await run("json", "xml", body, rest)).replace(/^<\?xml.*\n/, "");
const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

describe("without a schema", () => {
  test.each([
    ["<a>007</a>", '{"a":"007"}'],
    ["<a/>", '{"a":""}'],
    ['<a id="1"> x </a>', '{"a":{"@id":"1","#text":" x "}}'],
    ["<a><b>1</b><b>2</b><c>3</c></a>", '{"a":{"b":["1","2"],"c":"3"}}'],
    ["<a><b>1</b><c>2</c><b>3</b></a>", '{"a":{"#content":[{"b":"1"},{"c":"2"},{"b":"3"}]}}'],
    ["<p>a <b>c</b>.</p>", '{"p":{"#content":["a ",{"b":"c"},"."]}}'],
    ["<p><b>a</b> <i>c</i></p>", '{"p":{"#content":[{"b":"a"}," ",{"i":"c"}]}}'],
    ['<a xml:space="preserve">\n<b/></a>', '{"a":{"@xml:space":"preserve","#content":["\\n",{"b":""}]}}'],
    ['<s:a xmlns:s="urn:s" s:b="1"/>', '{"s:a":{"@xmlns:s":"urn:s","@s:b":"1"}}'],
    [`<a><b ${XSI} xsi:nil="true"/></a>`, '{"a":{"b":null}}'],
    ['<a b="&#9;&#10;&quot;">&#13;&amp;amp;]]&gt;</a>', '{"a":{"@b":"\\t\\n\\"","#text":"\\r&amp;]]>"}}'],
    ['<a __proto__="1"><__proto__/></a>', '{"a":{"@__proto__":"1","__proto__":""}}'],
    [
      `<a ${PW}><b pw:item="true">1</b><c pw:type="list"/><d pw:type="map"/></a>`,
      '{"a":{"b":["1"],"c":[],"d":{}}}',
    ],
    [`<a ${PW}><entry pw:key="1 b">x</entry></a>`, '{"a":{"1 b":"x"}}'],
    [`<root ${PW} pw:wrapper="true"><a/><b/></root>`, '{"a":"","b":""}'],
    [`<root ${PW} pw:wrapper="true" pw:type="list"><item>x</item></root>`, '["x"]'],
  ])("%j is %s, both ways", async (document, json) => {
    expect(await toJson(document)).toBe(json);
    expect(await toXml(json)).toBe(document);
  });

  test("comments, instructions and indentation go; CDATA and references are text", async () => {
    const document = "<?go x?>\r\n<a>\r\n <!-- c -->\r\n <b>x<!-- c --><![CDATA[<\r\n]]>&#233;</b>\r\n</a>";
    expect(await toJson(document)).toBe('{"a":{"b":"x<\\né"}}');
  });

  test("root names the element that is the value", async () => {
    expect(await toXml('{"a":2.0}', { root: "r" })).toBe("<r><a>2.0</a></r>");
    expect(await toJson("<r><a>1</a></r>", { root: "r" })).toBe('{"a":"1"}');
    expect((await failure(toJson("<q/>", { root: "r" }))).code).toBe("malformed_body");
    expect((await failure(toXml("1", { root: "a><b" }))).code).toBe("bad_parameter");
  });

  test("pretty leaves mixed content alone", async () => {
    expect(await toXml('{"a":{"p":{"#content":["x",{"b":{"i":"y"}}]}}}', { pretty: true })).toBe(
      "<a>\n  <p>x<b><i>y</i></b></p>\n</a>",
    );
  });

  test("what XML cannot hold is refused with its path", async () => {
    const body = '{"a":{"b":["","\\u0000"]}}';
    expect((await failure(toXml(body))).errors[0].path).toBe("/a/b/1");
    expect(await toXml(body, { lossy: true })).toBe("<a><b/><b>\ufffd</b></a>");
    expect((await failure(toXml('{"\\uffff":1}', { lossy: true }))).message).toMatch(/U\+FFFF in a key/);
    expect((await failure(run("cbor", "xml", fromHex("a16161d82a01")))).errors[0].path).toBe("/a");
  });
});

describe("with a schema", () => {
  const order = { schema: "shop.Order" };
  const user = { schema: "user" };

  test("it types elements and attributes, in any namespace", async () => {
    const document = `<s:o xmlns:s="urn:s" ${XSI} xsi:schemaLocation="a b" order_id="9007199254740993">
      <s:lines sku="007"><price> 1.50 </price></s:lines><tags>a</tags><gift>TRUE</gift><tags>b</tags><state>1</state></s:o>`;
    expect(await toJson(document, order)).toBe(
      '{"orderId":"9007199254740993","lines":[{"sku":"007","price":1.5}],"tags":["a","b"],"gift":true,"state":"PAID"}',
    );
  });

  test.each([
    [
      user,
      '<u><zip>007</zip><pay unit="EUR">5</pay></u>',
      '{"zip":"007","pay":{"unit":"EUR","#text":5},"roles":[]}',
    ],
    [user, "<u><roles><role>a</role><role>b</role></roles></u>", '{"roles":["a","b"]}'],
    [order, '<o><lines><line sku="a"/></lines></o>', '{"lines":[{"sku":"a"}]}'],
    [{ schema: "doc" }, "<user><id>1</id></user>", '{"user":{"id":1}}'],
  ])("%j reads %s", async (settings, document, json) => {
    expect(await toJson(document, settings)).toBe(json);
  });

  test("text that does not fit is the schema's fault to report", async () => {
    const error = await failure(toJson("<o><lines><price>1,5</price></lines><gift/></o>", order));
    expect(error.errors.map(({ path }) => path)).toEqual(["/lines/0/price", "/gift"]);
  });

  test("a value that the schema describes needs no marks", async () => {
    expect(await toXml('{"lines":[{"price":2}],"tags":["a"]}', order)).toBe(
      "<Order><lines><price>2</price></lines><tags>a</tags></Order>",
    );
  });

  test.each([
    [user, '{"id":123456789012345678901234567890,"roles":[null],"grid":[[]],"either":1,"x":[true,2.0]}'],
    [user, '{"roles":[""],"grid":[[1,2.0],[-0.0]],"either":"1","pay":{}}'],
    [order, "{}"],
    [order, '{"lines":[{}],"blobs":{"-1":"AQ=="},"at":"2024-05-06T07:08:09.000000001Z"}'],
    [order, '{"lines":[{"price":"NaN"}],"extra":{"a":1,"b":"1","c":null,"@d":[false]}}'],
    [order, '{"detail":{"@type":"type.googleapis.com/shop.Order","orderId":"1","tags":["a"],"gift":true}}'],
  ])("%j keeps %s", async (settings, json) => {
    expect(await toJson(await toXml(json, settings), settings)).toBe(json);
  });

  test.each(["", "{}", '{"gift":true}', '{"orderId":"1"}\n{}'])("the stream %j comes back", async (lines) => {
    expect(await run("xml", "ndjson", await run("ndjson", "xml", lines, order), order)).toBe(lines);
  });

  test.each([
    ["<all><o><gift>1</gift></o><o/></all>", '{"gift":true}\n{}'],
    ["<o><tags>a</tags><tags>b</tags></o>", '{"tags":["a","b"]}'],
    ["<all/>", ""],
  ])("%s is the records %j", async (document, lines) => {
    expect(await run("xml", "ndjson", document, order)).toBe(lines);
  });
});

describe("input", () => {
  const declared = (label, text) => `<?xml version="1.0" encoding="${label}"?><a>${text}</a>`;

  test.each([
    ["a declared code page", Buffer.from(declared("ISO-8859-15", "\xe9\xa4"), "latin1")],
    ["UTF-16", Buffer.from(`\ufeff${declared("UTF-16", "é€")}`, "utf16le")],
    ["UTF-8 that claims to be UTF-16", Buffer.from(declared("utf-16", "é€"))],
    ["a BOM against the declaration", Buffer.from(`\ufeff${declared("ISO-8859-1", "é€")}`)],
    [
      "a charset against the declaration",
      Buffer.from(declared("UTF-8", "\xe9\x80"), "latin1"),
      "windows-1252",
    ],
  ])("reads %s", async (_, bytes, charset) => {
    expect(await toJson(bytes, { charset })).toBe('{"a":"é€"}');
  });

  test.each([
    ...["", "<a>", "<a></b>", "<a/><a/>", "<a/>x", "<a b=1/>", '<a b="" b=""/>', "<p:a/>", '<a p:b=""/>'],
    ...[
      "<a>&nbsp;</a>",
      "<a>&constructor;</a>",
      "<a>&#0;</a>",
      "<a>&#xd800;</a>",
      "<a>\x01</a>",
      "<a>\xff</a>",
    ],
    '<a xmlns:p=""/>',
    '<a xmlns:p="u" xmlns:q="u" p:b="" q:b=""/>',
    `<a ${PW} pw:type="date"/>`,
    "<!DOCTYPE a []><a/>",
    '<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>',
  ])("refuses %j with its place", (document) => {
    const error = refusal(() => xml.decode(Buffer.from(document, "latin1"), contextWith()));
    expect([error.code, error.facts.members.line]).toEqual(["malformed_body", 1]);
  });

  test("attributes are bounded, and the writer stays within the bound", async () => {
    const names = Array.from({ length: 10_001 }, (_, index) => `a${index}`);
    const error = await failure(toJson(`<a ${names.map((name) => `${name}=""`).join(" ")}/>`));
    expect(error.message).toMatch(/10000 attributes/);
    const json = `{${names.map((name) => `"@${name}":""`)}}`;
    expect(await toJson(await toXml(json))).toBe(json);
  });

  test("depth and the number of elements are bounded", async () => {
    expect((await failure(toJson("<a>".repeat(100_000)))).code).toBe("too_deep");
    expect((await failure(toJson(`<a>${"<b/>".repeat(2 ** 21)}</a>`))).code).toBe("body_too_large");
    expect((await failure(toJson(`<a xmlns="${"u".repeat(2049)}"/>`))).message).toMatch(/2048 characters/);
    const limits = { ...DEFAULT_LIMITS, depth: 500 };
    for (const json of [`${'{"a":'.repeat(500)}""${"}".repeat(500)}`, "[".repeat(500) + "]".repeat(500)]) {
      expect(await toJson(await toXml(json, { limits }), { limits })).toBe(json);
    }
  }, 30_000);
});

const texts = fc.oneof(
  fc.constantFrom("", " ", "\n", "true", "1", "preserve", "urn:p", "urn:polywire", XSI.slice(11, -1)),
  fc.string({ unit: fc.constantFrom(..."a<>&\"'] \t\r\n\x85\u2028é😀") }),
);
const elementKeys = fc.constantFrom(
  "a",
  "b",
  "item",
  "p:a",
  "#text",
  "#content",
  "",
  "1",
  "xmlns:p",
  "😀",
  "@",
);
const attributeKeys = fc.constantFrom(
  ...["a", "p:a", "xmlns", "xmlns:p", "xmlns:pw", "xmlns:xsi", "xsi:nil", "xml:space"].map(
    (name) => `@${name}`,
  ),
);
const treesOf = (leaves) =>
  fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      leaves,
      fc.array(tie("value"), { maxLength: 3 }),
      fc
        .tuple(
          fc.array(fc.tuple(attributeKeys, leaves), { maxLength: 2 }),
          fc.array(fc.tuple(elementKeys, tie("value")), { maxLength: 2 }),
        )
        .map((entries) => new Map(entries.flat())),
    ),
  })).value;
const textTrees = treesOf(fc.option(texts));
const typedTrees = treesOf(fc.oneof(fc.option(texts), fc.boolean(), fc.integer(), fc.double().map(float)));
const field = (name, shape) => ({ name, shape, optional: true, nullable: true });
const RECORD = { kind: "record", fields: [field("a", ANY), field("@xmlns:p", ANY)], rest: ANY };

describe("round trips", () => {
  const check = (value, pretty, shape) => {
    const context = contextWith({ pretty }, { shape });
    expect(xml.decode(xml.encode(value, context), context)).toEqual(value);
  };
  const runs = { ...RUNS, numRuns: 2000 };

  test("structure and text need no schema", () => {
    fc.assert(
      fc.property(textTrees, fc.boolean(), (value, pretty) => check(value, pretty)),
      runs,
    );
  });

  test("under a schema, so does every type that it leaves open", () => {
    const items = fc.constantFrom(ANY, RECORD, { kind: "map", value: ANY });
    const property = fc.property(typedTrees, fc.boolean(), items, (value, pretty, item) => {
      if (item !== ANY && !(value instanceof Map)) return;
      const list = { kind: "list", item };
      check(value, pretty, item);
      check([value], pretty, list);
      check(new Map([["b", [value]]]), pretty, { kind: "record", fields: [field("b", list)] });
    });
    fc.assert(property, runs);
  });
});

describe.skipIf(spawnSync("python3", ["-c", "import pyexpat"]).status !== 0)("Expat", () => {
  function parse(values) {
    const script = `import json, sys, xml.etree.ElementTree as tree
roots = [tree.fromstring(text.encode()) for text in json.load(sys.stdin.buffer)]
print(json.dumps([[root.get("b"), root.text] for root in roots]))`;
    const input = JSON.stringify(values.map((value) => toText(xml.encode(value, contextWith()))));
    const { stdout, stderr } = spawnSync("python3", ["-c", script], { input, encoding: "utf8" });
    expect(stderr).toBe("");
    return JSON.parse(stdout);
  }

  test("accepts what is written, with every letter allowed in a name", () => {
    const characters = Array.from({ length: 0xd800 }, (_, code) => String.fromCharCode(code));
    const names = characters.flatMap((character) => [character, `a${character}`]).filter(isPlainName);
    const values = [new Map(names.map((name) => [name, ""])), ...fc.sample(typedTrees, RUNS)];
    expect(parse(values)).toHaveLength(values.length);
  });

  test("reads the same text and attributes", () => {
    const samples = fc.sample(texts, RUNS);
    const values = samples.map(
      (text) => new Map([["a", new Map(Object.entries({ "@b": text, "#text": text }))]]),
    );
    expect(parse(values)).toEqual(samples.map((text) => [text, text || null]));
  });
});
