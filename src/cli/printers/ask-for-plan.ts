// The refusal of --yes for a policy with no plan, and the commands that make one.
import { printableLines, shellWord } from "../../support/text.ts";
import { printError, writeStderr } from "./output.ts";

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
