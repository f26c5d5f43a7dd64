import { REVOKER_ROLE } from "../api/names.ts";
import type { Cloud } from "../audit/cloud.ts";
import { ScanFailure } from "../audit/failure.ts";
import type { ParsedSpec } from "../audit/spec/parse.ts";
import type { YandexClient } from "../yandex/client.ts";
import type { ClockSkew } from "../yandex/grpc/clock-skew.ts";
import type { Credentials } from "../yandex/auth/credentials.ts";
import { firstPages, orFailure, shareableMessage, type Outcome, type Report } from "./check.ts";
import { checkDirectoryAssumptions } from "./directory-assumptions.ts";
import { checkAccessAnalyzer, checkNames } from "./people.ts";
import { checkRoles, grantTo } from "./roles.ts";
import { checkTokenAssumptions } from "./token-assumptions.ts";
import { checkClock, checkConnectivity } from "./connectivity.ts";

export interface CloudUnderTest {
  client: YandexClient;
  /** A string says why there are no credentials. */
  credentials: Credentials | string;
  /** A key or a workload identity is a service account's. A token may be anyone's, and is usually a person's. */
  owner: "serviceAccount" | "unknown";
  /** The audit whose needs are checked. */
  parsed?: ParsedSpec;
  skew: ClockSkew;
}

/** Every check of the cloud, in order. Whatever a failure rules out is reported as not tried. */
export async function checkCloud(subject: CloudUnderTest, signal: AbortSignal, report: Report): Promise<void> {
  const { client, credentials, parsed } = subject;
  const target = parsed?.target;
  const { iam, organization } = client.channels;
  const needed =
    target && target.kind !== "subject" && organization.endpoint !== iam.endpoint ? [iam, organization] : [iam];
  const open: boolean[] = [];
  for (const { route, tls, callTimeout } of needed) open.push(await checkConnectivity(route, tls, callTimeout, report));

  const cloud = typeof credentials === "string" ? undefined : client.session(credentials);
  const authenticated = await authenticate(credentials, open[0] ? cloud : undefined, signal);
  checkClock(subject.skew.ms, report);
  report(authenticated.outcome, "credentials", authenticated.text);

  if (!cloud || !authenticated.usable || !parsed || !target) {
    const why = target
      ? "The cloud has not accepted the credentials."
      : "Give --subject-id, --group-id or --organization-id.";
    for (const name of ["roles", "guesses"]) report("not tried", name, why);
    return;
  }
  const context = { cloud, signal, report };
  const grant = grantTo(subject.owner, target);
  const sample = await checkRoles(target, grant, context);
  if (parsed.users) await checkNames(parsed.users, target.id, context);
  if (target.kind === "organization") await checkAccessAnalyzer(parsed, sample, grant, context);
  report(
    "note",
    "revoking",
    `Not tested, since doctor changes nothing. Only revoke --yes needs the role ${REVOKER_ROLE}.`,
  );
  await checkTokenAssumptions(sample.samples, context);
  await checkDirectoryAssumptions(target, sample, context);
}

/** An IAM token from a file is proved only by a call. Asking for one's own refresh tokens needs no role. */
async function authenticate(
  credentials: Credentials | string,
  cloud: Cloud | undefined,
  signal: AbortSignal,
): Promise<{ outcome: Outcome; text: string; usable?: boolean }> {
  if (typeof credentials === "string") return { outcome: "FAILED", text: credentials };
  if (!cloud) return { outcome: "not tried", text: "They can be read, but the cloud cannot be reached." };
  const token = await orFailure(credentials.token(signal));
  if (token instanceof ScanFailure) return { outcome: "FAILED", text: shareableMessage(token) };
  const own = await firstPages(cloud.tokens({ subjectId: "", filter: "", pageSize: 1 }, signal), 1);
  if (!(own instanceof ScanFailure && (own.transient || own.endsScan || own.trace.code === "UNIMPLEMENTED"))) {
    return { outcome: "ok", text: "The cloud accepts them.", usable: true };
  }
  // What the cloud answers a service account here is not documented, so a quick error rules nothing else out.
  return { outcome: "FAILED", text: own.message, usable: own.transient && own.trace.code !== "DEADLINE_EXCEEDED" };
}
