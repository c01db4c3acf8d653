import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { loadConfig } from "../../../src/config/load.js";
import { mutateText } from "../mutate.js";
import { seedsEndingIn } from "../seeds.js";
import { asRefusal, type Target } from "../target.js";

const CONFIGS = seedsEndingIn(".yaml");
const WORDS = [
  ..."{}[]:,-#|>?'\"\n\t~",
  ...[
    "&a ",
    "*a ",
    "<<: ",
    "!!binary ",
    "!!set ",
    "---\n",
    "__proto__",
    "constructor",
    "null",
    ".inf",
    "-1",
    "1e999",
  ],
  ...[
    "99999999999999999999",
    "0x10",
    "2024-01-01",
    "grpcs",
    ...["{UNSET}", "{PORT}", "{A:-}"].map((name) => `$${name}`),
  ],
];

/** Only reads the settings: nothing listens or connects. */
export const configTarget: Target = {
  name: "config",
  generate: (random) => mutateText(random, random.pick(CONFIGS), WORDS),
  async check(input) {
    const folder = mkdtempSync(join(tmpdir(), "polywire-fuzz-"));
    try {
      const config = join(folder, "polywire.yaml");
      writeFileSync(config, input);
      const { refusal } = await loadConfig({ config }, { PORT: "8080" }).catch(asRefusal);
      return !refusal;
    } finally {
      rmSync(folder, { recursive: true });
    }
  },
};
