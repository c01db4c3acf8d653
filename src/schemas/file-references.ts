/** A schema that is named by its file: `./orders.ts#Order`, or `./order.json` for a file's main schema. */
import { dirname, resolve } from "node:path";

export interface FileReference {
  /** As it was written, which is the key that finds the schema in its set. */
  readonly key: string;
  readonly path: string;
  readonly member?: string;
}

/** A registry subject may be called `order.json` or `a/b.proto`, so only a module's export needs no `./`. */
const LOOKS_LIKE_FILE = /^\.\.?[\\/]|^(?:\/|[a-z]:\\).*\.(?:[cm]?[jt]s|json|ya?ml)(?:#|$)|\.[cm]?[jt]s#/i;

/** Those of `names` that name a file. Paths start at the config file's folder. */
export function fileReferences(names: readonly string[], configFile = "config"): FileReference[] {
  return names
    .filter((name) => LOOKS_LIKE_FILE.test(name))
    .map((key) => {
      const [, file = key, member] = /^(.*)#([^#/\\]*)$/s.exec(key) ?? [];
      return { key, path: resolve(dirname(configFile), file), member };
    });
}
