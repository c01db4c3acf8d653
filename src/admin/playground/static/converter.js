// Ties the controls of the Convert view to its results.
import { failureView, fetchBytes, newestOnly } from "./api.js";
import { READERS, toText } from "./bytes.js";
import { byId } from "./dom.js";
import { holdsWork, setExample, setPayload, setSpelling, watchInput } from "./input.js";
import { currentResult, enableExports, showResults } from "./results.js";
import { chooseSchema, chosenSchema, formatNamed, formatOfFile, readSettings } from "./settings.js";

const TYPING_PAUSE_MS = 120;

const EXAMPLE = `{
  "id": 9007199254740993,
  "name": "Ada Lovelace",
  "active": true,
  "score": 2.0,
  "tags": ["engines", "poetry"],
  "address": { "city": "London", "floor": 3 }
}`;

const nextSignal = newestOnly();
/** Whether the page chose the schema, to go with its opening example. */
let isSchemaAnExample = false;

/** Marks the results as out of date until `work` ends. Newer work takes over, and the older is dropped. */
async function replaceResults(work) {
  const signal = nextSignal();
  byId("convert-view").ariaBusy = "true";
  await work(signal);
  if (!signal.aborted) byId("convert-view").ariaBusy = "false";
}

function refresh(delayMs = 0) {
  return replaceResults(async (signal) => {
    await new Promise((resolve) => setTimeout(resolve, delayMs));
    if (!signal.aborted) await showResults(signal);
  });
}

async function loadSample(signal) {
  setExample(await fetchBytes("sample", { ...readSettings().naming, pretty: true }, { signal }));
  byId("from").value = "json";
}

function useSample() {
  return replaceResults(async (signal) => {
    const failure = await loadSample(signal).catch((error) => error);
    if (signal.aborted) return;
    await showResults(signal);
    if (failure && !signal.aborted) byId("input-bytes").replaceChildren(failureView(failure));
  });
}

/** Moves off a target that needs another kind of schema, and onto the schema's own encoding. */
function suitTarget() {
  const kind = chosenSchema()?.kind;
  const { to } = readSettings();
  if (to.text || to.needsSchema === kind) return;
  if (formatNamed(kind)) byId("to").value = kind;
  else if (to.needsSchema) byId("to").value = "msgpack";
}

function dropExampleSchema() {
  if (!isSchemaAnExample) return;
  isSchemaAnExample = false;
  chooseSchema("");
  suitTarget();
}

export function trySchema(name, version) {
  isSchemaAnExample = false;
  chooseSchema(name, version);
  suitTarget();
  return name === "" || holdsWork() ? refresh() : useSample();
}

/** The editor cannot hold CRLF. At the end of a row LF means the same, but inside quotes it does not. */
const withPlainRowEnds = (bytes) =>
  READERS.text(toText(bytes).replace(/"[^"]*"|\r\n/g, (part) => (part === "\r\n" ? "\n" : part)));

function useResultAsInput() {
  const { bytes, format } = currentResult();
  const isTable = /^[ct]sv$/.test(format.name);
  setPayload(isTable ? withPlainRowEnds(bytes) : bytes, format.text);
  byId("to").value = byId("from").value;
  byId("from").value = format.name;
  if (isTable) byId("options").querySelector("[name=nest]").checked = true;
  refresh();
}

function followInputFormat() {
  const { from, to } = readSettings();
  const isSpelledAsText = byId("spelling").querySelector(":checked").value === "text";
  if (from.text !== isSpelledAsText) setSpelling(from.text ? "text" : "hex");
  if (!from.text && !to.text) byId("to").value = "json";
  refresh();
}

/** Opens on a sample of `schemaName` if there is one, and otherwise on an example that needs no schema. */
export function startConverter(schemaName) {
  enableExports();
  watchInput((fileName) => {
    const format = fileName && formatOfFile(fileName);
    if (!format) return refresh(TYPING_PAUSE_MS);
    byId("from").value = format.name;
    followInputFormat();
  }, dropExampleSchema);
  byId("from").addEventListener("input", followInputFormat);
  for (const id of ["to", "options"]) byId(id).addEventListener("input", () => refresh());
  byId("schema").addEventListener("input", ({ target }) => trySchema(target.value));
  byId("version").addEventListener("input", () => (holdsWork() ? refresh() : useSample()));
  for (const id of ["message", "charset"]) byId(id).addEventListener("input", () => refresh(TYPING_PAUSE_MS));
  byId("sample").addEventListener("click", useSample);
  byId("swap").addEventListener("click", useResultAsInput);

  setExample(new TextEncoder().encode(EXAMPLE));
  byId("to").value = "msgpack";
  return replaceResults(async (signal) => {
    if (schemaName) {
      chooseSchema(schemaName);
      isSchemaAnExample = true;
      await loadSample(signal).then(suitTarget, () => signal.aborted || chooseSchema(""));
    }
    if (!signal.aborted) await showResults(signal);
  });
}
