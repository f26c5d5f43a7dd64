import { Network } from "../../net/network.ts";
import { certificatesIn } from "../../net/system-cas.ts";
import { InputError } from "../../support/errors.ts";
import { readText } from "../../support/text-file.ts";
import { keyExchange, KeyRing } from "../../yandex/auth/authorized-key.ts";
import { openSource, type CheckableSource, type CredentialChoice } from "../../yandex/auth/sources.ts";
import { YandexClient, type CallRecord } from "../../yandex/client.ts";
import type { ConnectionSettings } from "../../yandex/grpc/channel.ts";
import { REGIONS } from "../../yandex/regions.ts";
import { io } from "../io.ts";
import type { CloudFlags } from "../options/cloud.ts";

export interface CloudAccess {
  client: YandexClient;
  transport: ConnectionSettings;
  keyRing: KeyRing;
  sourceFor: (choice: CredentialChoice) => CheckableSource;
}

export function endpointsOf(flags: CloudFlags): { iamEndpoint: string; organizationEndpoint: string } {
  const region = REGIONS[flags.region];
  return {
    iamEndpoint: flags.iamEndpoint ?? region.iamEndpoint,
    // A token meant for a private endpoint must never travel to the public one.
    organizationEndpoint: flags.organizationEndpoint ?? flags.iamEndpoint ?? region.organizationEndpoint,
  };
}

/** Opens no connection: that waits for the first call. */
export async function connectCloud(flags: CloudFlags, onCall?: (call: CallRecord) => void): Promise<CloudAccess> {
  const plaintext = flags.insecurePlaintext === true;
  if (plaintext && !flags.iamEndpoint) {
    throw new InputError("--insecure-plaintext needs --iam-endpoint: credentials never go to the cloud unencrypted");
  }
  const ca = flags.caFile === undefined ? undefined : (await readText(flags.caFile)).text;
  if (ca !== undefined && certificatesIn(ca).length === 0) {
    throw new InputError(`${flags.caFile ?? ""}: holds no certificate in PEM form`);
  }
  const transport = {
    ca,
    caFile: flags.caFile,
    plaintext,
    callTimeout: flags.callTimeout,
    network: new Network(io().env),
  };
  const limits = { qps: flags.cloudQps, concurrency: flags.concurrency };
  const client = new YandexClient({ ...transport, ...limits, ...endpointsOf(flags) }, onCall);
  const exchange = keyExchange(
    (jwt) => client.exchangeJwt(jwt),
    flags.jwtAudience ?? REGIONS[flags.region].jwtAudience,
  );
  return {
    client,
    transport,
    keyRing: new KeyRing(exchange),
    sourceFor: (choice) => openSource(choice, exchange, transport),
  };
}
