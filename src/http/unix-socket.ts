import { once } from "node:events";
import { lstat, rm } from "node:fs/promises";
import { connect } from "node:net";
import type { FastifyInstance } from "fastify";

/** A process that is killed leaves its socket's file behind. Any other file, or a socket in use, stays. */
async function removeIfStale(path: string): Promise<void> {
  const found = await lstat(path).catch(() => undefined);
  if (!found?.isSocket()) return;
  const probe = connect({ path });
  const isStale = await once(probe, "connect").then(
    () => false,
    ({ code }: NodeJS.ErrnoException) => code === "ECONNREFUSED",
  );
  probe.destroy();
  if (isStale) await rm(path, { force: true });
}

/** Resolves to the URL. */
export async function listenOnSocket(app: FastifyInstance, path: string): Promise<string> {
  const url = `unix://${path}`;
  try {
    await removeIfStale(path);
    await app.listen({ path, listenTextResolver: () => `listening on ${url}` });
  } catch (cause) {
    const error = cause as NodeJS.ErrnoException;
    const reason =
      error.code === "EADDRINUSE" ? "it is in use, or is not a socket (EADDRINUSE)" : error.message;
    error.message = `The public listener cannot open ${path}: ${reason}. Choose another listen.socket in the config`;
    throw error;
  }
  return url;
}
