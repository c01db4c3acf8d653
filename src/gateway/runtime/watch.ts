import { schemaNamesIn } from "../../config/schema-names.js";
import { messageOf } from "../../errors/index.js";
import { stampOf } from "../../formats/source/files.js";
import { fileReferences } from "../../schemas/file-references.js";
import { findSourceFiles } from "../../schemas/source-files.js";
import type { RouteSources } from "./route-table.js";

const POLL_MS = 250;
/** Looking takes at most a hundredth of the time, however many files there are. */
const REST_PER_WORK = 100;

/** The state of the files just before they were read. The first call must come then. */
export function stampAtLoad(located: RouteSources["located"]): string | undefined {
  return located.files?.remember("stamp", "", () => stampListed(located));
}

function stampListed({ config, file }: RouteSources["located"]): string {
  const own = [
    file,
    ...fileReferences(schemaNamesIn(config.routes), file).map(({ path }) => path),
    ...config.routes.map((route) => ("service" in route ? route.httpRules : undefined)),
    ...config.routes.map((route) => ("openapi" in route ? route.openapi : undefined)),
    ...Object.values(config.upstreams).flatMap(({ tls }) => [tls?.ca, tls?.cert, tls?.key]),
  ].filter((path) => path !== undefined);
  try {
    return [...own, ...findSourceFiles(config.schemas).files.map(({ path }) => path)].map(stampOf).join("\n");
  } catch (error) {
    return own.map(stampOf).join("\n") + messageOf(error);
  }
}

/**
 * Calls `reload` when the files behind the current sources change. It polls, because file events miss what matters
 * most: a swapped symbolic link, a replaced folder, a network disk. */
export function watchSources(current: () => RouteSources, reload: () => Promise<unknown>): () => void {
  const importedFiles = (): string[] => current().schemas.importedFiles?.() ?? [];
  let imported = importedFiles();
  const stampImports = (): string => imported.map(stampOf).join("\n");
  let applied = stampAtLoad(current().located) + stampImports();
  let seen = applied;
  let timer: NodeJS.Timeout | undefined;

  async function poll(): Promise<void> {
    const start = performance.now();
    const listed = stampListed(current().located);
    const stamp = listed + stampImports();
    const restMs = Math.max(POLL_MS, (performance.now() - start) * REST_PER_WORK);
    // Only files that have stopped changing are read, so that a save in progress is not taken for an edit.
    if (stamp !== applied && stamp === seen) {
      await reload();
      imported = importedFiles();
      applied = listed + stampImports();
    }
    seen = stamp;
    if (timer) timer = setTimeout(poll, Math.min(restMs, 5000)).unref();
  }

  timer = setTimeout(poll, POLL_MS).unref();
  return () => {
    clearTimeout(timer);
    timer = undefined;
  };
}
