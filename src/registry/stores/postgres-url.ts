/** The parameters of a PostgreSQL URL that the driver reads otherwise than libpq does. */
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { ConnectionOptions } from "node:tls";
import { messageOf, quote } from "../../errors/index.js";

const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
/** The driver's own spellings, in `ssl` or `PGSSL`. */
const ALIASES: Readonly<Record<string, string>> = { true: "verify-full", false: "disable" };
const DEFAULT_FILES = {
  sslrootcert: "root.crt",
  sslcrl: "root.crl",
  sslcert: "postgresql.crt",
  sslkey: "postgresql.key",
};
const MODE_PARAMETERS = ["sslmode", "ssl", "requiressl"];
const OWN_PARAMETERS = [
  ...MODE_PARAMETERS,
  ...Object.keys(DEFAULT_FILES),
  "sslpassword",
  "ssl_min_protocol_version",
  "gssencmode",
  "search_path",
];

export interface PostgresTarget {
  readonly url: string;
  readonly ssl: false | "prefer" | ConnectionOptions;
  /** Set in each transaction, since a connection pooler refuses it at start-up. */
  readonly searchPath?: string;
}

/** As in libpq, the last parameter that names a mode counts, and the variables only if there is none. */
function modeOf(query: URLSearchParams, env: NodeJS.ProcessEnv): string {
  const [key, value] = [...query].findLast(([name]) => MODE_PARAMETERS.includes(name)) ?? [];
  const byOldSwitch = (text = ""): string => (text.startsWith("1") ? "require" : "prefer");
  if (key === "requiressl") return byOldSwitch(value);
  if (!key && env.PGSERVICE)
    throw new Error("the file for PGSERVICE is not read, so give sslmode in the URL");
  const given = value ?? (env.PGSSLMODE || env.PGSSL || byOldSwitch(env.PGREQUIRESSL));
  const mode = Object.hasOwn(ALIASES, given) ? ALIASES[given] : given;
  if (!MODES.includes(mode)) throw new Error(`sslmode is one of ${MODES.join(", ")}, not ${quote(given)}`);
  return mode;
}

function tlsOf(query: URLSearchParams, env: NodeJS.ProcessEnv): PostgresTarget["ssl"] {
  const named = (key: string): string | undefined =>
    query.getAll(key).at(-1) || env[`PG${key.toUpperCase().replaceAll("_", "")}`] || undefined;
  if (named("gssencmode") === "require") throw new Error("gssencmode=require is not supported; use sslmode");
  const trustsNode = named("sslrootcert") === "system";
  const asked = modeOf(query, env);
  const mode = trustsNode ? "verify-full" : asked;
  if (mode === "disable") return false;

  const read = (key: keyof typeof DEFAULT_FILES): Buffer | undefined => {
    const path = named(key) ?? join(env.HOME ?? homedir(), ".postgresql", DEFAULT_FILES[key]);
    try {
      return named(key) || existsSync(path) ? readFileSync(path) : undefined;
    } catch (error) {
      throw new Error(`${key} cannot be read: ${messageOf(error)}`);
    }
  };
  // The driver can fall back to plain text only where it is given no files.
  const needsFiles = named("sslcert") || query.get("sslrootcert");
  if ((mode === "prefer" || mode === "allow") && !needsFiles) return "prefer";
  const ca = trustsNode ? undefined : read("sslrootcert");
  const passphrase = query.get("sslpassword") ?? undefined;
  const verifies = mode === "verify-full" || ca !== undefined;
  if (verifies && named("sslcrldir")) throw new Error("sslcrldir is not supported; name one file in sslcrl");
  const crl = verifies && (ca || named("sslcrl")) ? read("sslcrl") : undefined;
  const minVersion = named("ssl_min_protocol_version")?.toLowerCase() === "tlsv1.3" ? "TLSv1.3" : undefined;
  const files: ConnectionOptions = {
    ca,
    crl,
    cert: read("sslcert"),
    key: read("sslkey"),
    passphrase,
    minVersion,
  };
  if (mode === "verify-full") return files;
  if (ca) return { ...files, checkServerIdentity: () => undefined };
  if (mode !== "verify-ca") return { ...files, rejectUnauthorized: false };
  throw new Error("sslmode=verify-ca needs the authority's certificate, in sslrootcert or PGSSLROOTCERT");
}

export function readPostgresUrl(given: string, env: NodeJS.ProcessEnv = process.env): PostgresTarget {
  // The driver would take part of such a password for the host, and name it in its errors.
  if (/^[^/]+\/\/[^/?]*[/?][^=]*@/.test(given)) {
    throw new Error("The PostgreSQL URL is not valid: percent-encode any / ? or @ in its password");
  }
  const [base, search] = given.split(/\?(.*)/s);
  const query = new URLSearchParams(search);
  let ssl: PostgresTarget["ssl"];
  try {
    ssl = tlsOf(query, env);
  } catch (error) {
    throw new Error(`The PostgreSQL URL is not valid: ${messageOf(error)}`);
  }
  const searchPath = query.get("search_path") ?? undefined;
  for (const name of OWN_PARAMETERS) query.delete(name);
  return { url: query.size > 0 ? `${base}?${query}` : base, ssl, searchPath };
}
