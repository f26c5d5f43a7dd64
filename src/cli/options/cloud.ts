import type { Option } from "commander";
import { SECOND } from "../../support/time.ts";
import { REGION_NAMES } from "../../yandex/regions.ts";
import { endpoint, flag, httpUrl, numberFrom, shortDuration } from "./flags.ts";

export interface CloudFlags {
  authorizedKeyFile?: string;
  iamTokenFile?: string;
  metadataCredentials?: boolean;
  metadataUrl?: URL;
  federatedTokenFile?: string;
  serviceAccountId?: string;
  tokenExchangeUrl?: URL;
  ycProfile?: string;
  region: (typeof REGION_NAMES)[number];
  iamEndpoint?: string;
  organizationEndpoint?: string;
  jwtAudience?: string;
  caFile?: string;
  insecurePlaintext?: boolean;
  cloudQps: number;
  concurrency: number;
  callTimeout: number;
}

export function cloudFlags({ callTimeoutSeconds = 30, mayRunYc = true } = {}): Option[] {
  const credentials = [
    flag("--authorized-key-file <file>", "a service account's key, exchanged for IAM tokens"),
    flag("--iam-token-file <file>", "an IAM token, read again when it changes"),
    flag("--metadata-credentials", "use the node's or pod's service account"),
    flag("--metadata-url <url>", "where the metadata service gives tokens", httpUrl),
    flag("--federated-token-file <file>", "an OIDC token, for workload identity federation"),
    flag("--service-account-id <id>", "the service account that the federated token stands for"),
    flag("--token-exchange-url <url>", "where the federated token is exchanged", httpUrl),
    ...(mayRunYc ? [flag("--yc-profile <name>", "get an IAM token from yc, with this profile")] : []),
  ];
  const connection = [
    flag("--region <name>", "the cloud's region").choices(REGION_NAMES).default("ru"),
    flag("--iam-endpoint <host:port>", "in place of the region's; alone, it gets all calls", endpoint),
    flag("--organization-endpoint <host:port>", "where members are listed", endpoint),
    flag("--jwt-audience <url>", "in place of the region's"),
    flag("--ca-file <file>", "trust these CAs in place of the system's"),
    flag("--insecure-plaintext", "no TLS; meant for the emulator"),
    flag("--cloud-qps <n>", "calls a second over all audits; 0 is no limit", numberFrom(0, "any")).default(50),
    flag("--concurrency <n>", "calls in flight; in the operator, for each namespace", numberFrom(1, "whole")).default(
      16,
    ),
    flag("--call-timeout <duration>", "the deadline of each call", shortDuration).default(
      callTimeoutSeconds * SECOND,
      `${callTimeoutSeconds}s`,
    ),
  ];
  const fallbacks = `YC_IAM_TOKEN, YC_SERVICE_ACCOUNT_KEY_FILE, YC_TOKEN${mayRunYc ? ", then yc" : ""}`;
  return [
    ...credentials.map((option) => option.helpGroup(`Credentials (one kind; default: ${fallbacks}):`)),
    ...connection.map((option) => option.helpGroup("Cloud:")),
  ];
}
