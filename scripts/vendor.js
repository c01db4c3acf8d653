// Bundles the parts that we use of some libraries into dist/vendor, and points the compiled modules at them.
// Their packages hold each module in several builds, which would double the size of an install.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix, relative, sep } from "node:path";
import { build } from "rolldown";

/** They are devDependencies. No public type may name them. */
export const VENDORED = [
  "@bufbuild/cel",
  "@bufbuild/protobuf",
  "@opentelemetry/api",
  "@opentelemetry/core",
  "@opentelemetry/exporter-trace-otlp-http",
  "@opentelemetry/exporter-trace-otlp-proto",
  "@opentelemetry/resources",
  "@opentelemetry/sdk-trace-base",
  "@uwdata/flechette",
  "chardet",
  "commander",
  "hyparquet-writer",
  "ioredis",
  "js-yaml",
  "lru-cache",
  "prom-client",
  "re2js",
  "tr46",
  "undici",
  "zstddec",
];

const FOLDER = "vendor";
const ENTRY = "\0vendored:";
/** How each kind of module is asked for in the compiler's output. What must be loaded synchronously is required. */
const KINDS = [
  {
    format: "esm",
    ending: ".js",
    pattern: /(?<=^import (?:\{([^}]*)\}|\* as \w+) from "|\bimport\(")[\w@][^"]*/gm,
  },
  {
    format: "cjs",
    ending: ".cjs",
    pattern: /(?<=(?:\bload|createRequire\(import\.meta\.url\))\(")[\w@][^"]*/g,
  },
];

const isVendored = (name) => VENDORED.some((each) => name === each || name.startsWith(`${each}/`));
const fileOf = (name) => name.replace("@", "").replaceAll("/", "-");

/** Returns the exports that it takes from each library, where `*` is all of them. */
function redirectImports(modules, { pattern, ending }) {
  const wanted = new Map();
  for (const path of modules) {
    const folder = posix.join(...relative(dirname(path), join("dist", FOLDER)).split(sep));
    const code = readFileSync(path, "utf8");
    const redirected = code.replace(pattern, (name, given) => {
      if (!isVendored(name)) return name;
      const own = (typeof given === "string" ? given : "*")
        .split(",")
        .flatMap((each) => each.match(/[\w$*]+/) ?? []);
      wanted.set(name, new Set([...(wanted.get(name) ?? []), ...own]));
      return `./${folder}/${fileOf(name)}${ending}`;
    });
    if (redirected !== code) writeFileSync(path, redirected);
  }
  return wanted;
}

function licences(moduleIds) {
  const folders = new Set(moduleIds.flatMap((id) => id.match(/^.*node_modules.(?:@[^/\\]+.)?[^/\\]+/) ?? []));
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const files = readdirSync(folder).filter((file) => /^(?:licen[cs]e|notice)/i.test(file));
    return [
      `${name} ${version} (${license})`,
      ...files.map((file) => readFileSync(join(folder, file), "utf8")),
    ];
  });
  return notices.map((parts) => parts.join("\n\n")).join("\n\n---\n\n");
}

async function bundle(wanted, { format, ending }) {
  const entries = {
    name: "entries",
    resolveId: (id) => (id.startsWith(ENTRY) ? id : undefined),
    load(id) {
      if (!id.startsWith(ENTRY)) return undefined;
      const name = id.slice(ENTRY.length);
      if (format === "cjs") return `import * as all from "${name}"; export default all;`;
      const lines = [...wanted.get(name)].map((each) => (each === "*" ? each : `{ ${each} }`));
      return lines.map((what) => `export ${what} from "${name}";`).join("\n");
    },
  };
  const { output } = await build({
    input: Object.fromEntries([...wanted.keys()].map((name) => [fileOf(name), ENTRY + name])),
    platform: "node",
    // Only the builds that are ES modules let unused parts be left out.
    resolve: { mainFields: ["module", "main"] },
    plugins: [entries],
    output: {
      dir: join("dist", FOLDER),
      format,
      entryFileNames: `[name]${ending}`,
      chunkFileNames: `shared-[name]${ending}`,
      comments: false,
      minify: { compress: false, mangle: false },
    },
  });
  return output;
}

/** Resolves to the files that it wrote, by their paths in dist. */
export async function vendorLibraries(modules) {
  const output = [];
  for (const kind of KINDS) output.push(...(await bundle(redirectImports(modules, kind), kind)));
  writeFileSync(join("dist", FOLDER, "LICENSES.txt"), licences(output.flatMap(({ moduleIds }) => moduleIds)));
  return [...output.map(({ fileName }) => fileName), "LICENSES.txt"].map((name) => join(FOLDER, name));
}
