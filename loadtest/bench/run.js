import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { growingOrders, growthHead, growthRow, measureGrowth } from "../growth.js";
import { contenders, FORMATS } from "./contenders.js";
import { ORDERS, payloads } from "./documents.js";
import { GROWTH_CASES, growingSizes, measureCase } from "./growth-cases.js";
import { measureLibrary } from "./library.js";
import { METHOD, measure, microsPerCall } from "./measure.js";

const PROTOBUF_TARGETS = { small: 5, medium: 8, large: 8 };
/** The largest order takes seconds on the slower paths. The lane gets it several times in a row, garbage and all. */
const GROWTH_METHODS = {
  direct: { rounds: 7, repeats: 4 },
  general: { rounds: 3, repeats: 1 },
  baseline: { rounds: 3, repeats: 1 },
};

const { values: flags } = parseArgs({ options: { json: { type: "string" }, format: { type: "string" } } });
const formats = FORMATS.filter((format) => format === (flags.format ?? format));
assert(formats.length > 0, `--format takes one of ${FORMATS.join(", ")}`);

const parse = (json) => JSON.parse(Buffer.from(json).toString());
const times = (ratio) => `${ratio.toFixed(2)}x`;
const verdict = (met) => (met ? "met" : "MISSED");

function printRow(label, ...cells) {
  console.log(label.padEnd(28) + cells.map((cell) => String(cell).padStart(11)).join(""));
}

/** Returns each contender's own encoding, once its round trip is known to give the document back. */
function checkedEncodings(entrants, json) {
  const encodings = {};
  for (const [name, { there, back }] of Object.entries(entrants)) {
    encodings[name] = Buffer.from(there(json));
    assert.deepEqual(parse(back(encodings[name])), parse(json), `${name} changed the document`);
  }
  assert(encodings.direct.equals(encodings.general), "the direct lane and the general path differ");
  return encodings;
}

function compare(format, entrants, { name: document, json }) {
  const encodings = checkedEncodings(entrants, json);
  const timings = measure(
    Object.entries(entrants).flatMap(([name, { there, back }]) => [
      () => there(json),
      () => back(encodings[name]),
    ]),
  );
  const [baseline, general, direct] = [0, 2, 4].map((index) => {
    const [there, back] = timings.slice(index);
    return { there, back, micros: there.median + back.median };
  });
  const ratio = baseline.micros / direct.micros;
  const target = format === "protobuf" ? PROTOBUF_TARGETS[document] : 1;
  printRow(
    `${format} ${document}`,
    ...[baseline, general, direct].map(({ micros }) => micros.toFixed(1)),
    times(baseline.there.median / direct.there.median),
    times(baseline.back.median / direct.back.median),
    times(ratio),
    `${target}x ${verdict(ratio >= target)}`,
  );
  return { format, document, bytes: json.length, baseline, general, direct, ratio, target };
}

async function scale(format, path, orders) {
  const { there, back } = (await contenders(format))[path];
  const { rounds, repeats } = GROWTH_METHODS[path];
  const growth = await measureGrowth(orders, rounds, ({ json, copies }) =>
    microsPerCall(() => back(there(json)), copies * repeats),
  );
  console.log(growthRow(`${format} ${path}`, growth));
  return { format, path, ...growth };
}

const machine = `${cpus()[0]?.model}, ${cpus().length} cores, ${process.platform}, Node ${process.version}`;
console.log(`${machine}
CPU microseconds for JSON bytes to a format and back: the median of ${METHOD.rounds} interleaved rounds of
${METHOD.sliceMs} ms in each direction, after ${METHOD.warmUpMs} ms of warm-up. Outputs are checked first.
Baselines: protobufjs with protojson; JSON.parse and JSON.stringify with @msgpack/msgpack or cbor-x.
Ratios are the baseline's time over the direct lane's.
`);

printRow("", "baseline", "general", "direct", "from JSON", "to JSON", "round trip", "target");
const comparisons = [];
for (const format of formats) {
  const entrants = await contenders(format);
  const documents = format === "protobuf" ? ORDERS : [...ORDERS, ...payloads()];
  for (const document of documents) comparisons.push(compare(format, entrants, document));
}

const library = await measureLibrary(ORDERS[0].json);
console.log(`
The library, on the small order to MessagePack: convert takes ${library.convert.toFixed(1)} µs a call, \
and a function from createConverter ${library.converter.toFixed(1)}.`);

const orders = growingOrders();
console.log(`\nTen times the document, up to the body limit:\n${growthHead(orders)}`);
const scaling = [];
for (const path of Object.keys(GROWTH_METHODS)) {
  for (const format of formats) scaling.push(await scale(format, path, orders));
}

if (!flags.format) {
  const sizes = growingSizes();
  console.log(`\nTen times the body, in other formats and for costly content:\n${growthHead(sizes)}`);
  for (const [name, growth] of Object.entries(GROWTH_CASES)) {
    const measured = await measureCase(growth, sizes);
    console.log(growthRow(name, measured));
    scaling.push({ format: name, path: "library", ...measured });
  }
}

if (flags.json) {
  writeFileSync(
    flags.json,
    `${JSON.stringify({ machine, method: METHOD, comparisons, library, scaling }, null, 2)}\n`,
  );
}
