import { TOKENS } from "../../api/names.ts";
import type { Audit, TokenObjectFields } from "../../api/resources.ts";
import type { Token } from "../../api/status.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import { bySeverity } from "../../audit/scan/judged-token.ts";
import type { KubeClient } from "../../kube/client.ts";
import { listAll } from "../../kube/custom-resources.ts";
import { KubeError } from "../../kube/errors.ts";
import type { KubeObject } from "../../kube/objects.ts";
import { printWarning } from "../printers/output.ts";

/** The audit, with a truncated token list completed from its RefreshToken objects as far as possible. */
export async function withFullTokenList<A extends Audit & KubeObject>(audit: A, kube: KubeClient): Promise<A> {
  const { metadata, status } = audit;
  if (!status?.omittedTokens || !status.exposedTokens || conditionOf(status, "ExposeFailed")) return audit;
  const listed = status.tokens ?? [];
  const keyOf = ({ subjectId, id }: Token): string => JSON.stringify([subjectId, id]);
  const known = new Set(listed.map(keyOf));
  const mayBeOld = unreadableTest(audit);
  const more: Token[] = [];
  const request = {
    type: TOKENS,
    namespace: metadata.namespace,
    fieldSelector: `auditName=${metadata.name}`,
    signal: new AbortController().signal,
  };
  try {
    await listAll<KubeObject & TokenObjectFields>(kube, request, ({ metadata: { ownerReferences = [] }, token }) => {
      const ours = ownerReferences.some(({ uid }) => uid === metadata.uid);
      if (ours && !known.has(keyOf(token)) && !mayBeOld(token.subjectId)) more.push(token);
    });
  } catch (error) {
    if (!(error instanceof KubeError)) throw error;
    printWarning(
      `${metadata.name}: its RefreshToken objects, which hold more tokens, cannot be read: ${error.message}`,
    );
    return audit;
  }
  // A scan under way may have written more objects than the stored result counts.
  const added = more.sort(bySeverity).slice(0, status.omittedTokens);
  return {
    ...audit,
    status: { ...status, tokens: [...listed, ...added], omittedTokens: status.omittedTokens - added.length },
  };
}

/** An unreadable user keeps the objects of an earlier scan. The status names the first such users only, in order of id. */
function unreadableTest({ status }: Audit): (subjectId: string) => boolean {
  const named = status?.subjects?.unreadableSubjects ?? [];
  const ids = named.filter(({ reason }) => reason !== "NoSuchUser").map(({ subjectId }) => subjectId);
  const someUnnamed = (status?.subjects?.unreadable ?? 0) > named.length;
  return (subjectId) => ids.includes(subjectId) || (someUnnamed && subjectId > (ids.at(-1) ?? ""));
}
