#!/usr/bin/env node
import { Argument, Command, Option } from "commander";
import { messageOf, PolywireError } from "../errors/index.js";
import { packageVersion } from "../util/package-files.js";
import { EXAMPLES } from "./examples.js";
import { addConfigFlags, addConversionFlags, append, configFlagsOf, withSwitchValues } from "./flags.js";
import { printable } from "./table.js";

function report(error: unknown): string {
  if (!(error instanceof PolywireError)) return messageOf(error);
  const issues = error.errors.length > 1 ? error.errors : [];
  return [
    `${error.code}: ${error.message}`,
    ...issues.map(({ path, message }) => `  ${path}: ${message}`),
  ].join("\n");
}

const program = new Command("polywire")
  .description(
    "An HTTP serialization gateway: a value arrives exactly, or is refused with its path and the cause.",
  )
  .version(packageVersion());

// Each command loads its own code, so that a conversion does not wait for the server's.
program
  .command("init")
  .description(
    "write a polywire.yaml and an example schema, using the protos or OpenAPI document that are here",
  )
  .option("--upstream <url>", "the service's URL")
  .option("--upstream-format <name>", "the format that it speaks (json)")
  .addOption(
    new Option(
      "--native-types <true|false>",
      "whether it holds dates and bytes in its format's own types",
    ).choices(["true", "false"]),
  )
  .option("--openapi <file>", "the service's OpenAPI document")
  .action(async (given) => (await import("./init/index.js")).init(given));

addConfigFlags(program.command("serve").description("run the gateway"))
  .option("--learn <folder>", "draft schemas and a config there, from the traffic of routes that have none")
  .action(async (given) => (await import("./serve.js")).serve(configFlagsOf(given)));

addConversionFlags(program.command("convert").description("convert one payload"))
  .argument("[file]", "the input; standard input if absent or -")
  .option("--to <name>", "the output format (by the ending of -o, else json)")
  .option("-o, --output <file>", "write here, not to standard output")
  .action(async (file, given) => (await import("./convert.js")).convertFile(file, given));

addConversionFlags(program.command("compare").description("show a payload's size and speed in each format"))
  .argument("[file]", "the input; standard input if absent or -")
  .action(async (file, given) => (await import("./compare.js")).compareFile(file, given));

addConversionFlags(program.command("inspect").description("show what each byte of a binary payload means"))
  .argument("[file]", "the input; standard input if absent or -")
  .option("--json", "print the spans as JSON")
  .action(async (file, given) => (await import("./inspect.js")).inspectFile(file, given));

addConversionFlags(program.command("infer").description("draft a schema from sample payloads"))
  .argument("[file...]", "the samples; standard input if absent or -")
  .addOption(
    new Option("--as <kind>", "what to write (by the ending of -o, else zod)").choices([
      "zod",
      "json-schema",
    ]),
  )
  .option("-o, --output <file>", "write a new file, not to standard output")
  .action(async (files, given) => (await import("./infer.js")).inferSchema(files, given));

addConfigFlags(
  program.command("check").description("load the config and schemas, and print the routes"),
).action(async (given) => (await import("./check.js")).check(configFlagsOf(given)));

addConfigFlags(program.command("openapi").description("print the OpenAPI description of the routes")).action(
  async (given) => (await import("./openapi.js")).printOpenApi(configFlagsOf(given)),
);

program
  .command("register")
  .description("register a schema file and what it imports; POLYWIRE_ADMIN_TOKEN gives the token")
  .argument("<file>", "a .proto, .avsc or JSON Schema file")
  .option("--subject <name>", "the subject (the file's name without its endings)")
  .option("--admin-url <url>", "the admin listener (POLYWIRE_ADMIN_URL, else http://127.0.0.1:8081)")
  .option("--schemas <folder...>", "further import roots")
  .action(async (file, given) => (await import("./register.js")).registerFile(file, given));

program
  .command("import")
  .description("copy another schema registry, with its ids; POLYWIRE_ADMIN_TOKEN gives the token")
  .argument(
    "<url>",
    "the other registry; POLYWIRE_IMPORT_USERNAME and _PASSWORD, or _TOKEN, give its credentials",
  )
  .option("--admin-url <url>", "the admin listener (POLYWIRE_ADMIN_URL, else http://127.0.0.1:8081)")
  .action(async (url, given) => (await import("./import.js")).importRegistry(url, given));

program
  .command("compat")
  .description("list the changes between two schema files that the registry would refuse")
  .argument("<old>", "a .proto, .avsc or JSON Schema file, or a zod module")
  .argument("<new>", "its next version")
  .option("--level <name>", "NONE, BACKWARD, FORWARD, FULL or a _TRANSITIVE form", "BACKWARD")
  .option("--protobuf-rules <name>", "json, wire if no client speaks JSON, or confluent", "json")
  .option("--schemas <folder>", "another import root; repeatable", append)
  .action(async (was, is, given) => (await import("./compat.js")).checkCompatibility(was, is, given));

program
  .command("diff")
  .description("list the changes between two config files that would break a client")
  .argument("<old>", "a config file")
  .argument("<new>", "its next version")
  .option("--json", "print the findings as JSON")
  .action(async (was, is, given) => (await import("./diff.js")).diff(was, is, given));

program
  .command("completion")
  .description("print a script that completes commands and flags in a shell")
  .addArgument(new Argument("<shell>").choices(["bash", "zsh", "fish"]))
  .action(async (shell) => {
    process.stdout.write((await import("./completion.js")).completionScript(shell, program));
  });

for (const command of [program, ...program.commands]) {
  const lines = EXAMPLES[command.name()].map((example) => `  $ polywire ${example}`);
  command.addHelpText("after", `\nExamples:\n${lines.join("\n")}`);
}

try {
  await program.parseAsync(withSwitchValues(process.argv));
} catch (error) {
  // A worker's channel to its supervisor would keep the process alive.
  process.stderr.write(`polywire: ${printable(report(error))}\n`, () => process.exit(1));
}
