import {
  compareSchema,
  OPENAPI_PATH,
  ourCrds,
  publishedSchema,
  UPDATE_CRDS,
  type OpenApiDocument,
} from "../../api/installed-crds.ts";
import { AUDITS } from "../../api/names.ts";
import { compareVersions } from "../../api/release.ts";
import { KubeError } from "../../kube/errors.ts";
import { MINUTE, pause, SECOND } from "../../support/time.ts";
import type { Services } from "../reconcile/context.ts";

const CHECK_EVERY = MINUTE;
/** The API server publishes a schema a moment after its CRD is created. */
const RETRY_AFTER = 5 * SECOND;

/**
 * Warns for as long as the CRDs are older than this operator, whose newer status fields they drop. The operator goes on
 * scanning, since an incomplete status is better than a stale one.
 */
export async function watchCrds({ kube, log, metrics }: Services, signal: AbortSignal): Promise<void> {
  const crds = ourCrds();
  for (let retry = RETRY_AFTER; !signal.aborted; retry = CHECK_EVERY) {
    const document = await kube.get<OpenApiDocument>(OPENAPI_PATH, { signal }).catch((error: unknown) => {
      // A missing CRD or an unreachable server already fails the readiness probe.
      if (error instanceof KubeError || signal.aborted) return undefined;
      throw error;
    });
    const outdated = crds.flatMap(([plural, crd]) => {
      const installed = publishedSchema(document, crd);
      const { version, lacks } = compareSchema(installed, crd);
      return installed && lacks ? { crd: plural, crdVersion: version, lacks } : [];
    });
    for (const facts of outdated) {
      const pending = facts.crd === AUDITS.plural && compareVersions(facts.crdVersion, "0.4.0") < 0;
      log.warn(
        facts,
        `a CRD is older than this operator, so the API server drops some fields.${pending ? " Without status.auditUid, every audit stays pending." : ""} ${UPDATE_CRDS}`,
      );
    }
    if (document) metrics.checkedCrds(outdated.length);
    await pause(document ? CHECK_EVERY : retry, signal);
  }
}
