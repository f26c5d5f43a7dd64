import { withParsedSpec } from "../../audit/spec/parse.ts";
import { EXIT, type ExitCode } from "../exit.ts";
import { listingOf } from "../printers/listing.ts";
import { printAudits } from "../printers/audits.ts";
import { remoteAudit, type RemoteFlags } from "../clients/remote-audit.ts";
import { withFullTokenList } from "../clients/full-token-list.ts";

export async function run(name: string, flags: RemoteFlags & { since?: number }): Promise<ExitCode> {
  const { kube, get } = await remoteAudit(name, flags);
  const audit = await withFullTokenList(await get(), kube);
  await printAudits([listingOf(withParsedSpec(audit))], { format: flags.output, origin: "stored", since: flags.since });
  // With no result, an empty list and exit 0 would read as "no tokens".
  return audit.status?.lastScanTime === undefined ? EXIT.failed : EXIT.done;
}
