// What the operator of each released commit stored, as `kubectl get -o json` gave it. Never edit these files.
// Named .json, they would be taken for this repository's own audits by `token-audit validate -f .`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { AUDITS, REPORTS, TOKENS } from "../../src/api/names.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { ROOT, run } from "./process.ts";

export const RELEASES = ["57b2af0", "745a2f1", "b4f0d1d", "6f8a3ae", "c879913", "25e8f70"];
export const VERSION_OF = {
  "57b2af0": "0.1.0",
  "745a2f1": "0.1.0",
  b4f0d1d: "0.2.0",
  "6f8a3ae": "0.3.0",
  c879913: "0.4.0",
  "25e8f70": "0.5.0",
};
export const LEASES = "/apis/coordination.k8s.io/v1/namespaces/token-audit/leases";

/** `refused` is an audit with fields of the next release, as that commit's operator left it. */
export const released = (name: "audits" | "tokens" | "reports" | "lease" | "refused", commit = "57b2af0"): any[] =>
  JSON.parse(readFileSync(join(ROOT, `test/fixtures/v1-${commit}/${name}.golden`), "utf8")).items;

/** What `revoke` of that commit printed for the sample organization's unbound tokens. */
export const releasedOutput = (name: "plan" | "record" | "record-csv", commit) =>
  join(ROOT, `test/fixtures/v1-${commit}/${name}.golden`);

/** The chart of that commit, as `helm package` wrote it. */
export const releasedChart = (commit) => join(ROOT, `test/fixtures/v1-${commit}/chart.tgz`);

export const releasedCrds = (commit) =>
  Promise.all(
    [AUDITS, TOKENS].map(({ plural }) =>
      run("tar", ["-xOzf", releasedChart(commit), `token-audit/files/crds/${plural}.yaml`]),
    ),
  ).then((files) => files.join("---\n"));

/** Puts stored objects into a namespace. Only what a server assigns differs from the files. */
export async function restore({ cluster: { api }, namespace }, audits, owned: any[] = []) {
  const uids = new Map();
  for (const { metadata, status, ...audit } of audits) {
    const { name, labels, annotations } = metadata;
    const path = pathOf(AUDITS, { namespace, name });
    const spec = metadata.generation === 1 ? audit.spec : { ...audit.spec, suspend: false };
    await api("POST", pathOf(AUDITS, { namespace }), { ...audit, spec, metadata: { name, labels, annotations } });
    const created = await api("PATCH", path, { spec: audit.spec });
    if (created.metadata.generation !== metadata.generation)
      throw new Error(`cannot restore the generation of ${name}`);
    // An upgrade keeps an audit's uid, so the result must name the uid that this server assigned.
    const own = status?.auditUid ? { ...status, auditUid: created.metadata.uid } : status;
    await api("PUT", `${path}/status`, { ...created, status: own });
    uids.set(metadata.uid, created.metadata.uid);
  }
  for (const { metadata, ...object } of owned) {
    const ownerReferences = metadata.ownerReferences.map((owner) => ({ ...owner, uid: uids.get(owner.uid) }));
    const path = pathOf(object.kind === TOKENS.kind ? TOKENS : REPORTS, { namespace });
    await api("POST", path, { ...object, metadata: { name: metadata.name, labels: metadata.labels, ownerReferences } });
  }
}

export function restoreLease({ api }, commit) {
  const [{ metadata, ...lease }] = released("lease", commit);
  return api("POST", LEASES, { ...lease, metadata: { name: metadata.name } });
}
