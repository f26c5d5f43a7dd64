import { specWarnings } from "../../audit/spec/parse.ts";
import { describeFileWithoutAudit } from "../../audit/status/caveats.ts";
import { EXIT, type ExitCode } from "../../audit/status/verdict.ts";
import { counted } from "../../support/text.ts";
import { loadManifests } from "../manifests/load.ts";
import { printNote, printWarning, writeStdout } from "../printers/output.ts";

export async function run({ filename }: { filename: string[] }): Promise<ExitCode> {
  const { audits, notes, unquotedDates } = await loadManifests(filename, "validate");
  for (const note of notes) printNote(note);
  const warnings = [
    ...audits.flatMap(({ source }) =>
      source?.kind === "file"
        ? [...source.warnings, ...(source.filesWithoutAudit ?? []).map(describeFileWithoutAudit)]
        : [],
    ),
    ...unquotedDates,
    ...audits.flatMap(({ metadata, spec }) => specWarnings(spec).map((warning) => `${metadata.name}: ${warning}`)),
  ];
  for (const warning of warnings) printWarning(warning);
  const result = warnings.length > 0 ? counted(warnings.length, "warning") : "no problems";
  writeStdout(`${counted(audits.length, "audit")} checked, ${result}\n`);
  return EXIT.done;
}
