import { count, element, span } from "./dom.js";
import { formatNamed } from "./settings.js";

function bar(className, size, largest) {
  const node = span(className);
  node.style.width = `${100 * Math.min(1, size / largest)}%`;
  return node;
}

function refusalsView(refused) {
  const item = ({ format, refusal }) => element("li", {}, element("code", {}, format), " ", refusal);
  const names = refused.map(({ format }) => format).join(", ");
  return element(
    "details",
    { className: "note" },
    element("summary", {}, `Refused: ${names}`),
    element("ul", {}, refused.map(item)),
  );
}

/** The reply of POST /compare as bars, smallest first. Choosing a row calls `onChoose` with its format. */
export function sizeChart(sizes, chosen, onChoose) {
  const measured = sizes.filter((size) => !size.refusal).sort((a, b) => a.bytes - b.bytes);
  const refused = sizes.filter((size) => size.refusal);
  // A container's header can be many times a small payload, and would leave the other bars as stubs.
  const documents = measured.filter(({ format }) => !formatNamed(format).stream);
  const largest = Math.max(1, ...documents.flatMap((size) => [size.bytes, size.gzippedBytes]));
  const row = ({ format, bytes, gzippedBytes }) =>
    element(
      "button",
      {
        type: "button",
        className: bytes > largest ? "size clipped" : "size",
        ariaLabel: `${format}: ${bytes} bytes, ${gzippedBytes} gzipped`,
        ariaCurrent: String(format === chosen),
        onclick: () => onChoose(format),
      },
      span("name", format),
      span("bars", bar("plain", bytes, largest), bar("gzipped", gzippedBytes, largest)),
      span("", count(bytes)),
      span("note", count(gzippedBytes)),
    );
  return element(
    "div",
    { className: "chart" },
    measured.map(row),
    refused.length > 0 && refusalsView(refused),
  );
}
