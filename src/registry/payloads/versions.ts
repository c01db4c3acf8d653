/** Decides which registered schema a payload is read by, and which it is written by. */
import { PolywireError, quote } from "../../errors/index.js";
import type { Schema } from "../../schemas/schema.js";
import type { Catalog, Registered } from "../model.js";
import { findVersion } from "../resolve.js";
import type { Frame } from "./frame.js";

export interface Selection {
  readonly subject?: string;
  readonly version?: number;
  readonly message?: string;
  readonly toVersion?: number | "latest";
}

export interface Version {
  readonly registered: Registered;
  readonly schema: Schema;
}

export interface Versions {
  readonly source: Version;
  readonly target: Version;
}

function versionOf(registered: Registered, message: string | undefined): Version {
  return { registered, schema: registered.compiled().schema(message) };
}

/** The message is found by its name. If the file's first message was renamed, it is the target's first. */
function targetOf(
  catalog: Catalog,
  source: Version,
  subject: string,
  toVersion: Selection["toVersion"],
): Version {
  if (toVersion === undefined) return source;
  const registered = findVersion(catalog, {
    subject,
    version: toVersion === "latest" ? undefined : toVersion,
  });
  const [from, to] = [source.registered.compiled(), registered.compiled()];
  if (!from.hasMessage || !to.hasMessage) return versionOf(registered, undefined);
  const { name } = source.schema;
  const renamed =
    source.schema === from.schema() && !to.hasMessage(name) && !from.hasMessage(to.schema().name);
  return versionOf(registered, renamed ? undefined : name);
}

export function namedVersions(
  catalog: Catalog,
  { subject, version, message, toVersion }: Selection,
): Versions {
  if (subject === undefined)
    throw new PolywireError("schema_required", "Name a registry subject with ?schema=");
  const source = versionOf(findVersion(catalog, { subject, version }), message);
  return { source, target: targetOf(catalog, source, subject, toVersion) };
}

/** The frame says what the payload is. What the request names as well must agree with it. */
export function framedVersions(
  catalog: Catalog,
  selection: Selection,
  { registered, message }: Frame,
): Versions {
  const { id } = registered;
  // A header with no indexes leaves the message to the request.
  const source = versionOf(registered, message ?? selection.message);
  const disagree = (asked: string): PolywireError =>
    new PolywireError(
      "validation_failed",
      `The payload's header names ${quote(source.schema.name)} with the id ${id}, which is not ${asked}`,
    );
  if (selection.message !== undefined && registered.compiled().schema(selection.message) !== source.schema)
    throw disagree(`the message ${quote(selection.message)}`);
  const { version, toVersion } = selection;
  if ((selection.subject ?? version ?? toVersion) === undefined) return { source, target: source };

  const owners = catalog.subjectsWithId(id, registered.subject);
  const subject = selection.subject ?? (owners.length === 1 ? owners[0] : undefined);
  if (subject === undefined)
    throw new PolywireError(
      "schema_required",
      `The id ${id} is in ${owners.length} subjects, so name one with ?schema=`,
    );
  const named = findVersion(catalog, { subject, version });
  if (version !== undefined && named.id !== id) throw disagree(`version ${version} of ${quote(subject)}`);
  // A deleted version is in no subject, but its payloads must still be able to migrate.
  const isOrphan = owners.length === 0 && toVersion !== undefined;
  if (!owners.includes(subject) && !isOrphan) throw disagree(`a version of ${quote(subject)}`);
  return { source, target: targetOf(catalog, source, subject, toVersion) };
}
