/** More text than this makes layout slow enough to feel. */
const SHOWN_CHARACTERS = 30_000;
const CONFIRMATION_MS = 1500;

export const byId = (id) => document.getElementById(id);

/** Strings among the children become text nodes, never markup. Absent children are left out. */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const span = (className, ...children) => element("span", { className }, ...children);

export const button = (label, onclick) => element("button", { type: "button", onclick }, label);

export const emptyState = (...children) => element("div", { className: "empty" }, ...children);

export const count = (number) => number.toLocaleString("en");

export const byteCount = (size) => `${count(size)} ${size === 1 ? "byte" : "bytes"}`;

/** A scrollable block with the start of `text`. Each named group of `tokens` is a class to colour by. */
export function codeBlock(text, tokens) {
  const shown = text.slice(0, SHOWN_CHARACTERS);
  const block = element("pre", { tabIndex: 0 });
  let end = 0;
  for (const match of tokens ? shown.matchAll(tokens) : []) {
    const kind = Object.keys(match.groups).find((name) => match.groups[name]);
    block.append(shown.slice(end, match.index), span(`token-${kind}`, match[0]));
    end = match.index + match[0].length;
  }
  block.append(shown.slice(end));
  if (shown.length === text.length) return [block];
  return [block, element("p", { className: "note" }, `Showing the first ${count(shown.length)} characters.`)];
}

/** The clipboard API exists only on HTTPS and localhost. */
function copyThroughSelection(text) {
  const area = element("textarea", { className: "unseen", value: text });
  document.body.append(area);
  area.select();
  const isCopied = document.execCommand("copy");
  area.remove();
  return isCopied;
}

export function copyOnClick(control, getText) {
  const label = control.textContent;
  control.ariaLive = "polite";
  control.addEventListener("click", async () => {
    const text = await getText();
    if (text === undefined) return;
    let isCopied = true;
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      isCopied = copyThroughSelection(text);
      control.focus();
    }
    control.textContent = isCopied ? "Copied" : "Not copied";
    setTimeout(() => control.replaceChildren(label), CONFIRMATION_MS);
  });
}

export function download({ bytes, fileName }) {
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  element("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href));
}
