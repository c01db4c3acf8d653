// The outcome of a call: its reply, and what the service was sent.
import { failureView } from "./api.js";
import { READERS, toHex, toText } from "./bytes.js";
import { byteCount, codeBlock, element, emptyState } from "./dom.js";
import { hexView } from "./hex-view.js";
import { indentJson } from "./indent.js";
import { viewOf } from "./results.js";
import { endingOf, formatOfType } from "./settings.js";
import { JSON_TOKENS } from "./syntax.js";

const SHOWN_MESSAGES = 5;
const NEVER_ABORTED = new AbortController().signal;

const warning = (text) => element("p", { className: "note bad" }, text);

function readBody(base64, mediaType = "") {
  const bytes = READERS.base64(base64);
  const format = formatOfType(mediaType);
  const json = format?.name === "json" ? indentJson(bytes) : undefined;
  return { bytes, format, json, isText: format ? format.text : mediaType.startsWith("text/") };
}

async function bodyView({ bytes, format, json, isText }, schema) {
  if (bytes.length === 0) return [emptyState("The body is empty.")];
  if (json) return codeBlock(json, JSON_TOKENS);
  if (format) return viewOf(bytes, format, { schema: format.needsSchema && schema }, NEVER_ABORTED);
  return isText ? codeBlock(toText(bytes)) : [hexView(bytes)];
}

async function sentView({ mediaType, bodies, schema }) {
  if (bodies.length === 0) return [emptyState("No body went to the service.")];
  const views = bodies.slice(0, SHOWN_MESSAGES).map(async (base64, index) => {
    // These are shown as they went, with no white space added.
    const body = { ...readBody(base64, mediaType), json: undefined };
    const place = bodies.length > 1 && `message ${index + 1} of ${bodies.length}`;
    const facts = [mediaType, byteCount(body.bytes.length), place].filter(Boolean).join(" · ");
    return [element("p", { className: "note" }, facts), ...(await bodyView(body, schema))];
  });
  return (await Promise.all(views)).flat();
}

async function replyView({ status, headers, isComplete, schema, refusal, inflated, notInflated }, body) {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
  const folded = (title, content) =>
    element("details", { className: "note" }, element("summary", {}, title), content);
  const content = await bodyView(body, status < 400 && schema);
  return [
    folded("Headers", codeBlock(lines.join("\n"))),
    inflated !== undefined &&
      element("p", { className: "note" }, `Inflated from ${headers["content-encoding"]}`),
    notInflated && warning(`Not inflated: ${notInflated}`),
    refusal && failureView({ problem: refusal, message: refusal.detail }),
    ...(refusal && status >= 400 ? [folded("Body", content)] : content),
    !isComplete && warning("The reply broke off, or passed the limit on its size or time."),
  ].filter(Boolean);
}

/** `result` is the answer of POST /call. */
export async function outcomeOf(result) {
  const { status, headers, inflated, notInflated } = result;
  const body = readBody(inflated ?? result.body, notInflated ? "" : headers["content-type"]);
  const [reply, sent] = await Promise.all([replyView(result, body), sentView(result.sent)]);
  return {
    status: String(status),
    tone: status < 400 ? "good" : "bad",
    time: `${result.durationMs.toFixed(1)} ms`,
    reply,
    sent,
    body: body.bytes.length > 0 && {
      bytes: body.bytes,
      text: () => body.json ?? (body.isText ? toText : toHex)(body.bytes),
      fileName: `reply${body.format ? endingOf(body.format) : body.isText ? ".txt" : ".bin"}`,
    },
    record: status === 200 && result.isComplete && body.json,
  };
}

/** A call that ran out of time may still have reached the service. */
export async function outcomeOfFailure(error) {
  const sent = error.problem?.sent;
  return {
    status: "Failed",
    tone: "bad",
    reply: [failureView(error)],
    sent: sent ? await sentView(sent) : [],
  };
}
