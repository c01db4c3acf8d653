import { betweenVersions } from "../../convert/migration.js";
import { PolywireError, quote } from "../../errors/index.js";
import { FORMAT_NAMES } from "../../formats/table.js";
import type { SchemaLanguage } from "../../schemas/language.js";
import type { Schema, WireCodec } from "../../schemas/schema.js";
import { LANGUAGES, languageOfKind } from "../../schemas/table.js";
import type { Versions } from "./versions.js";

type WireSchema = Schema & { readonly wire: WireCodec<unknown> };

/** `language` is the target's. `asker` is the setting that a refusal blames. */
export function migratingBetween(
  source: Schema,
  target: Schema,
  { migrate }: Pick<SchemaLanguage, "migrate">,
  asker: string,
  omit?: readonly string[],
): WireSchema {
  if (migrate && source.wire && target.wire && source.kind === target.kind)
    return betweenVersions(source, target, migrate, omit) as WireSchema;
  const withEncoding = LANGUAGES.filter(
    (row) => "type" in row && FORMAT_NAMES.some((name) => name === row.kind),
  );
  const needed = withEncoding.map(({ title }) => `two ${title}`).join(" or ");
  const problem =
    source.kind === target.kind
      ? `${quote(source.name)} is a ${languageOfKind(source.kind).title}`
      : `these are ${source.kind} and ${target.kind}`;
  throw new PolywireError("bad_parameter", `${asker} needs ${needed} versions; ${problem}`);
}

/** A schema that reads as `source` does, and checks and writes as `target` does. */
export function migrating({ source, target }: Versions): WireSchema {
  return {
    ...migratingBetween(source.schema, target.schema, target.registered.compiled().language, "toVersion"),
    name: target.schema.name,
  };
}
