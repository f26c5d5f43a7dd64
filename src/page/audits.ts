import type { ProtectionLevel } from "../api/names.ts";
import { printDuration } from "../audit/spec/times.ts";
import type { Policy } from "../audit/spec/policy.ts";
import { conditionOf } from "../audit/status/conditions.ts";
import { describeUnreadable, LEVEL_WORDS } from "../audit/status/words.ts";
import { amount, markup, moment, number, type Markup } from "./markup.ts";
import type { AuditWithVerdict } from "./model.ts";
import { warningOf, SIGNS, type Tone } from "./summary.ts";
import { unlistedViolating } from "./totals.ts";

/** Each audit: what it asked, and how far to trust its answer. */
export function auditsSection(all: AuditWithVerdict[]): Markup {
  return markup`<section aria-labelledby="audits-title"><h2 id="audits-title">What was checked</h2>${all.map(auditCard)}</section>`;
}

function auditCard(entry: AuditWithVerdict): Markup {
  const { metadata, parsed, spec, status = {} } = entry.audit;
  const { subjects, omittedTokens, lastScanTime } = status;
  const warning = warningOf(entry)?.[0];
  const violates = conditionOf(status, "Compliant")?.status === "False";
  const [tone, state]: [Tone, string] = warning
    ? ["doubt", warning]
    : violates
      ? ["bad", "violated"]
      : spec.policy
        ? ["good", "compliant"]
        : ["plain", "no policy"];
  const named = subjects?.unreadableSubjects ?? [];
  const reasons: Record<string, string> = { YandexIdAccount: "a Yandex ID account", NoSuchUser: "no such user" };
  const unread = named.map((user) => describeUnreadable(user, reasons[user.reason] ?? user.reason));
  const rows: [string, string | undefined | false | 0][] = [
    ["Result", entry.verdict.why],
    ["Target", status.target ?? `${parsed.target.kind}/${parsed.target.id}`],
    ["Only", status.appliedUsers],
    ["Scanned", lastScanTime && moment(lastScanTime)],
    ["Policy", parsed.policy && describePolicy(parsed.policy)],
    ["Filter", status.appliedFilter],
    ["Left out", spec.excludeSubjects?.join(", ")],
    [
      "Not read",
      subjects?.unreadable &&
        `${unread.join(", ")}${subjects.unreadable > named.length ? `, and ${number(subjects.unreadable - named.length)} more` : ""}`,
    ],
    [
      "Not listed",
      omittedTokens &&
        `${amount(omittedTokens, "token")}${spec.policy ? `, of which ${number(unlistedViolating(entry.audit))} violate` : ""}. Raise maxTokensInStatus, or use token-audit scan.`,
    ],
  ];
  return markup`<div class="audit ${tone}"><h3>${[metadata.namespace, metadata.name].filter(Boolean).join("/")} <span class="badge"><span aria-hidden="true">${SIGNS[tone]}</span> <span>${state}</span></span></h3>
<dl>${rows.map(([name, value]) => !!value && markup`<dt>${name}</dt><dd>${value}</dd>`)}</dl></div>`;
}

function describePolicy(policy: Policy): string {
  const { minProtectionLevel, maxIdle, allowedClientIds, forbidSuspendedHolders, privileged } = policy;
  const atLeast = (level: ProtectionLevel): string =>
    LEVEL_WORDS[level] + (level === "SECURE_KEY_DPOP" ? "" : " or better");
  const rules = [
    minProtectionLevel && `${atLeast(minProtectionLevel)}.`,
    privileged &&
      `${atLeast(privileged.minProtectionLevel)} for holders of ${privileged.roles?.join(", ") ?? "a privileged role"}.`,
    maxIdle !== undefined && `Used within ${printDuration(maxIdle)}.`,
    allowedClientIds && `Client is ${allowedClientIds.join(" or ")}.`,
    forbidSuspendedHolders && "Holder is not suspended.",
  ];
  return rules.filter(Boolean).join(" ");
}
