// What `revoke` tells a person to run next.
import { namesItsTokens, type Decision, type RevokeRequest } from "../../revoke/decisions.ts";
import { printableLines, shellWord } from "../../support/text.ts";
import { printError, writeStderr } from "./output.ts";

/** What the advice must know of the command line, because `revoke` refuses a flag that is given twice. */
export interface GivenFlags {
  output?: string;
  max?: number;
}

/** `args` is the refused command line, with each flag as --name=value. */
export function askForPlan(args: string[], files: string[] = []): void {
  const kept = args.filter((arg) => !/^--(yes$|output=|$)/.test(arg));
  const command = ["token-audit", ...kept].map(shellWord).join(" ");
  const isPiped = files.some((file) => file === "-" || file.startsWith("/dev/"));
  const input = isPiped ? " Pipe the same audits into each command." : "";
  printError(
    `nothing was revoked, because --yes needs --plan, --token-id or --all. Save a plan, and then read it. Its last line says how to carry it out.${input}`,
  );
  // A message is wrapped to fit the terminal, and a wrapped command could not be pasted.
  writeStderr(printableLines(`\n  ${command} -o json > plan.json\n  ${command} --plan plan.json\n`));
}

/** Lines that end with the flags to add to the same command. */
export function howToProceed(request: RevokeRequest, decision: Decision, given: GivenFlags): string[] {
  if (namesItsTokens(request)) {
    return [
      ...(request.all ? ["After a theft, do not use a saved plan, which would miss a token issued since."] : []),
      toDo(request.plan ? "carry out the plan" : "revoke them", ["--yes"], decision, given),
    ];
  }
  if (given.output === "json") {
    // The name of the file that took this output is not known, and a likely name may be that of an older plan.
    return [
      "Below, SAVED_FILE is the file that has this output. Send the next run's output to another file.",
      "To read the saved plan, remove -o json and add: --plan SAVED_FILE",
      toDo("carry out the saved plan", ["--plan SAVED_FILE --yes"], decision, given),
    ];
  }
  return [
    `To save this plan, ${given.output ? `remove -o ${given.output} and ` : ""}add: -o json > plan.json`,
    "To read what was saved, add instead: --plan plan.json",
    toDo("carry out the saved plan", ["--plan plan.json --yes"], decision, given),
  ];
}

export function toDo(goal: string, flags: string[], { neededMax }: Decision, given: GivenFlags): string {
  const replacing = neededMax && given.max !== undefined ? `remove --max ${given.max} and ` : "";
  return `To ${goal}, ${replacing}add: ${[...flags, ...(neededMax ? [`--max ${neededMax}`] : [])].join(" ")}`;
}
