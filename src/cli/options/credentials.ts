// Chooses the cloud credentials: a flag, then the variables that yc and Terraform use, and last yc itself.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { isLoopback } from "../../net/proxy-rules.ts";
import { InputError } from "../../support/errors.ts";
import { assertIsPath } from "../../support/secrets.ts";
import { excerpt } from "../../support/text.ts";
import type { CredentialChoice } from "../../yandex/auth/sources.ts";
import { METADATA_URL, REGIONS } from "../../yandex/regions.ts";
import { hasYc, ycIamToken, ycProfileOf } from "../clients/yc.ts";
import { io } from "../io.ts";
import { printNote, printWarning } from "../printers/output.ts";
import type { CloudFlags } from "./cloud.ts";

type Role = "command" | "operator";
type Named = [name: string, choice: CredentialChoice];

const CHOICES = `Choose exactly one of:
  --authorized-key-file FILE
  --iam-token-file FILE
  YC_IAM_TOKEN or YC_SERVICE_ACCOUNT_KEY_FILE in the environment
  --metadata-credentials
  --federated-token-file FILE with --service-account-id ID`;

const NOT_AN_IAM_TOKEN =
  "YC_TOKEN holds an OAuth token or something else that is not an IAM token, and it is not used. Sign in with yc init, or set YC_SERVICE_ACCOUNT_KEY_FILE to an authorized key";

/** The credentials that were given for this program on purpose: each flag, or else YC_IAM_TOKEN. */
export function givenCredentials(flags: CloudFlags): Map<string, CredentialChoice> {
  const given = new Map<string, CredentialChoice>();
  if (flags.authorizedKeyFile) given.set("--authorized-key-file", { kind: "key", file: flags.authorizedKeyFile });
  if (flags.iamTokenFile) given.set("--iam-token-file", { kind: "tokenFile", file: flags.iamTokenFile });
  if (flags.metadataCredentials) {
    given.set("--metadata-credentials", { kind: "metadata", url: flags.metadataUrl ?? new URL(METADATA_URL) });
  }
  if (flags.federatedTokenFile) given.set("--federated-token-file", federation(flags.federatedTokenFile, flags));
  if (flags.ycProfile) given.set("--yc-profile", fromYc(flags));
  const text = variable("YC_IAM_TOKEN");
  if (text && given.size === 0) given.set("YC_IAM_TOKEN", { kind: "token", name: "YC_IAM_TOKEN", text });
  return given;
}

/** Throws an InputError. Credentials that were found, and not given, are named on standard error. */
export function chooseCredentials(flags: CloudFlags, role: Role = "command"): CredentialChoice {
  const given = givenCredentials(flags);
  if (given.size > 1) {
    throw new InputError(`more than one kind of credentials: ${[...given.keys()].join(", ")}. ${CHOICES}`);
  }
  const [explicit] = given.values();
  if (explicit) return explicit;

  const [name, choice] = findCredentials(flags, role);
  // These are real credentials, and whoever points the command at an emulator may not know that they are there.
  if (flags.insecurePlaintext) {
    throw new InputError(
      `the credentials from ${name} are never sent unencrypted. Remove --insecure-plaintext, or give others. ${CHOICES}`,
    );
  }
  printNote(`using the credentials from ${name}`);
  return choice;
}

function findCredentials(flags: CloudFlags, role: Role): Named {
  const key = variable("YC_SERVICE_ACCOUNT_KEY_FILE");
  if (key) return ["YC_SERVICE_ACCOUNT_KEY_FILE", pathOrJson("YC_SERVICE_ACCOUNT_KEY_FILE", key)];
  const token = variable("YC_TOKEN");
  if (token?.startsWith("t1.")) return ["YC_TOKEN", { kind: "token", name: "YC_TOKEN", text: token }];
  if (role === "command" && hasYc()) {
    if (token) printWarning(NOT_AN_IAM_TOKEN);
    const profile = ycProfileOf(flags);
    return [profile === undefined ? "yc" : `yc's profile "${excerpt(profile, 60)}"`, fromYc(flags)];
  }
  const orYc = role === "command" ? "\n  yc on the PATH, after yc init" : "";
  throw new InputError(`${token ? NOT_AN_IAM_TOKEN : "no credentials for the cloud"}. ${CHOICES}${orYc}`);
}

function variable(name: string): string | undefined {
  return io().env[name]?.trim() || undefined;
}

/** Terraform's provider takes either, and expands a leading ~ in a path. */
function pathOrJson(name: string, value: string): CredentialChoice {
  if (value.startsWith("{") && !existsSync(value)) return { kind: "keyText", name, text: value };
  assertIsPath(name, value);
  return { kind: "key", file: value.replace(/^~(?=[/\\])/, () => io().env.HOME ?? homedir()) };
}

function fromYc(flags: CloudFlags): CredentialChoice {
  return { kind: "program", run: () => ycIamToken(flags) };
}

function federation(file: string, flags: CloudFlags): CredentialChoice {
  const { serviceAccountId, region } = flags;
  if (!serviceAccountId) throw new InputError("--federated-token-file needs --service-account-id");
  const url = flags.tokenExchangeUrl ?? URL.parse(REGIONS[region].tokenExchangeUrl ?? "");
  if (!url) throw new InputError(`no token exchange URL is published for region ${region}; give --token-exchange-url`);
  if (url.protocol === "http:" && !isLoopback(url.hostname) && !flags.insecurePlaintext) {
    throw new InputError("--token-exchange-url would send the token unencrypted; use https, or --insecure-plaintext");
  }
  return { kind: "federation", file, serviceAccountId: serviceAccountId.trim(), url };
}
