import { CoreV1Api, type V1Secret } from "@kubernetes/client-node";
import { DEFAULTS } from "../../api/names.ts";
import type { AuditSpec } from "../../api/spec.ts";
import { NotProvided } from "../../audit/failure.ts";
import type { KubeClient } from "../../kube/client.ts";
import { hasCode, retryOnError } from "../../kube/errors.ts";
import { shellWord } from "../../support/text.ts";

export interface AuditKey {
  /** Where it came from, for messages. */
  name: string;
  content: Buffer;
}

/** Reads the Secret for each scan. This picks up a rotated key, and needs no permission to list or watch Secrets. */
export async function readAuditKey(
  kube: KubeClient,
  namespace: string,
  { name, key = DEFAULTS.secretKey }: NonNullable<AuditSpec["authorizedKeySecretRef"]>,
  signal: AbortSignal,
): Promise<AuditKey | NotProvided> {
  const secret = `Secret ${namespace}/${name}`;
  const read = (): Promise<V1Secret> =>
    kube.call(CoreV1Api, { signal }, (api) => api.readNamespacedSecret({ namespace, name }));
  try {
    const { data = {} } = await retryOnError(signal, read);
    const content = Object.hasOwn(data, key) ? data[key] : undefined;
    if (content !== undefined) return { name: `${secret}, entry ${key}`, content: Buffer.from(content, "base64") };
    return new NotProvided(
      "CredentialsUnavailable",
      `${secret} has no entry ${key}. Set spec.authorizedKeySecretRef.key to the entry that holds the key file.`,
    );
  } catch (error) {
    const create = `kubectl -n ${namespace} create secret generic ${name} --from-file=${key}=key.json`;
    if (hasCode(error, 404))
      return new NotProvided(
        "CredentialsUnavailable",
        `${secret} does not exist. Create it from the key file: ${create}`,
      );
    if (!hasCode(error, 403)) throw error;
    return new NotProvided(
      "CredentialsUnavailable",
      `The operator may not get ${secret}. Allow it: ${grantCommands(namespace, name, error.message)}`,
    );
  }
}

/** The commands that let the operator get one Secret. The API server's denial says who the operator is. */
function grantCommands(namespace: string, secret: string, denial: string): string {
  // The chart's Roles have other names, so Helm can still install its own later.
  const role = `token-audit-secret-reader-for-${secret}`;
  const [, user = "OPERATOR"] = /User "(.+?)" cannot/.exec(denial) ?? [];
  const [, serviceAccount] = /^system:serviceaccount:(.+)/.exec(user) ?? [];
  const subject = serviceAccount ? `--serviceaccount=${serviceAccount}` : `--user=${shellWord(user)}`;
  return [
    `kubectl -n ${namespace} create role ${role} --verb=get --resource=secrets --resource-name=${secret}`,
    `kubectl -n ${namespace} create rolebinding ${role} --role=${role} ${subject}`,
  ].join("; ");
}
