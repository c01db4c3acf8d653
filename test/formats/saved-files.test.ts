import { describe, expect, it } from "vitest";
import { convert } from "../../src/index.js";
import { folderWith, fromHex, toText } from "../support/helpers.js";

const text = async (input, from, to = "json", options = {}) =>
  toText(await convert(input, { from, to, ...options }));

describe("YAML", () => {
  const typed = (type) => ({
    schemas: [
      folderWith({ "it.schema.json": JSON.stringify({ type: "object", properties: { a: { type } } }) }),
    ],
    schema: "it",
  });

  it.each([
    ["a: 0644", {}, /420 in YAML 1.1 and 644 in YAML 1.2.*yamlVersion/],
    ["a: 007", {}, /"007" is 7, without its zeros.*yamlVersion/],
    ["a: 089", {}, /text in YAML 1.1 and 89/],
    ["a: !!int 0644", {}, /420/],
    ["a: 0644", typed("integer"), /420/],
  ])("%s is refused with both readings", (input, options, cause) =>
    expect(text(input, "yaml", "json", options)).rejects.toThrow(cause),
  );

  it.each([
    ["a: 0644", { yamlVersion: "1.1" }, '{"a":420}'],
    ["a: 0644", { yamlVersion: "1.2" }, '{"a":644}'],
    ["%YAML 1.2\n---\na: 0644", { yamlVersion: "1.1" }, '{"a":644}'],
    [
      "%YAML 1.1\n---\n[0644, -0b11, 1_000, 1:30, 1:30.5, no, 089, 0o7, 1.2.3]",
      {},
      '[420,-3,1000,90,90.5,false,"089","0o7","1.2.3"]',
    ],
    ["a: 01234", typed("string"), '{"a":"01234"}'],
    ["a: 09", typed("integer"), '{"a":9}'],
    ["[0, 0.5, no]", {}, '[0,0.5,"no"]'],
    ["a: 007", typed("integer"), '{"a":7}'],
    ["a: 007", typed("string"), '{"a":"007"}'],
    ["a: Note:\u00a0b\u00a0c", {}, '{"a":"Note:\u00a0b\u00a0c"}'],
    ["ports: [\n  80,\n  443\n]", {}, '{"ports":[80,443]}'],
    [
      "a:\n  - b: [{\n      c: 1\n    }, {\n  }]\n  - |\n    [\n    ]\n",
      {},
      '{"a":[{"b":[{"c":1},{}]},"[\\n]\\n"]}',
    ],
    ["---\n---\na: 1\n---\n# end\n", {}, '{"a":1}'],
    ["# licence\n\ufeffa: 1", {}, '{"a":1}'],
    ["a: !Ref Env", { lossy: true }, '{"a":"Env"}'],
    ["a: !Ref Env", { typedJson: true }, '{"a":{"$tag":["!Ref","Env"]}}'],
  ])("%j with %j is %s", async (input, options, json) =>
    expect(await text(input, "yaml", "json", options)).toBe(json),
  );

  const TEMPLATE = 'a: !Ref Env\nb: !If\n  - x\n  - !Sub |\n    one\n    two\n  - !Map\n    k: !GetAZs ""\n';

  it("keeps local tags, also through typed JSON, and names them elsewhere", async () => {
    for (const options of [{}, { lossy: true }])
      expect(await text(TEMPLATE, "yaml", "yaml", options)).toBe(TEMPLATE);
    const json = await text(TEMPLATE, "yaml", "json", { typedJson: true });
    expect(await text(json, "json", "yaml", { typedJson: true })).toBe(TEMPLATE);
    for (const to of ["json", "cbor", "msgpack", "toml", "xml"])
      await expect(text(TEMPLATE, "yaml", to)).rejects.toThrow(/\/a: .*the YAML tag !Ref/);
    await expect(text('{"$tag":["!a\\nb: 1","x"]}', "json", "yaml", { typedJson: true })).rejects.toThrow(
      "$tag takes",
    );
  });

  it("counts aliases under a tag", async () => {
    const levels = Array.from({ length: 30 }, (_, at) => `a${at + 1}: &a${at + 1} !T [*a${at}, *a${at}]`);
    await expect(text(["a0: &a0 x", ...levels].join("\n"), "yaml", "yaml")).rejects.toThrow(/aliases expand/);
  });

  it("writes several documents as several", async () => {
    expect(await text("---\na: 1\n---\n---\n- b\n---\n", "yaml", "yaml")).toBe("a: 1\n---\nnull\n---\n- b\n");
  });
});

