// Checks that a cluster supports this version's operator, and that an operator is running.
import {
  CoordinationV1Api,
  CustomObjectsApi,
  VersionApi,
  type V1Lease,
  type V1LeaseList,
} from "@kubernetes/client-node";
import {
  compareSchema,
  OPENAPI_PATH,
  ourCrds,
  publishedSchema,
  schemaOf,
  UPDATE_CRDS,
  type Crd,
  type OpenApiDocument,
} from "../api/installed-crds.ts";
import { GROUP, LEASE_NAME } from "../api/names.ts";
import { compareVersions, RELEASE, versionOfLeader } from "../api/release.ts";
import { KubeClient, type RequestOptions } from "../kube/client.ts";
import type { Cluster } from "../kube/cluster.ts";
import { AuthenticationError, hasCode, ignoreNotFound, ignoreStatus, KubeError } from "../kube/errors.ts";
import { SECOND, sleep } from "../support/time.ts";
import type { Outcome, Report } from "./check.ts";

const OLDEST_MINOR = 31;
const TIMEOUT = 5 * SECOND;
/** A leader renews every two seconds. */
const RENEWALS_AWAITED = 5;

type Result = Promise<[outcome: Outcome, text: string]>;

export async function checkCluster(cluster: Cluster, signal: AbortSignal, report: Report): Promise<void> {
  const kube = new KubeClient(cluster);
  const options = { timeout: TIMEOUT, signal };
  const checks: [string, () => Result][] = [
    ["server version", () => checkVersion(kube, options)],
    ...ourCrds().map(([plural, crd]): (typeof checks)[number] => [
      `CRD ${plural}`,
      () => checkCrd(kube, options, plural, crd),
    ]),
    ["leader", () => checkLeader(kube, options, cluster.namespace)],
  ];
  let reachable = true;
  for (const [name, check] of checks) {
    try {
      const [outcome, text] = reachable ? await check() : (["not tried", "The cluster cannot be used."] as const);
      report(outcome, name, text);
    } catch (error) {
      if (!(error instanceof KubeError)) throw error;
      reachable = !hasCode(error, 0, 401);
      // The API server's message is not shown, because it names the user.
      const ours = error.code === 0 || error instanceof AuthenticationError;
      report(
        error.code === 403 ? "not tried" : "FAILED",
        name,
        ours ? `${error.message}.` : `The API server answered ${error.code}.`,
      );
    }
  }
}

async function checkVersion(kube: KubeClient, options: RequestOptions): Result {
  const { gitVersion } = await kube.call(VersionApi, options, (api) => api.getCode());
  const [, major = 0, minor = 0] = (/^v(\d+)\.(\d+)/.exec(gitVersion) ?? []).map(Number);
  const version = `Kubernetes ${major}.${minor}`;
  return major > 1 || minor >= OLDEST_MINOR
    ? ["ok", `${version}.`]
    : ["FAILED", `${version}; 1.${OLDEST_MINOR} or newer is needed.`];
}

async function checkCrd(kube: KubeClient, options: RequestOptions, plural: string, ours: Crd): Result {
  // Read as a custom object, the schema keeps its JSON field names. ApiextensionsV1Api would rename `enum`.
  const crd = { group: "apiextensions.k8s.io", version: "v1", plural: "customresourcedefinitions" };
  const read = (api: CustomObjectsApi): Promise<Crd> =>
    api.getClusterCustomObject({ ...crd, name: `${plural}.${GROUP}` });
  const installed = await ignoreNotFound(kube.call(CustomObjectsApi, options, read))
    .then(schemaOf)
    .catch(async (error: unknown) => {
      if (!hasCode(error, 403)) throw error;
      return publishedSchema(await ignoreNotFound(kube.get<OpenApiDocument>(OPENAPI_PATH, options)), ours);
    });
  if (!installed) return ["FAILED", `It is not installed. ${UPDATE_CRDS}`];
  const { version, lacks } = compareSchema(installed, ours);
  if (!lacks) return ["ok", `Version ${version}. It has every field of ${RELEASE}.`];
  const age = compareVersions(version, RELEASE) < 0 ? `, older than ${RELEASE}` : "";
  return ["FAILED", `Version ${version}${age}. It lacks ${lacks}. ${UPDATE_CRDS}`];
}

/**
 * A Lease counts as live if it is renewed while we watch it, which needs no agreement between clocks. `namespace` is
 * searched if the user may not list Leases in all namespaces.
 */
async function checkLeader(kube: KubeClient, options: RequestOptions, namespace: string): Result {
  const read = async (): Promise<V1Lease[] | undefined> => {
    const listIn = (where?: string): Promise<V1LeaseList | undefined> =>
      ignoreStatus(
        [403],
        kube.call(CoordinationV1Api, options, (api) =>
          where === undefined ? api.listLeaseForAllNamespaces() : api.listNamespacedLease({ namespace: where }),
        ),
      );
    const all = await listIn();
    const lists = all
      ? [all]
      : (await Promise.all([...new Set([namespace, "token-audit"])].map(listIn))).filter((list) => !!list);
    const ours = lists
      .flatMap(({ items }) => items)
      .filter(({ metadata }) => new RegExp(`^${LEASE_NAME}(-[0-9a-f]{10})?$`).test(metadata?.name ?? ""));
    return all || ours.length > 0 ? ours : undefined;
  };
  const first = await read();
  if (!first) return ["not tried", "You may not list the Leases of the operator's namespace."];
  const fix = "Is the operator running, with --leader-elect?";
  if (first.length === 0) return ["FAILED", `There is no Lease. ${fix}`];
  const before = new Set(first.map(({ metadata }) => metadata?.resourceVersion));
  let leaders: string[] = [];
  for (let waited = 0; waited < RENEWALS_AWAITED && leaders.length < first.length; waited++) {
    await sleep(SECOND, options.signal);
    leaders = ((await read()) ?? []).flatMap(({ metadata, spec }) =>
      spec?.holderIdentity && !before.has(metadata?.resourceVersion) ? spec.holderIdentity : [],
    );
  }
  const live = leaders.length;
  if (live === 0) return ["FAILED", `Nobody renews the Lease. ${fix}`];
  const versions = [...new Set(leaders.map(versionOfLeader))].sort(compareVersions);
  const [oldest = RELEASE] = versions;
  if (compareVersions(oldest, RELEASE) < 0) {
    const advice = "It refuses audits with newer fields. Finish the rollout, and check the Deployment's image.";
    return ["FAILED", `The leader is version ${oldest}, older than ${RELEASE}. ${advice}`];
  }
  if (live >= first.length) {
    return [
      "ok",
      `A replica of version ${versions.join(" or ")} holds ${live === 1 ? "the Lease" : `each of ${live} Leases`}.`,
    ];
  }
  return [
    "FAILED",
    `Only ${live} of ${first.length} Leases are renewed. Start the other shards, or delete the Leases of those that are gone.`,
  ];
}
