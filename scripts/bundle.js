// Joins the command's modules into a few files, since Node takes about a millisecond to load each one.
import { readFileSync } from "node:fs";
import { join, posix, relative, sep } from "node:path";
import { build } from "rolldown";

const COMMAND = "dist/cli/main.js";
/** As deep as the command's own folder, so that one relative URL serves in both. */
const PARTS = "command";

/** What a sidecar loads as it starts. Each takes what it imports, unless an earlier one has it. */
const STARTING_PARTS = [
  ["core", /dist.(cli.(flags|table)|convert.(payload|streams)|formats.json.index)\.js$/],
  ["config", /dist.cli.serve\.js$/],
  ["server", /dist.server\.js$/],
  ["protobuf", /dist.schemas.protobuf.index\.js$/],
  ["grpc", /dist.(gateway.grpc.declare|upstreams.grpc.client)\.js$/],
];

const isLibrary = (name) => /^[\w@]/.test(name) && !/^[a-z]:\\/i.test(name);
/** zod is the one library that goes in: it is 95 modules, and most are languages that nothing here uses. */
const isZod = (name) => name.split("/")[0] === "zod";

/** A module finds its assets from its own URL, so it keeps the one that it has in the library. */
const keepModuleUrls = {
  name: "keep-module-urls",
  transform(code, path) {
    const own = posix.join("..", ...relative("dist", path).split(sep));
    return code.replaceAll("import.meta.url", `new URL(${JSON.stringify(own)}, import.meta.url).href`);
  },
};

/** Replaces the compiled command, and resolves to the files that it wrote, by their paths in dist. */
export async function bundleCommand() {
  const { output } = await build({
    input: COMMAND,
    platform: "node",
    makeAbsoluteExternalsRelative: false,
    external: (name, importer) => importer !== undefined && isLibrary(name) && !isZod(name),
    checks: { ineffectiveDynamicImport: false },
    plugins: [keepModuleUrls],
    output: {
      dir: "dist",
      entryFileNames: "cli/main.js",
      chunkFileNames: `${PARTS}/[name].js`,
      comments: false,
      banner: ({ moduleIds }) =>
        moduleIds.some((path) => /node_modules.zod./.test(path))
          ? `/*! Includes zod.\n\n${readFileSync("node_modules/zod/LICENSE", "utf8")}*/`
          : "",
      codeSplitting: {
        groups: STARTING_PARTS.map(([name, test], index) => ({
          name,
          test,
          priority: STARTING_PARTS.length - index,
        })),
      },
    },
  });
  return output.map(({ fileName }) => join(fileName));
}
