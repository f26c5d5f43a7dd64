// Whatever limits a result. Every output prints its caveats from this table, and from nowhere else.
import { LIMITS, TOKENS_FOR_KUBECTL } from "../../api/names.ts";
import type { AuditStatus } from "../../api/status.ts";
import { withoutCredentials } from "../../support/secrets.ts";
import { counted, enumerate, excerpt, shellWord } from "../../support/text.ts";
import { MINUTE } from "../../support/time.ts";
import type { JudgedToken } from "../scan/judged-token.ts";
import type { ScanResult } from "../scan/scan.ts";
import { describeIdInSpec } from "../scan/unmatched.ts";
import { inTermsOfFlags } from "../spec/flags.ts";
import { ruleName, type ParsedAudit } from "../spec/parse.ts";
import { printAge } from "../spec/times.ts";
import {
  describeEndingExemptions,
  describeExcluded,
  describeScope,
  describeUnknownUsers,
  describeUnread,
  MAX_SHOWN,
  unreadable,
  withUncheckedUsers,
} from "./caveats-about-people.ts";
import { conditionOf, failureOf } from "./conditions.ts";
import { lapsedTokens, unlistedMayHaveLapsed } from "./exemptions.ts";
import { newerScanOf } from "./gaps.ts";
import { GRACE, isOfAnotherObject } from "./stored-result.ts";
import { storedSize } from "./token-list.ts";
import { verdictAtAnyTime } from "./verdict.ts";

const USUAL_TOKEN_BYTES = 400;

/** A message that names at most this many people. With 0 it only counts them, as the Ready message must. */
export type Naming = (maxNames: number) => string;

export interface Caveat {
  reason: string;
  /** Whole sentences, which name everyone. */
  message: string;
  /** A warning is something to fix. Any other caveat is a choice of the spec, or a hint. */
  isWarning: boolean;
  naming?: Naming;
}

export interface CaveatContext {
  audit: ParsedAudit;
  status: AuditStatus;
  /** The time at which the result is shown. Absent for a result that the reader has just seen being made. */
  now?: number;
  /** The tokens of a scan that left them out of its status. */
  tokens?: readonly JudgedToken[];
}

interface Definition {
  isWarning: boolean;
  find: (context: CaveatContext) => string | Naming | (string | Naming)[] | undefined | false | 0;
}

const warning = (find: Definition["find"]): Definition => ({ isWarning: true, find });
const note = (find: Definition["find"]): Definition => ({ isWarning: false, find });

/** The messages of a caveat that only the scan could work out. */
function stored(reason: string, { caveats = [] }: AuditStatus): string[] {
  return caveats.filter((caveat) => caveat.reason === reason).map(({ message }) => message);
}

/** These depend on the audit's state and on the time, so they are not stored with a result. */
const ABOUT_THE_AUDIT = {
  Failing: warning(({ status }) => {
    const failure = failureOf(status);
    return failure && `The audit is failing (${failure.reason}): ${failure.message}`;
  }),
  Suspended: warning(
    ({ audit, status, now }) =>
      now !== undefined &&
      audit.spec.suspend &&
      `The audit is suspended. Its last scan was: ${status.lastScanTime ?? "never"}.`,
  ),
  NotScanned: warning(describeNotScanned),
  NewerScan: warning(({ status }) => newerScanOf(status)),
  Old: warning(describeAge),
  ExemptionEnding: note(describeEndingExemptions),
  StoredResultIgnored: note(
    ({ audit: { source } }) =>
      source?.kind === "file" &&
      source.ignoresStatus &&
      `The status in ${source.name} was not used. This result is from a new scan of the cloud.`,
  ),
  NoAuditInFile: warning(
    ({ audit: { source } }) => source?.kind === "file" && source.filesWithoutAudit?.map(describeFileWithoutAudit),
  ),
};

