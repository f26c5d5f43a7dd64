import { withParsedSpec } from "../../audit/spec/parse.ts";
import { exitCodeOfListing, type ExitCode } from "../../audit/status/verdict.ts";
import { withFullTokenList } from "../clients/full-token-list.ts";
import { remoteAudit, type RemoteFlags } from "../clients/remote-audit.ts";
import { assertPrintable, printResults, type OutputFlags } from "../printers/results.ts";

export async function run(name: string, flags: RemoteFlags & OutputFlags): Promise<ExitCode> {
  assertPrintable(flags);
  const { kube, get } = await remoteAudit(name, flags);
  const audit = withParsedSpec(await withFullTokenList(await get(), kube));
  await printResults([{ audit }], flags, { origin: "stored", offersByUser: true });
  return exitCodeOfListing(audit);
}
