import { messageOf } from "../errors/index.js";
import { importsOf } from "../registry/compile.js";
import type { Reference } from "../registry/entries.js";
import type { NamedText } from "../schemas/language.js";
import { findSourceFiles } from "../schemas/source-files.js";
import { loadLanguages } from "../schemas/table.js";
import { adminUrlOf } from "./admin-url.js";
import { readWithImports, type SchemaFiles } from "./schema-files.js";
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

const TIMEOUT_MS = 60_000;

/** Sends a file after those that it needs, each once. */
class Upload {
  private readonly versions = new Map<NamedText, number>();

  constructor(
    private readonly files: SchemaFiles,
    private readonly adminUrl: string,
  ) {}

  async send(file: NamedText, subject: string, importers: readonly NamedText[] = []): Promise<number> {
    const chain = [...importers, file];
    if (importers.includes(file)) {
      const names = chain.map(({ name }) => name).join(" → ");
      throw new Error(`Files that refer to each other cannot be registered: ${names}`);
    }
    const known = this.versions.get(file);
    if (known) return known;
    const schemaType = this.files.type;
    const schema = file.text.replace(/\r\n?/g, "\n");
    const references: Reference[] = [];
    for (const name of importsOf(this.files.language, schema)) {
      const found = this.find(name, file);
      const version = found
        ? await this.send(found, found.name, chain)
        : (await this.ask(name, "/latest")).version;
      // Whether a missing one matters is the registry's to say: another reference may declare it.
      if (version) references.push({ name, subject: found?.name ?? name, version });
    }
    const { id, version, code, message } = await this.ask(subject, "", { schemaType, schema, references });
    if (code) throw new Error(`${code}: ${file.name}: ${message}`);
    process.stdout.write(printable(`${subject}: version ${version}, id ${id}\n`));
    this.versions.set(file, version);
    return version;
  }

  /** Where imports are relative, a file is listed under its path from the main file's folder. */
  private find(name: string, importer: NamedText): NamedText | undefined {
    const { language, main, references } = this.files;
    const address = language.resolveImport?.(importer === main ? "" : importer.name, name) ?? name;
    return references.find((file) => file.name === address) ?? references.find((file) => file.name === name);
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
  const files = readWithImports(await loadLanguages(), given, flags.schemas ?? []);
  const adminUrl = adminUrlOf(flags);
  const subject = flags.subject ?? findSourceFiles([given]).files[0].name;
  await new Upload(files, adminUrl).send(files.main, subject);
}
