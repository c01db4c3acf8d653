import { hexOfByte } from "./bytes.js";
import { button, count, element, span } from "./dom.js";

/** Only one page is ever in the document, whatever the payload's size. */
const PAGE_BYTES = 1024;
const LINE_BYTES = 16;
const HUES = 6;
const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, Home: -Infinity, End: Infinity };

const glyphOf = (byte) => (byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : "·");

/** Joins the key, head and value of one field, which come as neighbours with one path. */
function fieldsOf(spans, isProtobuf) {
  const fields = [];
  for (const part of spans) {
    const last = fields.at(-1);
    const continues = last?.path === part.path && last.parts.at(-1).role !== "value";
    if (!continues) fields.push({ path: part.path, start: part.start, depth: part.depth, parts: [] });
    const field = fields.at(-1);
    field.parts.push(part);
    field.end = part.end;
    field.name ??= part.field;
    if (isProtobuf && part.role === "key") field.tag = part;
    // With no schema, what a length-delimited field holds is a guess, so its wire type stays in view.
    const isGuess = field.tag?.type === "len" && part.type !== "len";
    field.type = isGuess ? `len (${part.type})` : part.type;
    field.value = part.role === "key" ? undefined : (part.value ?? field.value);
  }
  return fields;
}

function fieldRow(field, hue) {
  const name = span("name", field.name ?? (field.path.split("/").at(-1) || "(root)"));
  name.style.setProperty("--depth", Math.min(field.depth, 8));
  const cells = [name, span("type", field.type), span("value", field.value)];
  return element("li", { className: `hue-${hue}` }, cells);
}

function lineOf(start, cells, glyphs) {
  const offset = span("offset", start.toString(16).padStart(4, "0"));
  return element("div", { className: "line" }, offset, span("cells", cells), span("glyphs", glyphs));
}

function describe({ path, type, value, tag, start, end }) {
  const range = end - start === 1 ? `byte ${count(start)}` : `bytes ${count(start)}–${count(end - 1)}`;
  const place = tag ? `${tag.value} · ${range}` : range;
  return [element("b", {}, path || "(root)"), span("type", type), span("value", value), span("note", place)];
}

/** Scrolls only `box`: scrollIntoView would also move the page under the pointer. */
function reveal(box, node) {
  const [outer, inner] = [box.getBoundingClientRect(), node.getBoundingClientRect()];
  box.scrollTop += Math.min(inner.top - outer.top, 0) + Math.max(inner.bottom - outer.bottom, 0);
}

function pageView(bytes, allFields, faultOffset, start) {
  const shown = bytes.subarray(start, start + PAGE_BYTES);
  const fields = allFields.filter((field) => field.end > start && field.start < start + shown.length);
  const cells = Array.from(shown, (byte) => span("", hexOfByte(byte)));
  const glyphs = Array.from(shown, (byte) => span("", glyphOf(byte)));
  const nodesOf = (range) =>
    [cells, glyphs].flatMap((nodes) => nodes.slice(Math.max(range.start - start, 0), range.end - start));

  const rows = fields.map((field, index) => {
    const row = fieldRow(field, index % HUES);
    for (const part of field.parts) {
      for (const node of nodesOf(part)) node.className = `hue-${index % HUES} ${part.role}`;
    }
    for (const node of [row, ...nodesOf(field)]) node.dataset.field = index;
    return row;
  });
  cells[faultOffset - start]?.classList.add("fault");

  const dump = element("div", { className: "dump", tabIndex: 0, role: "group" });
  dump.ariaLabel = "Bytes. The arrow keys move between fields.";
  for (let at = 0; at < shown.length; at += LINE_BYTES) {
    dump.append(lineOf(start + at, cells.slice(at, at + LINE_BYTES), glyphs.slice(at, at + LINE_BYTES)));
  }
  if (fields.length === 0) return [dump];

  const list = element("ol", { className: "fields", tabIndex: 0, ariaLabel: "Fields" }, rows);
  const hint = span("note", "Point at a byte or a field, or use the arrow keys.");
  const detail = element("p", { className: "detail", ariaLive: "polite" }, hint);
  let current = -1;

  function select(index, pointedBox) {
    if (index === current) return;
    const mark = (at, isOn) => {
      for (const node of [rows[at], ...nodesOf(fields[at])]) node.classList.toggle("current", isOn);
    };
    if (current >= 0) mark(current, false);
    mark(index, true);
    current = index;
    detail.replaceChildren(...describe(fields[index]));
    if (pointedBox !== list) reveal(list, rows[index]);
    if (pointedBox !== dump) reveal(dump, cells[Math.max(fields[index].start - start, 0)]);
  }

  for (const box of [dump, list]) {
    box.addEventListener("pointerover", ({ target }) => {
      const pointed = target.closest("[data-field]");
      if (pointed) select(Number(pointed.dataset.field), box);
    });
    box.addEventListener("keydown", (event) => {
      if (!(event.key in STEPS)) return;
      event.preventDefault();
      select(Math.max(0, Math.min(current + STEPS[event.key], fields.length - 1)));
    });
  }
  return [dump, detail, list];
}

/** `inspection` is the reply of POST /inspect, or a `note` that says why there is none. */
export function hexView(bytes, { format = "", spans = [], error, truncated, note } = {}) {
  const fields = fieldsOf(spans, format.startsWith("protobuf"));
  const page = element("div", { className: "page" });
  const position = span("note push");
  const previous = button("Previous", () => turnTo(start - PAGE_BYTES));
  const next = button("Next", () => turnTo(start + PAGE_BYTES));
  let start = 0;

  function turnTo(offset) {
    start = offset;
    const end = Math.min(start + PAGE_BYTES, bytes.length);
    page.replaceChildren(...pageView(bytes, fields, error?.offset, start));
    position.textContent = `Bytes ${count(start)}–${count(end - 1)} of ${count(bytes.length)}`;
    previous.disabled = start === 0;
    next.disabled = end === bytes.length;
  }

  turnTo(0);
  const remark = truncated ? `The first ${count(spans.at(-1)?.end ?? 0)} bytes are annotated.` : note;
  return element(
    "div",
    { className: "hex" },
    page,
    error && element("p", { className: "note bad" }, `At byte ${count(error.offset)}: ${error.message}`),
    remark && element("p", { className: "note" }, remark),
    bytes.length > PAGE_BYTES && element("div", { className: "bar" }, position, previous, next),
  );
}
