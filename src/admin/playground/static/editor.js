// Line numbers and fault marks for a textarea. They are drawn on a copy of its text that lies behind it.
import { element } from "./dom.js";
import { faultsIn } from "./locate.js";

/** Beyond this, drawing a row for each line would slow typing. */
const NUMBERED_LINES = 5000;

function lineView(line, start, faults) {
  const end = start + line.length;
  const own = faults.filter(({ range: [from, to] }) => from <= end && to >= start);
  const row = element("div", { className: own.length > 0 ? "faulty" : "" });
  let at = 0;
  for (const { range, message } of own) {
    const [from, to] = [Math.max(at, range[0] - start), Math.min(line.length, range[1] - start)];
    if (from >= to) continue;
    row.append(line.slice(at, from), element("mark", { title: message }, line.slice(from, to)));
    at = to;
  }
  row.append(line.slice(at));
  return row;
}

/** Returns a function that draws again, with the marks of a problem body if it is given one. */
export function numberLines(textarea) {
  const backdrop = element("div", { className: "backdrop", ariaHidden: "true" });
  textarea.before(backdrop);
  const follow = () => backdrop.scrollTo(0, textarea.scrollTop);

  function draw(formatName, problem) {
    const text = textarea.value;
    const faults = (problem ? faultsIn(text, formatName, problem) : [])
      .filter(({ range }) => range)
      .sort((a, b) => a.range[0] - b.range[0]);
    let start = 0;
    const rows = text.split("\n", NUMBERED_LINES).map((line) => {
      start += line.length + 1;
      return lineView(line, start - line.length - 1, faults);
    });
    backdrop.replaceChildren(...rows);
    textarea.ariaInvalid = String(faults.length > 0);
    follow();
  }

  textarea.addEventListener("input", () => draw());
  textarea.addEventListener("scroll", follow);
  draw();
  return draw;
}
