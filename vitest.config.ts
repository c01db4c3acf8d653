import { availableParallelism } from "node:os";
import { configDefaults, defineConfig } from "vitest/config";

const OTHER_SUITES = [...configDefaults.exclude, "test/{browser,guides,interop,packaging}/**"];
/** These mock a module, or depend on the state of the whole process. */
const ISOLATED = [
  "test/telemetry/*.test.ts",
  "test/registry/store-folder.test.ts",
  "test/bytes/large-buffers.test.ts",
];
/** These keep every core busy, and have a command of their own. */
const LOAD = [
  "test/http/overload/{flood,bombs,budget,fairness}.test.ts",
  "test/threads/limits.test.ts",
  "test/loadtest/harness.test.ts",
];
/** These would take `npm test` past five minutes on two cores, and have a command of their own. */
const SLOW = [
  "test/threads/differential.test.ts",
  "test/cli/{commands,diff,files,import,init,register,schemas-by-file}.test.ts",
  "test/convert/lanes/{binary,binary-transforms,zod-output}.test.ts",
  "test/{fuzz,learning}/*.test.ts",
  "test/http/listener.test.ts",
  "test/http/overload/shedding.test.ts",
  "test/gateway/{mock,reload,reload-faults,reply-fields}.test.ts",
  "test/gateway/grpc/masks.test.ts",
  "test/gateway/cache/exactness.test.ts",
  "test/registry/{remote,remote-contexts,store-gateways}.test.ts",
  "test/schemas/protobuf/{cel,rules-oracle}.test.ts",
];
/** These check the repository and its tools, not the product at run time. */
const REPOSITORY = ["test/{architecture,deployment,docs,loadtest}/*.test.ts"];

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
          exclude: [...OTHER_SUITES, ...ISOLATED, ...LOAD, ...SLOW, ...REPOSITORY],
        },
      },
      { extends: true, test: { name: "isolated", include: ISOLATED } },
      { extends: true, test: { name: "repository", isolate: false, include: REPOSITORY, exclude: LOAD } },
      { extends: true, test: { name: "slow", isolate: false, include: SLOW } },
      { extends: true, test: { name: "load", include: LOAD } },
    ],
  },
});
