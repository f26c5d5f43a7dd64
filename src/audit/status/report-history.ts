// Policy Reporter announces each result id once, and drops a result that is dated before its own start. So a result
// keeps its id and its date for as long as it stays in the Report, and gets new ones when it changes.
import { hash } from "node:crypto";
import type { Audit } from "../../api/resources.ts";
import { SECOND } from "../../support/time.ts";

const MAX_PAIRS = 20;

export interface DatedResult {
  rule: string;
  result: string;
  /** When the result was first reported. */
  timestamp?: { seconds: number; nanos: number };
  properties?: Record<string, string | undefined>;
}

export interface ReportHistory {
  /** The results that the Report has now. */
  earlier: DatedResult[];
  now: number;
}

/** Returns a function that gives a result its id and its timestamp. */
export function stamper({ metadata }: Audit, { earlier, now }: ReportHistory): <R extends DatedResult>(result: R) => R {
  const known = new Map(earlier.map((result) => [keyOf(result), result]));
  const reportedTokens = new Set(earlier.map(({ properties }) => properties?.tokenId));
  const idAt = (result: DatedResult, time: number): string =>
    hash("sha256", JSON.stringify([metadata.namespace, metadata.name, keyOf(result), time])).slice(0, 24);

  // The results of an unreadable user leave the Report, and must come back with the ids that they had. Most ids are a
  // hash of the result alone. An id that also hashes a time cannot be worked out again, so the error result of that user
  // stores it in earlierResultIDs, as "hash without the time=actual id".
  const pairsOf = (result: DatedResult): string[] => {
    const { tokenId, resultID = "", earlierResultIDs } = result.properties ?? {};
    if (tokenId === undefined) return earlierResultIDs?.split(",") ?? [];
    return resultID === idAt(result, 0) ? [] : [`${idAt(result, 0)}=${resultID}`];
  };
  const bySubject = Map.groupBy(earlier, ({ properties }) => properties?.subjectId);

  return (result) => {
    const before = known.get(keyOf(result));
    const { subjectId, tokenId } = result.properties ?? {};
    const own = (bySubject.get(subjectId) ?? []).filter((each) => tokenId === undefined || each.result === "error");
    const pairs = before && tokenId !== undefined ? [] : own.flatMap(pairsOf);
    // Some results can come back, and must then be announced again: an error in a second outage, and a token that fails
    // again after its exemption. Their ids include the time, so that they differ from the earlier ones.
    const mayRepeat = result.result === "error" || reportedTokens.has(tokenId);
    const resultID =
      before?.properties?.resultID ??
      pairs.find((pair) => pair.startsWith(idAt(result, 0)))?.split("=")[1] ??
      idAt(result, mayRepeat ? now : 0);
    const timestamp = before?.timestamp ?? { seconds: Math.floor(now / SECOND), nanos: 0 };
    const earlierResultIDs =
      result.rule === "UnreadableUser" ? pairs.slice(0, MAX_PAIRS).join() || undefined : undefined;
    return { ...result, timestamp, properties: { ...result.properties, resultID, earlierResultIDs } };
  };
}

function keyOf({ result, rule, properties }: DatedResult): string {
  return JSON.stringify([result, rule, properties?.subjectId, properties?.tokenId]);
}
