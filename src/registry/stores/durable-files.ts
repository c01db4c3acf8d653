import { randomUUID } from "node:crypto";
import { link, mkdir, open, readdir, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";

const DRAFT = /^\.draft-[0-9a-f-]{36}$/;
const ABANDONED_AFTER_MS = 3_600_000;
const LINKS_UNSUPPORTED = new Set(["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS"]);

export function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? "";
}

/** For `.catch`: a file that does not exist gives undefined, and any other fault stays one. */
export function ignoreMissing(error: unknown): undefined {
  if (codeOf(error) !== "ENOENT") throw error;
}

async function syncFolder(folder: string): Promise<void> {
  // Windows cannot sync a folder; NTFS journals its names instead.
  if (process.platform === "win32") return;
  const handle = await open(folder, "r");
  await handle.sync().finally(() => handle.close());
}

/** Makes an absolute folder and its parents, so that their names survive a power cut. */
export async function makeFolder(folder: string): Promise<void> {
  const outermost = await mkdir(folder, { recursive: true });
  if (outermost === undefined) return;
  for (let made = folder; made.length >= outermost.length; made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** Unlike a rename, a link never replaces a file, so that of several writers exactly one wins. */
async function claimName(draft: string, path: string): Promise<boolean> {
  try {
    await link(draft, path);
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    if (!LINKS_UNSUPPORTED.has(codeOf(error))) throw error;
    throw new Error(
      `its file system has no hard links (${codeOf(error)}); use a folder on another disk, or PostgreSQL`,
      { cause: error },
    );
  }
}

/** Creates a file whole and synced, or not at all. False if the name is taken. */
export async function createFile(folder: string, name: string, content: Uint8Array): Promise<boolean> {
  const draft = join(folder, `.draft-${randomUUID()}`);
  const handle = await open(draft, "wx");
  try {
    await handle.writeFile(content);
    await handle.sync();
    if (!(await claimName(draft, join(folder, name)))) return false;
    await syncFolder(folder);
    return true;
  } finally {
    await handle.close();
    // A draft that stays behind harms nothing, and must not turn a finished write into a failure.
    await rm(draft).catch(() => {});
  }
}

/** Removes what killed writers left. A recent draft may belong to a live one. */
export async function removeAbandonedDrafts(folder: string): Promise<void> {
  for (const name of (await readdir(folder)).filter((name) => DRAFT.test(name))) {
    const path = join(folder, name);
    const facts = await stat(path).catch(ignoreMissing);
    if (facts && Date.now() - facts.mtimeMs > ABANDONED_AFTER_MS) await rm(path, { force: true });
  }
}
