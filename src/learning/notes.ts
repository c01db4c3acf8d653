/** Comments for a draft, on what a binary service's traffic cannot show. */
import type { Summary } from "../schemas/inference/summary.js";
import { partsOf, pathsWhere } from "./fields.js";

const mayBeTime = ({ kinds }: Summary): boolean => kinds.includes("raw-time") && !kinds.includes("raw-bytes");

function isMixedList({ lists }: Summary): boolean {
  if (!lists) return false;
  const { kinds, lists: inner, maps } = lists.items;
  return (
    kinds.includes("any") ||
    [...kinds.filter((kind) => kind !== "null"), inner, maps].filter(Boolean).length > 1
  );
}

export function notesOn(body: Summary): string {
  const hasNames = partsOf(body).some(({ maps }) => maps?.keys.includes("text"));
  const notes: [paths: string[], ...lines: string[]][] = [
    [
      pathsWhere(body, mayBeTime),
      "A str that is not UTF-8 is drafted as bytes. If it is a time from ugorji's Go codec, declare it as",
      "z.iso.datetime(), and set `dialect: ugorji` on the upstream.",
    ],
    [
      pathsWhere(body, (part) => (hasNames ? isMixedList(part) : Boolean(part.lists))),
      "An array may be a struct, whose field names are not sent. If it is, declare it as a z.object with the",
      "fields in their order, and set `structs: array` on the upstream. JSON clients then use the names.",
    ],
    [
      hasNames ? [] : pathsWhere(body, ({ maps }) => Boolean(maps?.keys.includes("integer"))),
      "A map with integer keys may be a struct. If it is, declare it as a z.object whose fields have",
      '.meta({ "x-index": KEY }), and set `structs: numbered` on the upstream. JSON clients then use the names.',
    ],
  ];
  return notes
    .filter(([paths]) => paths.length > 0)
    .flatMap(([paths, ...lines]) => [`Check ${paths.join(", ")}:`, ...lines])
    .map((line) => `// ${line}\n`)
    .join("");
}
