// The checks around one revocation: that its reason still holds, and that the token is gone afterwards.
import { findToken, type Cloud } from "../audit/cloud.ts";
import { ScanFailure } from "../audit/failure.ts";
import type { Candidate } from "../audit/revocable/candidates.ts";
import { ruleOf } from "../audit/rules/words.ts";
import { sleep } from "../support/time.ts";
import type { Revoke, RevocationResult } from "./execute.ts";

/** The cloud's list may lag behind a revocation, so it is read again after this many milliseconds. */
const LIST_AGAIN_AFTER = 1500;

/** Wraps the bare request in both checks. */
export function verified(
  request: (tokenId: string, signal: AbortSignal) => Promise<RevocationResult>,
  cloud: Cloud,
): Revoke {
  return async (candidate, signal) => {
    try {
      const changed = await whatChanged(candidate, cloud, signal);
      if (changed) return { outcome: "withheld", detail: changed };
    } catch (error) {
      const detail = `Its violation could not be checked again. ${explain(error, signal)}`;
      return { outcome: "skipped", detail };
    }
    const result = await request(candidate.token.id, signal);
    if (result.outcome !== "unknown" || signal.aborted) return result;
    try {
      if (await isGone(candidate.token, cloud, signal)) {
        return { ...result, outcome: "revoked", detail: `${result.detail} The cloud no longer lists the token.` };
      }
      return { ...result, detail: `${result.detail} The cloud still lists the token.` };
    } catch (error) {
      return { ...result, detail: `${result.detail} The user's tokens could not be listed. ${explain(error, signal)}` };
    }
  };
}

/** Why the token no longer violates. One violation that still holds is enough to revoke it. */
async function whatChanged(candidate: Candidate, cloud: Cloud, signal: AbortSignal): Promise<string | undefined> {
  const rechecks = candidate.certain.map((violation) => ruleOf(violation).recheck);
  if (!rechecks.every((recheck) => recheck !== "cannotChange")) return undefined;
  const changes: string[] = [];
  for (const recheck of rechecks) {
    const change = await recheck(candidate, cloud, signal);
    if (change === undefined) return undefined;
    changes.push(change);
  }
  return changes.join(" ");
}

/** Needs two lists in a row without the token, because one list can skip a token when its pages shift. */
async function isGone(token: Candidate["token"], cloud: Cloud, signal: AbortSignal): Promise<boolean> {
  const isAbsent = async (): Promise<boolean> => !(await findToken(token, cloud, signal));
  if (!(await isAbsent())) {
    await sleep(LIST_AGAIN_AFTER, signal);
    if (!(await isAbsent())) return false;
  }
  return isAbsent();
}

/** Rethrows an error that is neither the cloud's nor an interruption. */
function explain(error: unknown, signal: AbortSignal): string {
  if (error instanceof ScanFailure) return error.message;
  if (signal.aborted) return "Interrupted.";
  throw error;
}
