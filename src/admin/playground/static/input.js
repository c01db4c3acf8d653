// The payload: what is typed, or what is held outside the editor because a textarea would alter it or crawl.
import { READERS, toHex, toText } from "./bytes.js";
import { byId, byteCount } from "./dom.js";
import { numberLines } from "./editor.js";

const EDITABLE_CHARACTERS = 100_000;
const FILE_BYTES = 64 * 1024 * 1024;

const editor = byId("text");
const spellings = byId("spelling");
export const drawEditor = numberLines(editor);
let held;
let isUsersOwn = false;

/** Whether replacing the payload would lose the user's work. */
export const holdsWork = () => isUsersOwn && (held !== undefined || editor.value !== "");

export function setSpelling(name) {
  spellings.querySelector(`[value="${name}"]`).checked = true;
}

function hold(payload) {
  held = payload;
  editor.hidden = payload !== undefined;
  byId("held").hidden = payload === undefined;
  byId("held-name").textContent = payload?.label ?? "";
  spellings.disabled = payload !== undefined && payload.text === undefined;
}

export function setPayload(bytes, isText) {
  const text =
    bytes.length > EDITABLE_CHARACTERS / (isText ? 1 : 3) ? undefined : (isText ? toText : toHex)(bytes);
  // A textarea turns CRLF into LF.
  const isEditable = text !== undefined && !text.includes("\r");
  hold(isEditable ? undefined : { label: `A payload of ${byteCount(bytes.length)}`, bytes });
  editor.value = isEditable ? text : "";
  byId("charset").value = "";
  drawEditor();
  setSpelling(isText ? "text" : "hex");
  isUsersOwn = true;
}

export function setExample(jsonBytes) {
  setPayload(jsonBytes, true);
  isUsersOwn = false;
}

/** Resolves to the bytes, with the `text` or the `fileName` that gives exactly them. */
export async function readPayload() {
  if (held?.bytes) return held;
  if (held?.file) {
    const { file } = held;
    if (file.size > FILE_BYTES)
      throw new Error("The playground takes files up to 64 MiB. Use curl for more.");
    return { bytes: new Uint8Array(await file.arrayBuffer()), fileName: file.name };
  }
  const text = held?.text ?? editor.value;
  const spelling = spellings.querySelector(":checked").value;
  return { bytes: READERS[spelling](text), text: spelling === "text" ? text : undefined };
}

function acceptDrops(take) {
  const view = byId("convert-view");
  const mark = (isOver) => byId("input-card").classList.toggle("dropping", isOver);
  view.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    mark(true);
  });
  view.addEventListener("dragleave", () => mark(false));
  view.addEventListener("drop", (event) => {
    mark(false);
    if (event.dataTransfer.files.length === 0) return;
    event.preventDefault();
    take(event.dataTransfer.files[0]);
  });
}

/**
 * Calls `onChange` after each edit, with the file's name if the payload is now a file. Before that, it calls
 * `onReplace` if nothing of the earlier payload is left.
 */
export function watchInput(onChange, onReplace) {
  const changeTo = (payload) => {
    if (payload) onReplace();
    hold(payload);
    isUsersOwn = true;
    onChange(payload?.file?.name);
  };
  const takeFile = (file) => changeTo({ label: file.name, file });
  editor.addEventListener("beforeinput", () => {
    const { value, selectionStart, selectionEnd } = editor;
    if (`${value.slice(0, selectionStart)}${value.slice(selectionEnd)}`.trim() === "") onReplace();
  });
  editor.addEventListener("input", () => changeTo(undefined));
  editor.addEventListener("paste", (event) => {
    const pasted = event.clipboardData.getData("text/plain");
    if (pasted.length <= EDITABLE_CHARACTERS) return;
    event.preventDefault();
    const { value, selectionStart, selectionEnd } = editor;
    const text = value.slice(0, selectionStart) + pasted + value.slice(selectionEnd);
    changeTo({ label: "Pasted text, too long to edit here", text });
    byId("release").focus();
  });
  spellings.addEventListener("change", () => onChange());
  byId("open").addEventListener("click", () => byId("file").click());
  byId("file").addEventListener("change", ({ target }) => {
    if (target.files.length > 0) takeFile(target.files[0]);
    target.value = "";
  });
  byId("release").addEventListener("click", () => {
    changeTo(undefined);
    editor.focus();
  });
  acceptDrops(takeFile);
}