describe("XML", () => {
  const XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';

  it.each([
    [
      '<!DOCTYPE plist PUBLIC "-//Apple//DTD [x]//EN" "http://127.0.0.1:1/a.dtd"><a>1</a>',
      "json",
      '{"a":"1"}',
    ],
    ["<rows/>", "ndjson", ""],
    [`<a><b xmlns="urn:x" ${XSI} xsi:nil="true"/></a>`, "json", '{"a":{"b":null}}'],
  ])("%s as %s is %j", async (input, to, expected) => expect(await text(input, "xml", to)).toBe(expected));
});

it("a MessagePack str that is not UTF-8 is bytes under lossy", async () => {
  expect(await text(fromHex("92 a2 fffe a1 61"), "msgpack", "json", { lossy: true })).toBe('["//4=","a"]');
});

it.each([
  ["json", '```json\n{"a":1}\n```', /Markdown fence/],
  ["json", '{"a":1}\n{"a":2}\n', /JSON Lines.*ndjson/],
  ["json", "[1]\n[2]\n", /JSON Lines/],
  ["json", '<?xml version="1.0"?><svg/>', /XML/],
  ["json", '{"image": {{ tag }}}', /template/],
  ["ndjson", '[\n  {"a":1}\n]', /JSON array.*format to json/],
  ["ndjson", '[{"a":1},\n{"a":2}]', /JSON array/],
  ["yaml", "a: 1\nimage: {{ tag }}", /line 2.*template/],
  ["yaml", "image: {{ .repo }}:{{ .tag }}\nb: 1", /template/],
  ["yaml", "{{- if .on }}\na: 1\n{{- end }}", /template/],
  ["yaml", "sha: 123e456", /"123e456".*quotes/],
  ["xml", "<r>\n<!-- & -->\n<a>Tom & Jerry</a>\n<b/>\n</r>", /line 3, column 8: a bare "&"/],
  ["xml", '<r a="?x=1&y=2">\n<b>;</b></r>', /line 1, column 11: a bare "&"/],
  ["xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', /DTD/],
  ["xml", '<!DOCTYPE a SYSTEM "a.dtd"><a>&b;</a>', /undefined entity/],
  ["yaml", "Here it is\n```yaml\n- a\n```", /Markdown fence/],
  ["yaml", "Here:\n\n```yaml\na: 1\n```", /Markdown fence/],
  ["toml", "Here it is:\n```toml\na = 1\n```", /Markdown fence/],
  ["toml", "a\u00a0= 1", /no-break space/],
  ["yaml", "db:\n  port:\u00a05432", /line 2.*no-break space/],
  ["yaml", "port\u00a0: 1", /no-break space/],
  ["yaml", "db:\n\u00a0\u00a0port: 1", /no-break space/],
  ["json5", "```json5\n{a:1}\n```", /Markdown fence/],
  ["csv", "```csv\na,b\n1,2\n```", /Markdown fence/],
  ["tsv", "a,b\n1,2", /no tabs.*csv/],
  ["csv", "PK\x03\x04\x14\0", /Excel workbook/],
  ["msgpack", fromHex("a2 fffe"), /declare it as bytes in a schema, or set lossy=true/],
])("%s: the refusal of %j names its cause", async (from, input, cause) => {
  for (const to of ["json", "csv"])
    await expect(text(input, from, to, { lossy: to === "csv" && from !== "msgpack" })).rejects.toThrow(cause);
});

describe("a format to itself", () => {
  const YAML =
    'on:\n  debug: no\n  word: "no"\n  list:\n    - 0644\n    - 007\n    - 1e3\n    - 1:30\n    - 2020-01-01\n';
  const TOML = 'd = 1979-05-27\ns = "1979-05-27"\nl = [07:32:00, 1979-05-27T00:32:00-07:00]\n';
  const schema = {
    schemas: [folderWith({ "it.schema.json": '{"type":"object","properties":{"d":{"type":"string"}}}' })],
    schema: "it",
  };

  it.each([
    ["yaml", YAML, {}],
    ["yaml", YAML, { lossy: true }],
    ["yaml", `${YAML}---\n${YAML}`, {}],
    ["toml", TOML, {}],
    ["toml", TOML, { lossy: true }],
    ["toml", TOML, schema],
  ])("keeps what readers see in %s %#", async (format, input, options) =>
    expect(await text(input, format, format, options)).toBe(input),
  );

  it.each([
    ["%YAML 1.1\n---\na: no\nd: 2020-01-01", {}, "a: false\nd: 2020-01-01\n"],
    ["a: &x no\nb: *x", {}, "a: no\nb: no\n"],
    ["d: no", schema, 'd: "no"\n'],
    ["d: no", { yamlVersion: "1.1" }, "d: false\n"],
  ])("writes %j %#", async (input, options, output) =>
    expect(await text(input, "yaml", "yaml", options)).toBe(output),
  );

  it("refuses one key in two spellings", () =>
    expect(text('on: 1\n"on": 2', "yaml", "yaml")).rejects.toThrow('duplicate key "on"'));
});
