// Fills a registry to its limit of versions, uses each of them once, and does so again after a restart.
// Usage: npm run loadtest:registry [-- VERSIONS]
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startAsInImage } from "./heavy.js";
import { usageOf } from "./usage.js";

const VERSIONS = Number(process.argv[2] ?? 20_000);
const SUBJECTS = 100;
const TARGET_MB = 250;
const TYPES = ["PROTOBUF", "AVRO", "JSON"];

/** From 15 fields to 50, which a subject reaches at its 200th version. The first name makes each text new. */
function schemaOf(subject, version) {
  const names = Array.from(
    { length: 15 + Math.floor((version * 35) / 200) },
    (_, at) => `field_number_${at}`,
  );
  const [name, note] = [`Record${subject}`, `v${version}`];
  const schemaType = TYPES[subject % TYPES.length];
  const declared = names.map((field, at) => `  string ${field} = ${at + 1};\n`).join("");
  const fields = names.map((field) => ({ name: field, type: "string", default: "" }));
  const properties = Object.fromEntries(names.map((field) => [field, { type: "string" }]));
  const schema = {
    PROTOBUF: `syntax = "proto3";\noption go_package = "${note}";\nmessage ${name} {\n${declared}}\n`,
    AVRO: JSON.stringify({ type: "record", name, doc: note, fields }),
    JSON: JSON.stringify({ title: note, type: "object", properties, additionalProperties: false }),
  }[schemaType];
  return { schemaType, schema };
}

async function post(url, document) {
  const headers = { "content-type": "application/json" };
  const reply = await fetch(url, { method: "POST", headers, body: JSON.stringify(document) });
  const text = await reply.text();
  if (!reply.ok) throw new Error(`${url} answered ${reply.status}: ${text}`);
}

async function forEachVersion(what, gateway, act) {
  const start = performance.now();
  for (let count = 0; count < VERSIONS; count++)
    await act(count % SUBJECTS, 1 + Math.floor(count / SUBJECTS));
  const { peakMb } = usageOf(gateway.pid);
  const seconds = Math.round((performance.now() - start) / 1000);
  const verdict = peakMb < TARGET_MB ? "met" : "MISSED";
  console.log(
    `${what} ${VERSIONS} versions: ${seconds} s, peak ${Math.round(peakMb)} MB (${TARGET_MB}: ${verdict})`,
  );
}

const useEach = (what, gateway) =>
  forEachVersion(what, gateway, (subject, version) =>
    post(`${gateway.url}/convert?schema=s${subject}&version=${version}&to=msgpack`, { field_number_0: "a" }),
  );

// Exiting, unlike dying of the signal, stops the gateway.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
const store = mkdtempSync(join(tmpdir(), "polywire-registry-"));
try {
  const first = await startAsInImage(["--store", store]);
  await forEachVersion("Registered", first, (subject, version) =>
    post(`${first.adminUrl}/subjects/s${subject}/versions`, schemaOf(subject, version)),
  );
  await useEach("Used", first);
  await first.stop();
  const second = await startAsInImage(["--store", store]);
  await useEach("After a restart, used", second);
  await second.stop();
} finally {
  rmSync(store, { recursive: true, force: true });
}
