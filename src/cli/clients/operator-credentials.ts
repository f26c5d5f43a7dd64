// The credentials with which the operator scans: its own, or the key that an audit names.
import { hash } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import type { Logger } from "pino";
import { ScanFailure } from "../../audit/failure.ts";
import type { OpenCloud } from "../../operator/reconcile/context.ts";
import { InputError, messageOf } from "../../support/errors.ts";
import { CachedCredentials, type Source } from "../../yandex/auth/credentials.ts";
import type { CredentialChoice } from "../../yandex/auth/sources.ts";
import type { CloudFlags } from "../options/cloud.ts";
import { chooseCredentials, givenCredentials } from "../options/credentials.ts";
import type { CloudAccess } from "./cloud.ts";

export function ownCredentials(
  flags: CloudFlags & { requireAuditCredentials?: boolean },
): CredentialChoice | undefined {
  if (!flags.requireAuditCredentials) return chooseCredentials(flags, "operator");
  const [given] = givenCredentials(flags).keys();
  if (given)
    throw new InputError(`with --require-audit-credentials the operator holds no credentials; remove ${given}`);
  return undefined;
}

/** `namespace` is the one that the operator runs in. */
export async function cloudOpener(
  cloud: CloudAccess,
  choice: CredentialChoice | undefined,
  namespace: string,
  log: Logger,
): Promise<OpenCloud> {
  const source = choice && cloud.sourceFor(choice);
  // The operator keeps running, so that each audit reports the error. In a crash loop they would all still look Ready.
  await source
    ?.check()
    .catch((error: unknown) => log.error({ error: messageOf(error) }, "cannot read the credentials"));
  const own =
    source && new CachedCredentials(choice.kind === "key" ? withAdvice(source, choice.file, namespace) : source);
  return (key, onCall, auditNamespace) => {
    const credentials = key ? cloud.keyRing.credentialsFor(key.name, key.content) : own;
    if (credentials) return cloud.client.session(credentials, onCall, auditNamespace);
    const message = "This operator holds no credentials of its own. Name a Secret in spec.authorizedKeySecretRef.";
    throw new ScanFailure("CredentialsUnavailable", message);
  };
}

/** Someone who has only kubectl cannot put a file into the pod, so the error for a missing key names its Secret. */
function withAdvice(source: Source, keyFile: string, namespace: string): Source {
  const command = `kubectl -n ${namespace} create secret generic token-audit-credentials --from-file=key.json`;
  const advice = `If the Deployment mounts it from the default Secret, create that with "${command}".`;
  return {
    ...source,
    obtain: () =>
      source.obtain().catch((error: unknown) => {
        throw error instanceof InputError && !existsSync(keyFile)
          ? new InputError(`${error.message}. ${advice}`)
          : error;
      }),
  };
}

/** A digest of the file that holds the credentials. A file that is only touched, or written again as it was, keeps it. */
export function versionOf(choice: CredentialChoice | undefined): string | undefined {
  try {
    return choice && "file" in choice && statSync(choice.file).isFile()
      ? hash("sha256", readFileSync(choice.file))
      : undefined;
  } catch {
    return undefined;
  }
}
