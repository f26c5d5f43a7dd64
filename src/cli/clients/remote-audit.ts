import { AUDITS } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import { KubeClient } from "../../kube/client.ts";
import { CustomResources } from "../../kube/custom-resources.ts";
import { hasCode } from "../../kube/errors.ts";
import type { KubeObject } from "../../kube/objects.ts";
import type { FormatName } from "../printers/formats.ts";
import { findCluster, type ClusterFlags } from "./cluster.ts";

export interface RemoteFlags extends ClusterFlags {
  namespace?: string;
  output: FormatName;
}

export interface RemoteAudit {
  kube: KubeClient;
  get: (signal?: AbortSignal) => Promise<Audit & KubeObject>;
  mergePatch: (patch: object) => Promise<Audit & KubeObject>;
}

/** Takes a name as `kubectl get -o name` prints it too, or rta/NAME. */
export function auditName(argument: string): string {
  const name = argument.replace(/^(rta|refreshtokenaudits?(\.tokenaudit\.dev)?)\//, "");
  // These would address the collection, not an audit.
  if (/^\.{0,2}$/.test(name)) throw new Error(`no ${AUDITS.kind} can be named "${name}"`);
  return name;
}

export function missingAudit(name: string, namespace: string): string {
  return `no ${AUDITS.kind} "${name}" in namespace ${namespace}; list them with: kubectl get rta -A`;
}

export async function remoteAudit(argument: string, flags: RemoteFlags): Promise<RemoteAudit> {
  const cluster = await findCluster(flags);
  const kube = new KubeClient(cluster);
  const namespace = flags.namespace ?? cluster.namespace;
  const name = auditName(argument);
  const audits = (signal = new AbortController().signal): CustomResources<Audit & KubeObject> =>
    new CustomResources(kube, AUDITS, namespace, { signal });
  const received = async (request: Promise<Audit & KubeObject>): Promise<Audit & KubeObject> => {
    const audit = await request.catch((error: unknown) => {
      throw hasCode(error, 404) ? new Error(missingAudit(name, namespace)) : error;
    });
    delete audit.metadata.managedFields;
    return audit;
  };
  return {
    kube,
    get: (signal) => received(audits(signal).get(name)),
    mergePatch: (patch) => received(audits().mergePatch(name, patch)),
  };
}
