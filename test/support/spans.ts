import assert from "node:assert/strict";

/** Spans start at 0 and touch, and reach the end unless something says why not. */
export function checkTiling({ spans, size, error, truncated }) {
  let covered = 0;
  for (const { start, end, depth } of spans) {
    assert.ok(start === covered && end > start && end <= size && depth >= 0, `a span of ${start}-${end}`);
    covered = end;
  }
  if (error) assert.ok(error.offset >= 0 && error.offset <= size);
  else if (!truncated) assert.equal(covered, size);
}

export const linesOf = ({ spans }) =>
  spans.map(({ start, end, path, role, type, value = "" }) =>
    `${start}-${end} ${path} ${role} ${type} ${value}`.trim(),
  );