/** These are in the Ready message too. */
const ABOUT_THE_RESULT = {
  UnreadUsers: warning(describeUnread),
  NoSuchUser: warning(describeUnknownUsers),
  YandexIdAccounts: warning(
    ({ audit, status }) =>
      unreadable(status, "YandexIdAccount").length > 0 &&
      // No flag excludes a user by id.
      (audit.source?.kind === "flags"
        ? "The cloud may not show a Yandex ID account's tokens; add --exclude-yandex-id-accounts to accept that."
        : "The cloud may not show a Yandex ID account's tokens; to accept that, add its id to spec.excludeSubjects."),
  ),
  Filtered: note(describeScope),
  ActiveMembers: note(
    ({ status: { target, subjects } }) =>
      subjects && target?.startsWith("group/") && "Limited to the group's active members.",
  ),
  ExcludedUsers: note(describeExcluded),
  ExemptTokens: note(
    ({ status: { exemptTokens } }) => exemptTokens && `${counted(exemptTokens, "token is", "tokens are")} exempt.`,
  ),
  ExemptionEnded: warning(describeEndedExemption),
  ListCut: warning((context) => {
    const { omittedTokens, totalTokens = 0 } = context.status;
    const cut = `The list is cut: ${omittedTokens} of ${counted(totalTokens, "token")} are omitted`;
    return omittedTokens && `${cut}; ${howToListAll(context)}.`;
  }),
  RuleNotChecked: warning(
    ({ status: { uncheckedRules } }) =>
      uncheckedRules && `${uncheckedRules.map(ruleName).join(" and ")} could not be checked for every token.`,
  ),
  DirectoryGap: warning(({ status }) => stored("DirectoryGap", status)),
  NoStatus: warning(({ status }) => stored("NoStatus", status)),
  RolesUnread: warning(({ status }) =>
    stored("RolesUnread", status).map((message) => withUncheckedUsers(message, status)),
  ),
  AmbiguousName: note(({ status }) =>
    stored("AmbiguousName", status).map(
      (message) => (maxNames: number) =>
        maxNames > 0 ? message : message.replace(/^The name ".*"/s, "One of the names"),
    ),
  ),
  SpecWarning: warning(({ audit: { parsed, source }, status }) =>
    [...(source?.kind === "file" ? source.warnings : []), ...(parsed.valid ? parsed.warnings : [])].filter(
      (message) => !status.nothingChecked?.includes(message),
    ),
  ),
  Unmatched: warning(
    ({ status: { unmatched } }) =>
      unmatched && ((maxNames) => describeUnmatched(unmatched, Math.max(maxNames, MAX_SHOWN))),
  ),
  NothingChecked: warning(({ status }) => status.nothingChecked && `Nothing was checked: ${status.nothingChecked}`),
  FilterMatchesNothing: warning(({ status }) => stored("FilterMatchesNothing", status)),
  NoTokens: note(describeEmptyList),
};

export const CAVEATS = { ...ABOUT_THE_AUDIT, ...ABOUT_THE_RESULT };
export type CaveatReason = keyof typeof CAVEATS;

export function caveatsOf(context: CaveatContext, which: "all" | "ofResult" = "all"): Caveat[] {
  const forReader = context.audit.source?.kind === "flags" ? inTermsOfFlags : String;
  return Object.entries(which === "all" ? CAVEATS : ABOUT_THE_RESULT).flatMap(([reason, { isWarning, find }]) =>
    [find(context) || []].flat().map((text) => {
      const naming: Naming = (maxNames) =>
        forReader(withoutCredentials(typeof text === "string" ? text : text(maxNames)));
      return { reason, message: naming(Infinity), isWarning, naming };
    }),
  );
}

/** Whether the spec, or the kind of target, leaves some users or tokens out of a result. */
export function isNarrowed(caveats: Caveat[]): boolean {
  return caveats.some(({ reason }) => ["Filtered", "ActiveMembers", "ExcludedUsers"].includes(reason));
}

/** The same caveats for a place that has room for only so many names. */
export function withFewerNames<C extends Caveat>(caveats: C[], maxNames: number): C[] {
  return caveats.map((caveat) => ({ ...caveat, message: caveat.naming?.(maxNames) ?? caveat.message }));
}

/** The caveats that cannot be worked out from a status later. */
export function caveatsOfScan({
  directoryGap,
  statusGap,
  rolesGap,
  namedUsers = [],
  filterHint,
}: ScanResult): AuditStatus["caveats"] {
  const ambiguous = namedUsers.filter(({ ids }) => ids.length > 1).slice(0, MAX_SHOWN);
  const found: [CaveatReason, string | undefined][] = [
    ["DirectoryGap", directoryGap],
    ["NoStatus", statusGap],
    ["RolesUnread", rolesGap],
    ["FilterMatchesNothing", filterHint],
    ...ambiguous.map(({ name, ids }): [CaveatReason, string] => [
      "AmbiguousName",
      `The name "${excerpt(name)}" matches ${ids.length} accounts, and all of them are audited.`,
    ]),
  ];
  return found.flatMap(([reason, message]) => (message === undefined ? [] : { reason, message }));
}

