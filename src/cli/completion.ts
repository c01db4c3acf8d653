/** Shell completion, made from the commands' own definitions. */
import type { Command, Option } from "commander";
import { FORMAT_NAMES } from "../formats/table.js";

const FORMAT_FLAGS = ["--from", "--to", "--upstream-format"];

const flagsOf = (command: Command): Option[] => command.createHelp().visibleOptions(command);

const choicesOf = ({ long = "", argChoices = [] }: Option): readonly string[] =>
  FORMAT_FLAGS.includes(long) ? FORMAT_NAMES : argChoices;

function bash({ commands }: Command): string {
  const values = commands.flatMap((command) =>
    flagsOf(command)
      .filter((flag) => choicesOf(flag).length > 0)
      .map((flag) => `    "${command.name()} ${flag.long} "*) words="${choicesOf(flag).join(" ")}" ;;`),
  );
  const flags = commands.map(
    (command) =>
      `    "${command.name()} "*" -"*) words="${flagsOf(command)
        .map(({ long }) => long)
        .join(" ")}" ;;`,
  );
  return `_polywire() {
  local word="\${COMP_WORDS[COMP_CWORD]}" words=""
  case "\${COMP_WORDS[1]} \${COMP_WORDS[COMP_CWORD-1]} $word" in
${[...values, ...flags].join("\n")}
  esac
  if [ "$COMP_CWORD" -eq 1 ]; then words="${commands.map((command) => command.name()).join(" ")}"; fi
  COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _polywire polywire
`;
}

function fish({ commands }: Command): string {
  const quoted = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;
  const lines = commands.flatMap((command) => [
    `-n __fish_use_subcommand -f -a ${command.name()} -d ${quoted(command.description())}`,
    ...flagsOf(command).map((flag) => {
      const choices = choicesOf(flag).join(" ");
      const value = choices ? ` -x -a '${choices}'` : flag.required ? " -r" : "";
      return `-n '__fish_seen_subcommand_from ${command.name()}' -l ${flag.name()}${value} -d ${quoted(flag.description)}`;
    }),
  ]);
  return lines.map((line) => `complete -c polywire ${line}\n`).join("");
}

export function completionScript(shell: string, program: Command): string {
  if (shell === "fish") return fish(program);
  return `${shell === "zsh" ? "autoload -U +X bashcompinit && bashcompinit\n" : ""}${bash(program)}`;
}
