// Runs the audit core over pages held in memory.
import { LIMITS } from "../../src/api/names.ts";
import { runAudit } from "../../src/audit/run.ts";
import { withParsedSpec } from "../../src/audit/spec/parse.ts";
import { nextStatus } from "../../src/audit/status/next-status.ts";
import { baselineOf } from "../../src/audit/status/stored-result.ts";
import { checked } from "./invariants.ts";

export const NOW = Date.parse("2027-03-10T12:00:00Z");

export const cloudToken = (id, fields = {}) => ({
  id,
  subjectId: "s",
  clientId: "cli",
  clientInstanceInfo: "yc/1",
  protectionLevel: "NO_PROTECTION",
  ...fields,
});

export const auditOf = (spec, status?, metadata = {}): any =>
  withParsedSpec({ metadata: { name: "a", uid: "first", generation: 1, ...metadata }, spec, status });

/** The audit after an outcome, as the server would store it. */
export function after(audit, outcome, now = NOW) {
  const status = nextStatus(audit, outcome, now, { exposure: outcome.exposure });
  return checked({ ...audit, status: JSON.parse(JSON.stringify(status)) }, [now]);
}

async function* inTurn(pages) {
  for (const page of pages) {
    if (page instanceof Error) throw page;
    yield page;
  }
}

/** `pagesOf` and `rolesOf` give a subject's pages; an Error among them is thrown when its turn comes, and so is `directory`. */
export async function outcomeOf(
  audit,
  pagesOf,
  {
    users = [] as any[],
    clock = () => NOW,
    directory = undefined as any,
    rolesOf = undefined as any,
    entryOf = undefined as any,
    isRetry = false,
  } = {},
) {
  const { parsed } = audit;
  const cloud = {
    concurrency: 4,
    tokens: ({ subjectId, filter }) => inTurn(pagesOf(subjectId, filter)),
    roles: ({ subjectId }) => inTurn(rolesOf(subjectId)),
    async *users() {
      yield users.map((id) => ({ id }));
    },
    async *lookUp(ids) {
      if (directory) throw directory;
      yield ids.map((id) => ({ id, kind: "federatedOrLocal", suspended: false, ...entryOf?.(id) }));
    },
    directoryOf: () => cloud.lookUp(users),
  };
  const { signal } = new AbortController();
  return runAudit(parsed, {
    openCloud: () => cloud,
    keep: { mostSevere: parsed.maxTokensInStatus },
    baseline: baselineOf(audit, isRetry),
    clock,
    signal,
  });
}

/** The audit after a scan that succeeds. */
export async function scanned(audit, pagesOf, { exposure = undefined as any, clock = () => NOW, ...rest } = {}) {
  const outcome = await outcomeOf(audit, pagesOf, { ...rest, clock });
  if (outcome.kind === "failed") throw outcome.failure;
  const limits = { tokens: audit.parsed.maxTokensInStatus, bytes: LIMITS.tokenBytesInStatus };
  return after(audit, { ...outcome, limits, exposure }, clock());
}

/** An action as the page words it. A card has a `yc` command to copy, so it names no second command. */
export const onPage = (action) => action.replace(" with token-audit revoke", "");