export function describeFileWithoutAudit(file: string): string {
  return `There is no audit in ${file}, so nothing in it counts. An exemption works only inside an audit's own manifest.`;
}

export function describeUnmatched(unmatched: { field: string; id: string }[], limit: number): string {
  return `Nothing matches ${enumerate(unmatched.map(describeIdInSpec), limit)}.`;
}

function describeNotScanned({ audit, status }: CaveatContext): string | undefined {
  if (audit.metadata.deletionTimestamp)
    return "The audit is being deleted, and is no longer scanned. A finalizer holds it.";
  const hasResult = status.lastScanTime !== undefined;
  if (verdictAtAnyTime(audit) !== "pending" || (audit.spec.suspend && !hasResult)) return undefined;
  if (hasResult && !(status.auditUid && status.staleAfter)) {
    return "This result lacks auditUid or staleAfter, because the operator or the CRDs are older than 0.4.0.";
  }
  const state = isOfAnotherObject(audit)
    ? "This result was made for another object, as after a restore from a backup"
    : hasResult
      ? "The spec has changed since this result"
      : "The audit has no result yet";
  return `${state}. Generation ${audit.metadata.generation} of the spec has not been scanned.`;
}

function describeEndedExemption({ audit, status, now }: CaveatContext): string | undefined {
  if (now === undefined) return stored("ExemptionEnded", status)[0];
  if (lapsedTokens(audit, now).length === 0 && !unlistedMayHaveLapsed(audit, now)) return undefined;
  return `An exemption has ended since the scan of ${status.lastScanTime}, so more tokens may violate than are shown.`;
}

/** A higher maxTokensInStatus is advised only if all the tokens would then fit, in number and in bytes. */
function howToListAll({ audit: { spec, parsed, source }, status }: CaveatContext): string {
  if (spec.maxTokensInStatus === undefined && source) return "use -o csv for all of them";
  const { totalTokens = 0, omittedTokens = 0, exposedTokens } = status;
  const listed = totalTokens - omittedTokens;
  const filter = status.appliedFilter ? ` --filter ${shellWord(status.appliedFilter)}` : "";
  const scan = `run token-audit scan --${parsed.target.kind}-id ${shellWord(parsed.target.id)}${filter} -o csv`;
  const tokenBytes = status.tokens?.[0] ? storedSize(status.tokens[0]) + 1 : USUAL_TOKEN_BYTES;
  const wouldFit = totalTokens <= LIMITS.tokensInStatus && totalTokens * tokenBytes <= LIMITS.tokenBytesInStatus;
  if (parsed.valid && listed >= parsed.maxTokensInStatus && wouldFit) {
    return `raise spec.maxTokensInStatus, or ${scan}`;
  }
  if (totalTokens > LIMITS.exposedTokens) return `narrow the audit with spec.filter, or ${scan}`;
  const objects = exposedTokens === totalTokens ? "" : "set spec.exposeTokens to All and ";
  return `${objects}read them with kubectl get ${TOKENS_FOR_KUBECTL}, or ${scan}`;
}

function describeAge({ audit, status, now }: CaveatContext): string | undefined {
  const { lastScanTime, staleAfter = "" } = status;
  if (lastScanTime === undefined || now === undefined) return undefined;
  const age = now - Date.parse(lastScanTime);
  if (age < -GRACE) return `The result is dated ${lastScanTime}, so a clock is wrong.`;
  const isFailing = conditionOf(status, "Ready")?.status === "False";
  const isStale = now > Date.parse(staleAfter);
  // A healthy audit is rescanned at up to 1.1 intervals, and the scan itself takes time.
  if (!isFailing && !isStale && age <= audit.parsed.interval * 1.25 + MINUTE) return undefined;
  const question = isFailing || audit.spec.suspend ? "" : " Is the operator running?";
  return `The list is old: it is from ${lastScanTime}, ${printAge(age)} ago${isStale ? `, and stale since ${staleAfter}` : ""}.${question}`;
}

function describeEmptyList({ status }: CaveatContext): string | undefined {
  const isExplained =
    status.nothingChecked || stored("FilterMatchesNothing", status).length > 0 || status.subjects?.scanned === 0;
  if (status.totalTokens !== 0 || isExplained) return undefined;
  return "The cloud may list no token where refresh tokens are switched off.";
}
