// One run of the payload through the gateway, and everything that shows its outcome.
import { failureView, fetchBytes, fetchJson, urlOf } from "./api.js";
import { toHex, toText } from "./bytes.js";
import { curlCommand } from "./curl.js";
import { button, byId, byteCount, codeBlock, copyOnClick, download, emptyState } from "./dom.js";
import { hexView } from "./hex-view.js";
import { drawEditor, readPayload } from "./input.js";
import { endingOf, readSettings } from "./settings.js";
import { sizeChart } from "./sizes.js";
import { JSON_TOKENS } from "./syntax.js";

/** Above this, writing every format is too much work to ask for on each edit. */
const COMPARED_BYTES = 256 * 1024;
const ANNOTATED = /^(?:protobuf|msgpack|cbor)/;
const WITHOUT_SCHEMA =
  "The fields are shown by number under the input. Choose a schema to name and convert them.";

let result;
let command = "";

export const currentResult = () => result;

const fileNameOf = (format) => `result${endingOf(format)}`;

function showResult(shown, status, tone, ...view) {
  result = shown;
  for (const id of ["swap", "copy", "download"]) byId(id).disabled = !shown;
  Object.assign(byId("status"), { textContent: status, className: `badge ${tone}` });
  byId("result").replaceChildren(...view);
}

function showCommand(text) {
  command = text;
  byId("copy-curl").disabled = !text;
  byId("curl").replaceChildren(...(text ? codeBlock(text) : []));
}

async function annotated(bytes, format, naming, signal) {
  if (!ANNOTATED.test(format.name)) return hexView(bytes);
  const inspection = await fetchJson("inspect", { from: format.name, ...naming }, { bytes, signal }).catch(
    (error) => ({ note: `Not annotated: ${error.message}` }),
  );
  signal.throwIfAborted();
  return hexView(bytes, inspection);
}

export async function viewOf(bytes, format, naming, signal) {
  if (bytes.length === 0) return [emptyState(`In ${format.name}, this value takes no bytes.`)];
  if (format.text) return codeBlock(toText(bytes), format.name.endsWith("json") ? JSON_TOKENS : undefined);
  return [await annotated(bytes, format, naming, signal)];
}

function chooseTarget(name) {
  byId("to").value = name;
  byId("to").dispatchEvent(new Event("input", { bubbles: true }));
  byId("to").focus();
}

async function showSizes(bytes, { from, to, naming, options }, signal) {
  const parameters = { from: from.name, ...naming, ...options, pretty: false };
  const view = await fetchJson("compare", parameters, { bytes, signal }).then(
    (sizes) => sizeChart(sizes, to.name, chooseTarget),
    () => emptyState("Sizes appear once the input is valid."),
  );
  if (!signal.aborted) byId("sizes").replaceChildren(view);
}

function offerSizes(bytes, settings, signal) {
  const measure = button("Measure", () => {
    measure.disabled = true;
    showSizes(bytes, settings, signal);
  });
  byId("sizes").replaceChildren(emptyState("This payload is large, so it is measured on request.", measure));
}

function clearInputFacts() {
  for (const id of ["input-size", "input-bytes"]) byId(id).replaceChildren();
  byId("sizes").replaceChildren(emptyState("Sizes appear once the input is valid."));
  showCommand("");
}

async function convert(payload, settings, signal) {
  const { from, to, naming, options } = settings;
  const { bytes } = payload;
  const parameters = { to: to.name, ...naming, ...options, pretty: to.text && options.pretty };
  const outputName = to.text ? undefined : fileNameOf(to);
  byId("input-size").textContent = byteCount(bytes.length);
  showCommand(
    curlCommand({ url: urlOf("convert", parameters), mediaType: from.mediaTypes[0], payload, outputName }),
  );
  const inputView = from.text || bytes.length === 0 ? "" : await annotated(bytes, from, naming, signal);
  byId("input-bytes").replaceChildren(inputView);
  try {
    const output = await fetchBytes("convert", { from: from.name, ...parameters }, { bytes, signal });
    const view = await viewOf(output, to, naming, signal);
    showResult({ bytes: output, format: to }, byteCount(output.length), "good", ...view);
    drawEditor();
  } catch (error) {
    signal.throwIfAborted();
    const lacksSchema =
      from.needsSchema === "protobuf" && !naming.schema && /schema/.test(error.problem?.detail);
    if (lacksSchema) showResult(undefined, "No schema", "", emptyState(WITHOUT_SCHEMA));
    else showResult(undefined, error.problem ? "Refused" : "Failed", "bad", failureView(error));
    drawEditor(from.name, payload.text === byId("text").value ? error.problem : undefined);
  }
  if (bytes.length > COMPARED_BYTES) offerSizes(bytes, settings, signal);
  else await showSizes(bytes, settings, signal);
}

/** Once `signal` is aborted, this changes nothing on the page. */
export async function showResults(signal) {
  try {
    const settings = readSettings();
    const payload = await readPayload();
    signal.throwIfAborted();
    // Text from the editor is always sent in UTF-8.
    const hasCharset = settings.from.text && payload.text === undefined;
    byId("charset-field").hidden = !hasCharset;
    if (hasCharset) settings.options.charset = byId("charset").value.trim();
    // No bytes are a valid message in protobuf, so only empty text counts as nothing.
    if (payload.text !== "") return await convert(payload, settings, signal);
    clearInputFacts();
    showResult(undefined, "", "", emptyState("The result appears here as you type."));
  } catch (error) {
    if (signal.aborted) return;
    clearInputFacts();
    showResult(undefined, "Not sent", "bad", failureView(error));
  }
}

export function enableExports() {
  copyOnClick(byId("copy-curl"), () => command);
  copyOnClick(byId("copy"), () => (result.format.text ? toText : toHex)(result.bytes));
  byId("download").addEventListener("click", () =>
    download({ ...result, fileName: fileNameOf(result.format) }),
  );
}
