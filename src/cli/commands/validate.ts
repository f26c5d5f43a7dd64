import { parseSpec } from "../../audit/spec/parse.ts";
import { specWarnings } from "../../audit/spec/warnings.ts";
import { counted } from "../../support/text.ts";
import { EXIT, type ExitCode } from "../exit.ts";
import { loadManifests } from "../manifests/load.ts";
import { writeStdout } from "../printers/stdout.ts";
import { printNote, printWarning } from "../printers/terminal.ts";

export async function run({ filename }: { filename: string[] }): Promise<ExitCode> {
  const { audits, notes } = await loadManifests(filename, "validate");
  for (const note of notes) printNote(note);
  const warnings = audits.flatMap(({ metadata, spec }) =>
    specWarnings(parseSpec(spec)).map((warning) => `${metadata.name}: ${warning}`),
  );
  for (const warning of warnings) printWarning(warning);
  const result = warnings.length > 0 ? counted(warnings.length, "warning") : "no problems";
  writeStdout(`${counted(audits.length, "audit")} checked, ${result}\n`);
  return EXIT.done;
}
