import { availableParallelism } from "node:os";
import { configDefaults, defineConfig } from "vitest/config";

const OTHER_SUITES = [...configDefaults.exclude, "test/{browser,interop,packaging}/**"];
/** These mock a module, or depend on the state of the whole process. */
const ISOLATED = [
  "test/observability/*.test.ts",
  "test/registry/store-folder.test.ts",
  "test/value/large-buffers.test.ts",
];

export default defineConfig({
  test: {
    setupFiles: ["test/support/setup.ts"],
    // The default leaves a core free, which on two cores means one worker.
    maxWorkers: availableParallelism(),
    testTimeout: 30_000,
    hookTimeout: 60_000,
    projects: [
      {
        extends: true,
        // Loading and warming up the source for each file would take a third of the run.
        test: {
          name: "shared",
          isolate: false,
          include: ["test/**/*.test.ts"],
          exclude: [...OTHER_SUITES, ...ISOLATED],
        },
      },
      { extends: true, test: { name: "isolated", include: ISOLATED } },
    ],
  },
});
