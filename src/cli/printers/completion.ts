// Completion scripts for bash, zsh and fish, and the answer to kubectl's own completion.
import { shellWord } from "../../support/text.ts";

export interface CompletedFlag {
  long: string;
  short?: string;
  description: string;
  /** What its value can be. It is absent for a switch, and an empty list for free text. */
  value?: "file" | string[];
}

export interface CompletedCommand {
  name: string;
  description: string;
  /** The choices for its argument. */
  values: string[];
  flags: CompletedFlag[];
}

function namesOf({ long, short }: CompletedFlag): string[] {
  return short ? [long, short] : [long];
}

function bash(commands: CompletedCommand[]): string {
  const valueCases = commands.flatMap(({ name, flags }) =>
    flags.flatMap((flag) => {
      if (!flag.value) return [];
      const patterns = namesOf(flag).map((each) => `"${name} ${each}"`);
      // With no reply, "-o default" makes bash offer files.
      return `    ${patterns.join("|")}) ${flag.value === "file" ? "return" : `words="${flag.value.join(" ")}"`} ;;`;
    }),
  );
  const flagCases = commands.map(
    ({ name, values, flags }) =>
      `    "${name} "*) words="${[...values, ...flags.map(({ long }) => long)].join(" ")}" ;;`,
  );
  return `_token_audit() {
  local current="\${COMP_WORDS[COMP_CWORD]}" previous="\${COMP_WORDS[COMP_CWORD-1]}" words="" word
  COMPREPLY=()
  # bash splits --flag=value into three words.
  if [[ $current == = ]]; then current=""; elif [[ $previous == = ]]; then previous="\${COMP_WORDS[COMP_CWORD-2]}"; fi
  if ((COMP_CWORD == 1)); then
    words="${commands.map(({ name }) => name).join(" ")} --help --version"
  else case "\${COMP_WORDS[1]} $previous" in
${[...valueCases, ...flagCases].join("\n")}
  esac; fi
  for word in $words; do [[ $word == "$current"* ]] && COMPREPLY+=("$word"); done
  compopt +o default 2>/dev/null
  return 0
}
complete -o default -F _token_audit token-audit
`;
}

function zsh(commands: CompletedCommand[]): string {
  const specsOf = (flag: CompletedFlag): string[] => {
    const { value, description } = flag;
    const action = value === "file" ? "_files" : value?.length ? `(${value.join(" ")})` : " ";
    const about = `[${description.replace(/[\\[\]:$`]/g, "\\$&")}]`;
    return namesOf(flag).map((name) =>
      value ? `*${name}${name === flag.long ? "=" : "+"}${about}:value:${action}` : `${name}${about}`,
    );
  };
  const cases = commands.map(({ name, values, flags }) => {
    const specs = [...flags.flatMap(specsOf), `*:argument:(${values.join(" ")})`];
    return `    ${name}) _arguments ${specs.map(shellWord).join(" \\\n      ")} ;;`;
  });
  return `#compdef token-audit
_token_audit() {
  if ((CURRENT == 2)); then
    local -a subcommands=(
      ${commands.map(({ name, description }) => shellWord(`${name}:${description}`)).join("\n      ")}
    )
    _describe command subcommands
    return
  fi
  shift words
  ((CURRENT--))
  case $words[1] in
${cases.join("\n")}
  esac
}
# The file works both when it is sourced and when it is loaded from fpath.
if [[ $zsh_eval_context[-1] == loadautofunc ]]; then _token_audit "$@"; else compdef _token_audit token-audit; fi
`;
}

function fish(commands: CompletedCommand[]): string {
  const quoted = (text: string): string => `'${text.replace(/[\\']/g, "\\$&")}'`;
  const lines = commands.flatMap(({ name, description, values, flags }) => {
    const inCommand = `-n '__fish_seen_subcommand_from ${name}'`;
    return [
      `-n __fish_use_subcommand -a ${name} -d ${quoted(description)}`,
      ...(values.length > 0 ? [`${inCommand} -a '${values.join(" ")}'`] : []),
      ...flags.map(({ long, short, description: about, value }) => {
        const names = `-l ${long.slice(2)}${short ? ` -s ${short.slice(1)}` : ""}`;
        const takes = !value ? "" : value === "file" ? " -r -F" : ` -x -a '${value.join(" ")}'`;
        return `${inCommand} ${names}${takes} -d ${quoted(about)}`;
      }),
    ];
  });
  return ["-f", ...lines].map((line) => `complete -c token-audit ${line}\n`).join("");
}

export const COMPLETION_SCRIPTS = { bash, zsh, fish };

/** kubectl takes one candidate on each line, and then a directive: 0 lets the shell offer files, and 4 does not. */
export function kubectlCompletions(commands: CompletedCommand[], args: string[]): string {
  const [word = "", ...before] = args.toReversed();
  const command = commands.find(
    ({ name }) => name === before.findLast((each) => commands.some((one) => one.name === each)),
  );
  const [, attachedTo, typed = word] = /^(-[\w-]+)=(.*)$/s.exec(word) ?? [];
  const flags = command?.flags ?? commands.flatMap((each) => each.flags);
  const value = flags.find((flag) => namesOf(flag).includes(attachedTo ?? before[0] ?? ""))?.value;
  if (value === "file") return ":0\n";
  const flagNames = word.startsWith("-")
    ? command?.flags.map(({ long, description }) => `${long}\t${description}`)
    : command?.values;
  const all = value ?? flagNames ?? commands.map(({ name, description }) => `${name}\t${description}`);
  return [...all.filter((candidate) => candidate.startsWith(typed)), ":4\n"].join("\n");
}
