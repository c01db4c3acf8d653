import { statSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { importsOf } from "../registry/compile/index.js";
import type { Reference } from "../registry/entries.js";
import type { SchemaType } from "../registry/model.js";
import { findSourceFiles, readSourceText, type SourceKind } from "../schemas/source-files.js";
import { messageOf, SourceError } from "../value/errors.js";
import { printable } from "./table.js";

interface RegisterFlags {
  readonly subject?: string;
  readonly adminUrl?: string;
  readonly schemas?: readonly string[];
}

interface Reply {
  readonly id: number;
  readonly version: number;
  readonly code?: string;
  readonly message?: string;
}

const TYPES: Partial<Record<SourceKind, SchemaType>> = { proto: "PROTOBUF", avro: "AVRO", document: "JSON" };
const TIMEOUT_MS = 60_000;

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...foldersAbove(folder)];
}

/** Sends a file after those that it needs, each once. */
class Upload {
  private readonly versions = new Map<string, number>();

  constructor(
    private readonly type: SchemaType,
    private readonly mainFile: string,
    private readonly roots: readonly string[],
    private readonly adminUrl: string,
  ) {}

  async send(file: string, subject: string, importers: readonly string[] = []): Promise<number> {
    if (importers.includes(file)) {
      throw new Error(
        `Files that refer to each other cannot be registered: ${[...importers, file].join(" → ")}`,
      );
    }
    const known = this.versions.get(file);
    if (known) return known;
    const schema = readSourceText(file).replace(/\r\n?/g, "\n");
    const references: Reference[] = [];
    for (const name of this.importsIn(file, schema)) {
      const path = this.locate(name, file);
      const target = path && this.type === "JSON" ? this.relativeName(path) : name;
      const version = path
        ? await this.send(path, target, [...importers, file])
        : (await this.ask(name, "/latest")).version;
      // Whether a missing one matters is the registry's to say: another reference may declare it.
      if (version) references.push({ name, subject: target, version });
    }
    const { id, version, code, message } = await this.ask(subject, "", {
      schemaType: this.type,
      schema,
      references,
    });
    if (code) throw new Error(`${code}: ${file}: ${message}`);
    process.stdout.write(printable(`${subject}: version ${version}, id ${id}\n`));
    this.versions.set(file, version);
    return version;
  }

  private importsIn(file: string, schema: string): string[] {
    try {
      return importsOf(this.type, schema);
    } catch (error) {
      throw error instanceof SourceError ? new SourceError(file, error.line, error.reason) : error;
    }
  }

  private relativeName(path: string): string {
    return relative(dirname(this.mainFile), path).replaceAll(sep, "/");
  }

  private locate(name: string, importer: string): string | undefined {
    if (this.type === "JSON") return [resolve(dirname(importer), name)].find(isFile);
    const isAvro = this.type === "AVRO";
    const folders = [...this.roots, ...(isAvro ? [dirname(importer)] : foldersAbove(this.mainFile))];
    const short = name.slice(name.lastIndexOf(".") + 1);
    const names = isAvro ? [name, short, short.toLowerCase()].map((stem) => `${stem}.avsc`) : [name];
    return folders.flatMap((folder) => names.map((candidate) => join(folder, candidate))).find(isFile);
  }

  /** A refusal resolves too, with its `code`. */
  private async ask(subject: string, suffix: string, body?: object): Promise<Reply> {
    const token = process.env.POLYWIRE_ADMIN_TOKEN;
    const headers = new Headers({ "content-type": "application/json" });
    // Basic carries any token, where a bearer header takes only some characters.
    if (token) headers.set("authorization", `Basic ${Buffer.from(`polywire:${token}`).toString("base64")}`);
    const response = await fetch(
      `${this.adminUrl}/subjects/${encodeURIComponent(subject)}/versions${suffix}`,
      {
        method: body ? "POST" : "GET",
        headers,
        body: JSON.stringify(body),
        redirect: "error",
        signal: AbortSignal.timeout(TIMEOUT_MS),
      },
    ).catch((error: Error) => {
      throw new Error(`No answer from ${this.adminUrl}: ${messageOf(error.cause ?? error)}`);
    });
    const reply = (await response.json().catch(() => undefined)) as Reply | undefined;
    if (response.ok ? reply?.version : reply?.code && reply.message) return reply as Reply;
    throw new Error(`${this.adminUrl} answered ${response.status}, and is not a gateway's admin listener`);
  }
}

export async function registerFile(given: string, flags: RegisterFlags): Promise<void> {
  const { files, roots } = findSourceFiles([given]);
  const type = roots.length === 0 && !/\.ya?ml$/i.test(given) ? TYPES[files[0].kind] : undefined;
  if (!type) throw new Error(`${given}: the registry takes one .proto, .avsc or .json file`);
  const adminUrl = flags.adminUrl ?? (process.env.POLYWIRE_ADMIN_URL || "http://127.0.0.1:8081");
  if (!/^https?:\/\/[^@]+$/i.test(adminUrl) || !URL.canParse(adminUrl)) {
    throw new Error("--admin-url takes an http:// or https:// URL without credentials");
  }
  const [{ path, name }] = files;
  const importRoots = (flags.schemas ?? []).map((folder) => resolve(folder));
  await new Upload(type, path, importRoots, adminUrl.replace(/\/+$/, "")).send(path, flags.subject ?? name);
}
