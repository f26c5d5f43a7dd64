// What `revoke` takes, when it takes nothing, and how it exits. Nothing here does any I/O.
import { trimId } from "../api/names.ts";
import type { User } from "../audit/cloud.ts";
import { selectAllOf, selectCandidates, type Candidate, type Selection } from "../audit/revocable/candidates.ts";
import type { Outcome, Scanned } from "../audit/run.ts";
import type { ScanResult } from "../audit/scan/scan.ts";
import type { IdInSpec } from "../audit/scan/unmatched.ts";
import { foldName } from "../audit/scan/user-names.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import { peopleOf, type AuditTokens, type Person } from "../audit/status/people.ts";
import { EXIT, isReliable, verdictOnAttempt, type ExitCode } from "../audit/status/verdict.ts";
import { InputError } from "../support/errors.ts";
import { excerpt } from "../support/text.ts";
import type { RevocationResult } from "./execute.ts";
import { ApprovedPlan } from "./plan-file.ts";
import { obsoleteTokens, type ObsoleteToken } from "./saved-plan.ts";

export interface RevokeRequest {
  yes?: boolean;
  /** Every live token of one user, with no policy. */
  all?: boolean;
  max: number;
  tokenIds?: string[];
  /** Only the tokens of the holders with these ids, logins or emails. */
  users?: string[];
  plan?: ApprovedPlan;
}

/** Whether --yes is allowed. A policy alone would take whatever the new scan finds, which nobody has seen. */
export function namesItsTokens({ plan, tokenIds, all }: RevokeRequest): boolean {
  return plan !== undefined || tokenIds !== undefined || all === true;
}

/** What the scans and the cloud have shown. */
export interface Evidence {
  scanned: Scanned[];
  suspended: ParsedAudit[];
  /** The ids that matched nothing in any audit of the run. */
  unmatched: IdInSpec[];
  /** The user of --all, with what the directory says of them. */
  user?: User;
  groupProblem?: string;
  clockProblem?: string;
  now: number;
}

export interface Decision {
  candidates: Candidate[];
  /** Everyone whom the scans found, with all their tokens. */
  people: Person[];
  /** Why no token may be revoked, even with --yes. */
  abortReason?: string;
  /** Set if the only such reason is --max: the value that would do. */
  neededMax?: number;
  /** The audits that may have missed a token. */
  incomplete: ParsedAudit[];
  /** How many tokens violate one audit and are exempt in another. */
  spared: number;
  /** The values of --token-id that are not violating tokens. */
  missingTokenIds: string[];
  /** The values of --user that match no holder. */
  missingUsers: string[];
  /** The values of --user that match a holder who loses nothing because of an exemption. */
  exemptUsers: string[];
  /** The tokens that would be revoked if the plan listed them. */
  outsidePlan: Candidate["token"][];
  obsoleteInPlan: ObsoleteToken[];
}

export function decide(request: RevokeRequest, evidence: Evidence): Decision {
  const { all, max, tokenIds, users, plan } = request;
  const scans = tokensOf(evidence.scanned);
  const people = peopleOf(scans, evidence.now).map((person) => withEntry(person, evidence.user));
  const { candidates: found, spared } = all ? selectAll(evidence) : selectViolating(scans, evidence);
  const named = holdersNamed(users ?? [], people);
  const holderIds = new Set([...named.values()].flat().map(({ subjectId }) => subjectId));
  const namesWhose = (test: (holders: Person[]) => boolean): string[] =>
    [...named].flatMap(([name, holders]) => (test(holders) ? name : []));
  const asked = found.filter(
    ({ token }) => (tokenIds?.includes(token.id) ?? true) && (!users || holderIds.has(token.subjectId)),
  );
  const candidates = asked.filter((candidate) => plan?.approves(candidate) ?? true);
  const foundIds = new Set(found.map(({ token }) => token.id));
  const count = candidates.filter(({ withheld }) => !withheld).length;
  const blocker = reasonToStop(candidates, request, evidence);
  const neededMax = count > max && !blocker ? count : undefined;
  return {
    candidates,
    people,
    abortReason: neededMax ? `There are ${count} to revoke, and --max is ${max}.` : blocker,
    neededMax,
    missingUsers: namesWhose((holders) => holders.length === 0),
    exemptUsers: namesWhose((holders) => {
      const tokens = holders.flatMap((holder) => holder.tokens);
      return tokens.some(({ violations }) => violations) && !tokens.some(({ id }) => foundIds.has(id));
    }),
    incomplete: evidence.scanned.map(({ audit }) => audit).filter((audit) => !isReliable(verdictOnAttempt(audit))),
    spared: spared.size,
    missingTokenIds: (tokenIds ?? []).filter((id) => !foundIds.has(id)),
    outsidePlan: asked.filter((candidate) => plan?.approves(candidate) === false).map(({ token }) => token),
    obsoleteInPlan: plan ? obsoleteTokens(plan, foundIds, people, extentOf(evidence.scanned)) : [],
  };
}

