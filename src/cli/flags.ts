import { existsSync } from "node:fs";
import { type Command, Option } from "commander";
import * as z from "zod";
import type { Flags } from "../config/load.js";
import { DEFAULT_CONFIG_FILE, OVERRIDES, variableOf } from "../config/overrides.js";
import { isSwitch, optionsSchema } from "../formats/options.js";

export const append = (item: string, earlier: readonly string[] = []): string[] => [...earlier, item];
const kebab = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

const switchValues = (name: string): string[] => [
  "true",
  "false",
  ...(name === "typedJson" ? ["relaxed"] : []),
];

/** A switch takes a value only if one follows, so that `--pretty data.json` leaves the file's name alone. */
export function withSwitchValues(argv: readonly string[]): string[] {
  const switches = Object.keys(optionsSchema.shape).filter(isSwitch);
  return argv.map((argument, at) => {
    const name = switches.find((each) => argument === `--${each}` || argument === `--${kebab(each)}`);
    return name && !switchValues(name).includes(argv[at + 1]) ? `${argument}=true` : argument;
  });
}

export function addConfigFlags(command: Command): Command {
  command.option("-c, --config <file>", `a config file (./${DEFAULT_CONFIG_FILE})`);
  for (const { flag, argument, help, list, variableOnly, isSwitch: isOptional } of OVERRIDES) {
    if (variableOnly) continue;
    const option = new Option(`--${flag} ${isOptional ? `[${argument}]` : `<${argument}>`}`, help);
    if (isOptional) option.preset("true");
    command.addOption(list ? option.argParser(append) : option);
  }
  return command;
}

export function configFlagsOf(given: Flags): Flags {
  const flags = Object.fromEntries(Object.entries(given).map(([name, value]) => [kebab(name), value]));
  const isGiven = (flag: string): boolean => flag in flags || Boolean(process.env[variableOf(flag)]);
  const usesDefault =
    !["config", "upstream", "schemas", "openapi"].some(isGiven) && existsSync(DEFAULT_CONFIG_FILE);
  return usesDefault ? { ...flags, config: DEFAULT_CONFIG_FILE } : flags;
}

export function addConversionFlags(command: Command): Command {
  command
    .option("--from <name>", "the input format (by the file's ending, else json)")
    .option("--schemas <path>", "a schema file or folder; may be repeated", append)
    .option("-c, --config <file>", `take the schemas from a config file (./${DEFAULT_CONFIG_FILE})`)
    .option("--schema <name>", "the schema to validate against")
    .option(
      "--migrate <codecs>",
      "zod codecs that bring each record up to a later version, separated by commas",
    )
    .addOption(
      new Option("--unsupported-rules <choice>", "what to do with a rule that cannot be enforced").choices([
        "refuse",
        "skip",
      ]),
    )
    .option("--charset <name>", "the charset of text input")
    .option("--body-bytes <size>", "the limit on a document, or on each record of a stream");
  for (const [name, schema] of Object.entries(optionsSchema.shape)) {
    const help = (schema instanceof z.ZodOptional ? schema.unwrap() : schema).description;
    // The query parameter's own spelling works too.
    for (const spelling of new Set([kebab(name), name])) {
      const argument = isSwitch(name) ? `[${switchValues(name).join("|")}]` : "<value>";
      const option = new Option(`--${spelling} ${argument}`, help).hideHelp(spelling !== kebab(name));
      if (isSwitch(name))
        option.argParser((text) => (text === "true" || text === "false" ? text === "true" : text));
      command.addOption(schema instanceof z.ZodEnum ? option.choices(schema.options) : option);
    }
    if (isSwitch(name)) command.addOption(new Option(`--no-${kebab(name)}`).hideHelp());
  }
  return command;
}
