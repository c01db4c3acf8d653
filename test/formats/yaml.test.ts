import { readdirSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { stringifyJson } from "../../src/formats/json/index.js";
import { yaml } from "../../src/formats/yaml/index.js";
import { convert } from "../../src/index.js";
import { Tagged, Timestamp } from "../../src/value/value.js";
import { asForeign, awkwardText, inOrder, nested, sharedScalar } from "../support/documents.js";
import { contextWith, refusal, toText } from "../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../support/vectors.js";

const read = (text, options = {}) => yaml.decode(Buffer.from(text), contextWith(options));
const write = (value, options = {}) => toText(yaml.encode(value, contextWith(options)));
const asJson = (value) => stringifyJson(value, contextWith());

describe("reading", () => {
  test.each([
    ["[NO, on, 1:30, 2020-01-01, 1_000, '7']", '["NO","on","1:30","2020-01-01","1_000","7"]'],
    ["[0o17, 0xFF, 7, +1, 18446744073709551617]", "[15,255,7,1,18446744073709551617]"],
    [
      "[2., .5, -0.0, 1e3, !!float 1, 0.10000000000000000001]",
      "[2.0,0.5,-0.0,1000.0,1.0,0.10000000000000000001]",
    ],
    ["{2: a, 1: ~, __proto__: True}", '{"2":"a","1":null,"__proto__":true}'],
    ["- &a {x: 1, y: 2}\n- {y: 3, <<: [*a, {x: 9, z: 4}], z: 5}", '[{"x":1,"y":2},{"y":3,"x":1,"z":5}]'],
    ["'<<': 1", '{"<<":1}'],
    ["[!!binary AQID, !!timestamp 2001-12-14 21:59:43.10 -5]", '["AQID","2001-12-15T02:59:43.100Z"]'],
    ["\ufeffa: |\r\n  b\r\n  c\r\n", '{"a":"b\\nc\\n"}'],
    ["%YAML 1.1\n---\n[a, 10, 'no']", '["a",10,"no"]'],
  ])("%j", (text, json) => expect(asJson(read(text))).toBe(json));

  test.each([
    ["a: 1\nb: 2\na: 3", "malformed_body", /line 3, column 1: duplicate key "a"/],
    ["{[1]: a, [1]: b}", "malformed_body", /duplicate key/],
    ["{<<: {}, <<: {}}", "malformed_body", /duplicate key/],
    ["a:\u00a01\nb: 2", "malformed_body", /line 1 is followed by a no-break space/],
    ["```yaml\na: 1\n```", "malformed_body", /Markdown fence/],
    ["<<: 1", "malformed_body", /merges only/],
    ["&a [*a]", "malformed_body", /inside its own anchor/],
    ["a: *b", "malformed_body", /no anchor/],
    ["# nothing", "malformed_body", /no document/],
    ["a\n---\nb", "malformed_body", /line 3.*several/],
    ["a: [1,\n", "malformed_body", /line 2/],
    ['"\\ud800"', "malformed_body", /surrogate/],
    ['"\\UFFFFFFFF"', "malformed_body", /line 1/],
    ['"\\U04010000"', "malformed_body", /line 1/],
    ["!!binary a", "malformed_body", /not a valid !!binary/],
    ["!!timestamp 2020-02-30", "malformed_body", /not a valid/],
    ["!!int []", "malformed_body", /not a valid/],
    ["0777", "malformed_body", /511 in YAML 1.1/],
    ["a: [!!set b]", "unrepresentable", /^\/a\/0: .*"!!set"/],
    ["a: 1e999", "unrepresentable", /^\/a: .*too large/],
  ])("refuses %j", (text, code, message) => {
    expect(refusal(() => read(text))).toMatchObject({ code, message: expect.stringMatching(message) });
  });

  test("lossy drops an unknown tag, and keeps its content", () => {
    expect(asJson(read("[!!name 007, !!pair [1, 2]]", { lossy: true }))).toBe('["007",[1,2]]');
  });

  test("each document has its line, and several convert as records", async () => {
    const text = Buffer.from("# title\na: 1\n---\n---\n\n- b\n");
    expect(yaml.decodeEach(text, contextWith()).map(({ line }) => line)).toEqual([2, 3, 6]);
    expect(toText(await convert(text, { from: "yaml", to: "ndjson" }))).toBe('{"a":1}\nnull\n["b"]\n');
  });
});

describe("limits", () => {
  const levels = (count, next) =>
    Array.from({ length: count }, (_, index) => `- &a${index + 1} ${next(`*a${index}`)}\n`).join("");
  test.each([
    ["an alias bomb", `- &a0 x\n${levels(30, (alias) => `[${alias}, ${alias}]`)}`, "body_too_large"],
    ["a long text aliased often", `[&a ${"x".repeat(1e5)}${", *a".repeat(200)}]`, "body_too_large"],
    ["depth built from aliases", `- &a0 x\n${levels(101, (alias) => `[${alias}]`)}`, "too_deep"],
    ["deep flow", "[".repeat(1e5), "too_deep"],
    ["deep block", `${"- ".repeat(101)}a`, "too_deep"],
    ["a million digits", "9".repeat(1e6), "unrepresentable"],
    ["millions of nodes", `[${"1,".repeat(2.2e6)}]`, "body_too_large"],
  ])("%s", (_, text, code) => expect(refusal(() => read(text)).code).toBe(code), 30_000);

  test("the depth limit itself is allowed", () => {
    const text = `${'{"a":'.repeat(100)}1${"}".repeat(100)}`;
    expect(asJson(read(write(read(text))))).toBe(text);
  });
});

describe("writing", () => {
  test("is block style", () => {
    const text = 'a:\n  - b: 1.0e+21\n    c: "NO"\n  - []\nd: |\n  one\n\n  two\n? - 1\n: !!binary "AQ=="\n';
    expect(write(read(text))).toBe(text);
  });

  test("keeps nanoseconds", () => {
    expect(read(write(new Timestamp(1n, 1)))).toEqual(new Timestamp(1n, 1));
  });

  test("refuses a foreign tag, unless lossy", () => {
    const value = [new Tagged("cbor", 99, 1)];
    expect(refusal(() => write(value)).errors[0].path).toBe("/0");
    expect(write(value, { lossy: true })).toBe("- 1\n");
  });

  test("this reader, and independent ones of YAML 1.1 and 1.2, get the value back", () => {
    const bytes = fc.uint8Array().map((array) => Buffer.from(array));
    const key = fc.oneof(
      awkwardText,
      awkwardText,
      fc.integer(),
      fc.constantFrom(null, true, "k".repeat(1100)),
    );
    const property = fc.property(
      nested(fc.oneof(sharedScalar, fc.constant(null), bytes), key).value,
      (value) => {
        const text = write(value);
        expect(inOrder(read(text))).toEqual(inOrder(value));
        for (const version of ["1.1", "1.2"]) {
          const theirs = parse(text, { version, intAsBigInt: true, mapAsMap: true });
          expect(theirs).toEqual(asForeign(value, (entries) => new Map(entries)));
        }
      },
    );
    fc.assert(property, { seed: 5, numRuns: 1000 });
  });
});

describe.skipIf(!VECTORS_DIR)("yaml-test-suite", () => {
  const namesIn = (folder) =>
    readdirSync(vectorPath("yaml", folder)).filter((name) => name.endsWith(".yaml"));
  const documents = (folder, name, options = {}) =>
    yaml
      .decodeEach(readVector("yaml", folder, name), contextWith(options))
      .map(({ value }) => JSON.parse(stringifyJson(value, contextWith(options))));

  test("valid cases give their JSON; those with custom tags need lossy, and those with no document are refused", () => {
    for (const name of namesIn("valid")) {
      const json = toText(readVector("yaml", "valid", name.replace(".yaml", ".json"))).trim();
      // Each value starts a line, and nothing inside one does.
      const expected = JSON.parse(`[${json.replace(/\n(?=[^\s\]}])/g, ",")}]`);
      if (expected.length === 0) {
        expect(refusal(() => documents("valid", name)).message, name).toMatch(/no document/);
        continue;
      }
      // The suite counts the empty documents at either end.
      while (expected.length > 1 && expected.at(-1) === null) expected.pop();
      while (expected.length > 1 && expected[0] === null) expected.shift();
      // The suite expects !!binary as its text, line breaks and all. Here it is bytes.
      if (name === "565N.yaml") {
        for (const key of ["canonical", "generic"]) expected[0][key] = expected[0][key].replace(/\s/g, "");
      }
      expect.soft(documents("valid", name, { lossy: true }), name).toEqual(expected);
      try {
        expect(documents("valid", name)).toEqual(expected);
      } catch (error) {
        expect.soft(error.message, name).toMatch(/the YAML tag /);
      }
    }
  });

  test("invalid cases are refused", () => {
    for (const name of namesIn("error")) {
      expect(refusal(() => documents("error", name, { lossy: true })).code, name).toBe("malformed_body");
    }
  });
});
