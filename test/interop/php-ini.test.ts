/** PHP's serialize against php-cli, and INI against Python's configparser. */
import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ini } from "../../src/formats/ini/index.js";
import { php } from "../../src/formats/php/index.js";
import { convert } from "../../src/index.js";
import { binaryValues, plain } from "../formats/support.js";
import { attempt } from "../fuzz/target.js";
import { contextWith, toHex, toText } from "../support/helpers.js";

const runPhp = (code, input = "") => execFileSync("php", ["-n", "-r", code], { input });
const sample = (arbitrary) => fc.sample(arbitrary, { seed: 20261221, numRuns: 1500 });

test("PHP reads what we write, and writes it the same", () => {
  const ours = sample(binaryValues).flatMap(
    (value) => attempt(() => toHex(php.encode(value, contextWith()))).value ?? [],
  );
  expect(ours.length).toBeGreaterThan(700);
  const code =
    'while ($line = fgets(STDIN)) echo bin2hex(serialize(unserialize(hex2bin(trim($line))))), "\\n";';
  expect(
    toText(runPhp(code, ours.join("\n")))
      .trim()
      .split("\n"),
  ).toEqual(ours);
});

test("objects, enums and odd keys that PHP wrote come back byte for byte", async () => {
  const theirs = runPhp(`namespace App; enum Suit { case Hearts; }
    class User { public $id = PHP_INT_MIN; protected $role = Suit::Hearts; private $key = "\\xff"; }
    echo serialize([new User, new \\DateTime("2020-01-02 UTC"), new \\ArrayObject([1]), (object) ["5" => 1.0],
      [-1 => NAN, "01" => -0.0, "" => 1e25, "\\xfe" => 1.5e-7]]);`);
  const typed = await convert(theirs, { from: "php", to: "json", typedJson: true });
  expect(toHex(await convert(typed, { to: "php", typedJson: true }))).toBe(toHex(theirs));
});

test("references are numbered as PHP numbers them", async () => {
  const value = `$o = (object) ["n" => [1, 2]]; $p = (object) ["o" => $o]; $s = "s"; $t = ["t"];
    $v = [&$s, &$s, $o, $o, &$t, $p, "a" => [&$t, $p, &$o, &$o], "b" => &$s];`;
  const ours = await convert(runPhp(`${value} echo serialize($v);`), {
    from: "php",
    to: "json",
    lossy: true,
  });
  expect(toText(ours)).toBe(toText(runPhp(`${value} echo json_encode($v);`)));
});

/** For each text, its sections, or null where configparser refuses it. */
function configparser(texts) {
  const code = `
import configparser, json, sys
def read(text):
    parser = configparser.RawConfigParser()
    parser.optionxform = str
    try: parser.read_string(text)
    except configparser.Error: return None
    return {name: dict(parser[name]) for name in parser.sections()}
json.dump([read(text) for text in json.load(sys.stdin)], sys.stdout)`;
  return JSON.parse(execFileSync("/usr/bin/python3", ["-c", code], { input: JSON.stringify(texts) }));
}

const pieces = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
const iniText = pieces(...'abCé #;=:[]%"\\\n', "\n ", "\u00a0", "word");

test("a file that both read means the same to configparser", () => {
  const line = fc.oneof(
    fc
      .tuple(pieces("a", "b", "C", " "), fc.constantFrom("=", " = ", ": "), iniText)
      .map((parts) => parts.join("")),
    fc.constantFrom("", "; note", "  # note", "  more", "[t]", "[u v] ; note"),
  );
  const texts = sample(fc.array(line, { maxLength: 5 })).map((lines) => `[s]\n${lines.join("\n")}`);
  const pairs = configparser(texts)
    .map((theirs, at) => [
      attempt(() => plain(ini.decode(Buffer.from(texts[at]), contextWith()))).value,
      theirs,
      texts[at],
    ])
    .filter(([ours, theirs]) => ours && theirs);
  expect(pairs.length).toBeGreaterThan(500);
  for (const [ours, theirs, text] of pairs) expect(ours, text).toEqual(theirs);
});

test("configparser reads what we write as the value that we were given", () => {
  const mapOf = (value) =>
    fc.array(fc.tuple(iniText, value), { minLength: 1, maxLength: 1 }).map((entries) => new Map(entries));
  const written = sample(mapOf(mapOf(iniText)))
    .map((value) => [plain(value), attempt(() => toText(ini.encode(value, contextWith()))).value])
    .filter(([, text]) => text);
  expect(written.length).toBeGreaterThan(100);
  expect(configparser(written.map(([, text]) => text))).toEqual(written.map(([value]) => value));
});
