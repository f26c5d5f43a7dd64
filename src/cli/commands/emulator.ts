import { once } from "node:events";
import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { logVerbosity, setLogVerbosity } from "@grpc/grpc-js";
import { EXIT, type ExitCode } from "../../audit/status/verdict.ts";
import { newKeyFile, SAMPLE_IAM_TOKEN } from "../../emulator/accounts.ts";
import { parseData } from "../../emulator/data.ts";
import { Emulator } from "../../emulator/emulator.ts";
import { SAMPLE, sampleData } from "../../emulator/sample.ts";
import { isLoopback } from "../../net/proxy-rules.ts";
import { InputError, messageOf } from "../../support/errors.ts";
import { readText } from "../../support/text-file.ts";
import { joinHostPort } from "../../support/text.ts";
import { parseAuthorizedKey } from "../../yandex/auth/files.ts";
import { io } from "../io.ts";
import { writeStdout } from "../printers/output.ts";

interface EmulatorFlags {
  listen: { host: string; port: number };
  data?: string;
  authorizedKeyFile?: string;
  tlsCertFile?: string;
  tlsKeyFile?: string;
  latency?: number;
  quota?: number;
}

export async function run(flags: EmulatorFlags): Promise<ExitCode> {
  const { listen, data, authorizedKeyFile, tlsCertFile, tlsKeyFile, latency, quota } = flags;
  if (!isLoopback(listen.host)) throw new InputError("the emulator listens on loopback only, such as 127.0.0.1:50051");
  if (!tlsCertFile !== !tlsKeyFile) throw new InputError("--tls-cert-file and --tls-key-file go together");
  const emulator = new Emulator();
  emulator.dataset.load(data ? parseData(await readText(data)) : sampleData(Date.now()));
  if (authorizedKeyFile) {
    if (!existsSync(authorizedKeyFile)) await writeFile(authorizedKeyFile, newKeyFile(), { mode: 0o600, flag: "wx" });
    emulator.accounts.trust(parseAuthorizedKey(await readText(authorizedKeyFile)));
  }
  const tls =
    tlsCertFile && tlsKeyFile
      ? { cert: (await readText(tlsCertFile)).text, key: (await readText(tlsKeyFile)).text }
      : undefined;

  // grpc-js would log a failure to bind as well as report it.
  setLogVerbosity(logVerbosity.NONE);
  const port = await emulator.listen({ ...listen, tls, latency, quota }).catch((error: unknown) => {
    throw new Error(`cannot listen on port ${listen.port}; choose another with --listen. ${messageOf(error)}`);
  });
  const stopped = once(io().shutdownSignal(), "abort");
  writeStdout(greeting(joinHostPort(listen.host, port), flags));
  await stopped;
  emulator.close();
  return EXIT.done;
}

function greeting(address: string, { data, tlsCertFile }: EmulatorFlags): string {
  const transport = tlsCertFile ? `--ca-file ${tlsCertFile}` : "--insecure-plaintext";
  const target = data ? "--subject-id ID" : `--organization-id ${SAMPLE.organization}`;
  const sample = `Sample data: organization ${SAMPLE.organization}, group ${SAMPLE.group}, subjects ${SAMPLE.subject} and ${SAMPLE.manyTokens} (several pages).\n`;
  return `A stand-in for Yandex Cloud is listening on ${address}
${data ? "" : sample}Try:
  YC_IAM_TOKEN=${SAMPLE_IAM_TOKEN} token-audit scan --iam-endpoint ${address} ${transport} ${target}
`;
}
