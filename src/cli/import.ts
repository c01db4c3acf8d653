import { type RegistryAddress, RegistryClient, type RegistryRefusal } from "../registry/remote/client.js";
import { RegistryImport } from "../registry/remote/import.js";
import { adminUrlOf } from "./admin-url.js";
import { printable } from "./table.js";

const TIMEOUT_MS = 60_000;

function sourceAddress(given: string): RegistryAddress {
  const url = URL.parse(given);
  if (!url || !/^https?:$/.test(url.protocol) || url.search)
    throw new Error("The registry's URL starts with http:// or https://, and has no query");
  const fromEnvironment = (name: string): string | undefined =>
    process.env[`POLYWIRE_IMPORT_${name}`] || undefined;
  return {
    url: url.origin + url.pathname,
    username: decodeURIComponent(url.username) || fromEnvironment("USERNAME"),
    password: decodeURIComponent(url.password) || fromEnvironment("PASSWORD"),
    token: fromEnvironment("TOKEN"),
    timeoutMs: TIMEOUT_MS,
  };
}

function noteRetry({ message }: RegistryRefusal, waitMs: number): void {
  process.stderr.write(printable(`${message}. Trying again in ${(waitMs / 1000).toFixed(1)} s\n`));
}

export async function importRegistry(url: string, flags: { readonly adminUrl?: string }): Promise<void> {
  const source = new RegistryClient(sourceAddress(url), noteRetry);
  const password = process.env.POLYWIRE_ADMIN_TOKEN || undefined;
  const target = new RegistryClient({ url: adminUrlOf(flags), password, timeoutMs: TIMEOUT_MS }, noteRetry);
  let problems = 0;
  const copy = new RegistryImport(source, target, {
    progress: (subject, done, total, copied) =>
      process.stdout.write(printable(`[${done}/${total}] ${subject}: ${copied} copied\n`)),
    problem(message) {
      problems++;
      process.stderr.write(printable(`${message}\n`));
    },
  });
  await copy.run().finally(() => Promise.all([source.close(), target.close()]));
  process.stdout.write(`Versions copied: ${copy.copied}. Already there: ${copy.present}.\n`);
  if (problems > 0) throw new Error(`Not everything was copied. Problems: ${problems}`);
}
