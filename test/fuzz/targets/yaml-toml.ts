/** Syntax that the writers never produce, and so the format targets seldom reach. */
import assert from "node:assert/strict";
import { isUtf8 } from "node:buffer";
import { parse as parseToml } from "smol-toml";
import { toml } from "../../../src/formats/toml/index.js";
import { yaml } from "../../../src/formats/yaml/index.js";
import { mutate } from "../mutate.js";
import type { Random } from "../random.js";
import { attempt, CONTEXT, consult, type Target } from "../target.js";

const YAML_NODES =
  `*a|*b|&a x|&b [1, *a]|&a {k: 1}|{<<: *a}|!!binary AQ==|!!timestamp 2001-1-2|!!float 1|! 7|!x y|0x1F|-.5e3|.nan|~|NO|'it''s'|"\\u00e9\\n"|>-\n    a\n\n    b|[a: b, ? c]|{[1]: 2}`.split(
    "|",
  );
const TOML_VALUES =
  `1_0 0xF -0.0 1e3 inf true 07:32 1979-05-27 1979-05-27T07:32:00.5Z 'a' "\\u00e9" """a\\\n""" '''a''''
  [] [{}] [1,[2],] {} {a.b=1,a.c=2}`.split(/(?<!\\)\s+/);

function yamlText(random: Random): string {
  const node = () => random.pick(YAML_NODES);
  const entry = () =>
    `${random.pick(["a", "b", "1", "<<", "&b c"])}:${random.pick([" ", "\n  - ", "\n  d: "])}${node()}\n`;
  return random.upTo(2, () => `---\n${random.upTo(4, entry).join("")}`).join("");
}

function tomlText(random: Random): string {
  const key = () => [0, ...random.upTo(2, () => 0)].map(() => random.pick(["a", "b", "'a'", "c"])).join(".");
  const line = () => random.pick([`[${key()}]`, `[[${key()}]]`, `${key()} = ${random.pick(TOML_VALUES)}`]);
  return random.upTo(6, line).join("\n");
}

const sometimesMutated = (random: Random, text: string) =>
  random.oneIn(2) ? mutate(random, text) : Buffer.from(text);

function assertSurvives(codec, value): void {
  const written = attempt(() => codec.encode(value, CONTEXT)).value;
  if (written) assert.deepEqual(codec.decode(written, CONTEXT), value);
}

export const yamlSyntaxTarget: Target = {
  name: "yaml-syntax",
  generate: (random) => sometimesMutated(random, yamlText(random)),
  check(input) {
    const documents = attempt(() => yaml.decodeEach(input, CONTEXT)).value;
    for (const { value } of documents ?? []) assertSurvives(yaml, value);
    return documents !== undefined;
  },
};

export const tomlSyntaxTarget: Target = {
  name: "toml-syntax",
  generate: (random) => sometimesMutated(random, tomlText(random)),
  check(input) {
    const { value } = attempt(() => toml.decode(input, CONTEXT));
    if (!value) return false;
    assertSurvives(toml, value);
    // smol-toml has no leap seconds.
    if (isUtf8(input) && !input.includes(0) && !input.includes(":60")) {
      const text = new TextDecoder().decode(input);
      const { refusal } = consult(() => parseToml(text, { integersAsBigInt: true }));
      // Unlike Python's tomllib, it lets no dotted key add to a table that a deeper header implied.
      const isDotted = refusal && /^[^[=]*\..*=/.test(text.split("\n")[refusal.line - 1]);
      if (!(isDotted && /redefine/.test(refusal.message))) assert.ifError(refusal);
    }
    return true;
  },
};
