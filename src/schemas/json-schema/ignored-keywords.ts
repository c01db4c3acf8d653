/** Keywords that a schema's dialect ignores. They get one warning for each file, unless they look like a slip. */
import { distance as editDistance } from "fastest-levenshtein";
import { pointer, quote, SourceError } from "../../errors/index.js";
import type { SchemaDocument } from "../../formats/source/document.js";
import type { Value } from "../../value/value.js";
import type { CompileOptions } from "../schema.js";
import { isIgnored } from "./declared-keywords.js";
import {
  ASSERTIONS,
  belongsTo,
  HOLDS_NAMED_SCHEMAS,
  HOLDS_SCHEMAS,
  isInert,
  isKeyword,
  openApiVersion,
} from "./dialects.js";
import { errorIn, type Members, type SchemaLocation } from "./schema-index.js";

const MAX_SHOWN = 10;
const HOLDERS = [...HOLDS_SCHEMAS, ...HOLDS_NAMED_SCHEMAS];
const ANNOTATIONS = ["title", "description", "default", "examples", "deprecated", "readOnly", "writeOnly"];
/** Keywords of up to three letters are left out, since they are one letter away from too many words. */
const OFTEN_MISSPELT = [...ASSERTIONS, ...HOLDERS, ...ANNOTATIONS, "discriminator"].filter(
  (keyword) => keyword.length > 3,
);

const lettersOf = (word: string): string => [...word].sort().join("");

/** The keyword that `key` is, but for its case, a letter that is wrong or two that are swapped. */
function intendedKeyword(key: string, value: Value): string | undefined {
  const word = key.toLowerCase().replace(/[-_\s]/g, "");
  const candidates = OFTEN_MISSPELT.filter(
    (keyword) =>
      Math.abs(keyword.length - word.length) <= 2 &&
      !(typeof value === "string" && HOLDERS.includes(keyword)),
  ).map((keyword) => ({ keyword, distance: editDistance(word, keyword.toLowerCase()) }));
  return candidates
    .sort((a, b) => a.distance - b.distance)
    .find(
      ({ keyword, distance }) =>
        distance <= (keyword.length > 8 || lettersOf(word) === lettersOf(keyword.toLowerCase()) ? 2 : 1),
    )?.keyword;
}

/** A file with no known rule, a sample payload perhaps, would accept any body. */
function isNoSchema({ path, value }: SchemaLocation): boolean {
  const keys = [...(value as Members).keys()];
  return (
    path.length === 0 &&
    !keys.every(isKeyword) &&
    !keys.some((key) => isKeyword(key) && (!isInert(key) || HOLDERS.includes(key))) &&
    !String((value as Members).get("$schema")).includes("//json-schema.org/")
  );
}

export class IgnoredKeywords {
  private readonly byDocument = new Map<SchemaDocument, { first: string; subjects: Set<string> }>();

  constructor(private readonly options: CompileOptions) {}

  note({ document, path }: SchemaLocation, keyword: string, subject: string): void {
    const noted = this.byDocument.get(document) ?? {
      first: pointer([...path, keyword]),
      subjects: new Set(),
    };
    noted.subjects.add(subject);
    this.byDocument.set(document, noted);
  }

  findIn(place: SchemaLocation): void {
    if (place.value === place.active) return;
    const { dialect } = place.resource;
    const keys = [...(place.value as Members)].filter(([key]) => isIgnored(place, key));
    for (const [key, value] of keys) {
      const intended = isKeyword(key) ? undefined : intendedKeyword(key, value);
      if (intended) {
        const reason = `unknown keyword ${quote(key)}. Did you mean ${quote(intended)}? Start its name with "x-" if it is a note`;
        this.options.onUnsupportedRule(errorIn(place, [key], reason));
      } else if (!isKeyword(key)) this.note(place, key, `the unknown keyword ${quote(key)}`);
      else this.note(place, key, `${key} ${belongsTo(dialect, key) ? "beside $ref " : ""}in ${dialect.name}`);
    }
    if (keys.length === 0 || !isNoSchema(place)) return;
    const reason = openApiVersion(place.value)
      ? "this is an OpenAPI document, and not a schema"
      : `unknown keyword ${quote(keys[0][0])}, and no rule that JSON Schema knows; add $schema if this is one`;
    this.options.onUnsupportedRule(errorIn(place, [keys[0][0]], reason));
  }

  /** The warning names a pointer, since finding a line means parsing the file again. */
  report(): void {
    for (const [{ file }, { first, subjects }] of this.byDocument) {
      const rest = subjects.size > MAX_SHOWN ? ` and ${subjects.size - MAX_SHOWN} more` : "";
      const shown = [...subjects].slice(0, MAX_SHOWN).join(", ");
      const reason = `not checked, as the specification says: ${shown}${rest}. The first is at ${first}`;
      this.options.onWarning?.(new SourceError(file, undefined, reason));
    }
    this.byDocument.clear();
  }
}