/** A scan of one subject does not ask the directory who that is. */
function withEntry(person: Person, user: User | undefined): Person {
  if (person.subjectId !== user?.id) return person;
  const { subjectName = user.name, subjectEmail = user.email, isSuspended = user.suspended } = person;
  return { ...person, subjectName, subjectEmail, isSuspended };
}

function extentOf(scanned: Scanned[]): { fullyRead: Set<string>; hasUncheckedRule: boolean } {
  const unfiltered = scanned.filter(({ audit }) => !audit.status?.appliedFilter);
  return {
    fullyRead: new Set(unfiltered.flatMap(({ outcome }) => resultOf(outcome)?.readUsers ?? [])),
    hasUncheckedRule: scanned.some(({ audit }) => audit.status?.uncheckedRules),
  };
}

export function tokensOf(scanned: Scanned[]): AuditTokens[] {
  return scanned.map(({ audit, outcome }) => ({ audit, tokens: resultOf(outcome)?.tally.mostSevere() ?? [] }));
}

function selectViolating(scans: AuditTokens[], { suspended, unmatched, now }: Evidence): Selection {
  return selectCandidates([...scans, ...suspended.map((audit) => ({ audit, tokens: [] }))], unmatched, now);
}

function holdersNamed(names: string[], people: Person[]): Map<string, Person[]> {
  const pairs = people.flatMap((person) => {
    const { subjectId, subjectName, subjectEmail, tokens } = person;
    // A user with neither login nor email is shown by full name, which does not identify a person.
    const login = subjectName?.includes(" ") && !subjectEmail ? undefined : subjectName;
    return [subjectId, login, subjectEmail].flatMap((name) =>
      name && tokens.length > 0 ? { name: foldName(name), person } : [],
    );
  });
  const byName = Map.groupBy(pairs, ({ name }) => name);
  return new Map(names.map((name) => [name, (byName.get(foldName(trimId(name))) ?? []).map(({ person }) => person)]));
}

/** For --all, where the one audit is of one user. */
function selectAll({ scanned: [scanned] }: Evidence): Selection {
  if (scanned?.outcome.kind !== "scanned") return { candidates: [], spared: new Set() };
  const { audit, outcome } = scanned;
  const [named] = outcome.result.namedUsers ?? [];
  if (named && named.ids.length > 1) {
    const ids = named.ids.map((id) => excerpt(id, 60)).join(", ");
    throw new InputError(
      `nothing is revoked, because "${excerpt(named.name)}" matches ${named.ids.length} accounts: ${ids}. Choose one with --subject-id.`,
    );
  }
  return selectAllOf(named?.ids[0] ?? audit.parsed.target.id, { audit, tokens: outcome.result.tally.mostSevere() });
}

function reasonToStop(candidates: Candidate[], { all }: RevokeRequest, evidence: Evidence): string | undefined {
  const { scanned, groupProblem, clockProblem } = evidence;
  const result = scanned[0] && resultOf(scanned[0].outcome);
  if (all && result?.namedUsers && result.directoryGap) {
    return "The directory cannot be read, so a suspended user may have the same name. Give the user's id with --subject-id.";
  }
  const count = candidates.filter(({ withheld }) => !withheld).length;
  if (candidates.length > 0 && groupProblem) return groupProblem;
  // Idleness and the ends of exemptions go by this machine's clock. With --all, a wrong clock would make live tokens
  // look expired, and they would be left out without a word.
  return count > 0 || all ? clockProblem : undefined;
}

function resultOf(outcome: Outcome): ScanResult | undefined {
  return outcome.kind === "scanned" ? outcome.result : undefined;
}

export function exitCodeOfRevocation(
  { yes }: RevokeRequest,
  decision: Decision,
  results: RevocationResult[],
): ExitCode {
  const has = (...outcomes: RevocationResult["outcome"][]): boolean =>
    results.some(({ outcome }) => outcomes.includes(outcome));
  const isUndone =
    has("failed", "unknown", "skipped") ||
    results.some(({ stop }) => stop) ||
    (yes && (decision.missingTokenIds.length + decision.missingUsers.length > 0 || decision.abortReason !== undefined));
  if (decision.incomplete.length > 0 || isUndone) return EXIT.failed;
  return has("planned", "withheld") || decision.outsidePlan.length > 0 ? EXIT.violated : EXIT.done;
}
