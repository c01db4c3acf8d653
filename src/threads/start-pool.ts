import type { Options, Tinypool } from "tinypool";
import { packageFile } from "../util/package-files.js";
import type { ThreadSettings } from "./settings.js";

type Task = Parameters<NonNullable<Options["taskQueue"]>["push"]>[0];

/** Pools that are given no queue share one, and take each other's tasks. */
function ownQueue(): NonNullable<Options["taskQueue"]> {
  const tasks = new Set<Task>();
  return {
    get size() {
      return tasks.size;
    },
    shift() {
      const [first = null] = tasks;
      if (first) tasks.delete(first);
      return first;
    },
    push: (task) => void tasks.add(task),
    remove: (task) => void tasks.delete(task),
    cancel: () => tasks.clear(),
  };
}

/** Its threads start when a task needs one, and end when they have been idle for a while. */
export async function startPool(settings: ThreadSettings, options: Options): Promise<Tinypool> {
  const { Tinypool } = await import("tinypool");
  const pool = new Tinypool({
    // Always the build, since a thread cannot run the source.
    filename: packageFile("dist/worker/index.js").href,
    name: "runDocument",
    minThreads: 0,
    idleTimeout: settings.idleMs,
    taskQueue: ownQueue(),
    useAtomics: false,
    // The flags that started the host's own script, such as --eval, would not suit ours.
    execArgv: [],
    resourceLimits: {
      maxOldGenerationSizeMb: Math.ceil(settings.heapBytes / 2 ** 20),
      maxYoungGenerationSizeMb: 24,
    },
    workerData: settings.validation,
    ...options,
  });
  // An idle thread that fails has no task to tell, and the next task gets a new thread.
  return pool.on("error", () => {});
}
