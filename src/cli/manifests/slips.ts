// What a valid manifest may say by accident. A wrong indentation, a comment or an unset variable leaves a key with no
// value, and the API server reads that as if the key were not there.
import { RULE_FIELDS } from "../../api/policy.ts";
import type { AuditSpec } from "../../api/spec.ts";
import { whyNotRoleIds } from "../../audit/rules/privileged-holder.ts";
import { parseFilter } from "../../audit/spec/filter.ts";
import type { Path, Problem } from "../../support/schema-problems.ts";
import { isRecord } from "../../support/text.ts";

/** With no value these are empty lists, which is what they look like. */
const MAY_BE_EMPTY = ["excludeSubjects", "policy.exemptions"];

const MEANING_OF_ABSENCE: Record<string, string | undefined> = {
  users: "every user of the organization is audited",
  filter: "every token is audited",
  policy: "no token is checked against any rule",
  authorizedKeySecretRef: "the operator's own credentials are used",
  "policy.privileged.roles": "the default roles are the privileged ones",
  "policy.exemptions.rules": "the exemption waives every rule except forbidSuspendedHolders",
  "policy.exemptions.until": "the exemption never ends",
  ...Object.fromEntries(RULE_FIELDS.map((field) => [`policy.${field}`, "the policy does not have this rule"])),
};

/** Variables of Flux, envsubst and Kustomize, Go template actions, and the placeholders of Argo CD's Vault plugin. */
const PLACEHOLDER = /\$[{(A-Z_]|\{\{|<[\w-]+[:>]/;

/** Each value that is neither a list nor a mapping. */
function leavesOf(value: unknown, path: Path = []): { path: Path; value: unknown }[] {
  if (Array.isArray(value)) return value.flatMap((item, index) => leavesOf(item, [...path, index]));
  if (isRecord(value)) return Object.entries(value).flatMap(([key, field]) => leavesOf(field, [...path, key]));
  return [{ path, value }];
}

/** Each key that has no value. The message says what its absence means. */
export function keysWithoutValue(spec: unknown): Problem[] {
  return leavesOf(spec).flatMap(({ path, value }) => {
    const field = path.filter((step) => typeof step === "string").join(".");
    if (value !== null || MAY_BE_EMPTY.includes(field)) return [];
    const meaning = MEANING_OF_ABSENCE[field] ?? "it counts as not set";
    return { path, message: `has no value, so ${meaning}. Give it a value or remove it, and check the indentation.` };
  });
}

/** A text that was saved in another encoding would match nothing, so its audit could look clean. */
export function invalidBytes(spec: unknown): Problem[] {
  return leavesOf(spec)
    .filter(({ value }) => typeof value === "string" && value.includes("\ufffd"))
    .map(({ path }) => ({ path, message: "has a byte that is not valid UTF-8 (U+FFFD); save the file as UTF-8" }));
}

/** A reason is free text, and decides nothing. */
export function placeholders(spec: AuditSpec): Problem[] {
  return leavesOf(spec)
    .filter(({ path, value }) => path.at(-1) !== "reason" && PLACEHOLDER.test(String(value)))
    .map(({ path }) => ({ path, message: "has a placeholder; substitute it, and pipe in the result with -f -" }));
}

/** What other commands have always accepted, but may widen a revocation. */
export function blankOrJoinedValues({ filter, policy }: AuditSpec): Problem[] {
  const notARole = whyNotRoleIds(policy?.privileged?.roles);
  const isBlank = filter !== undefined && parseFilter(filter).length === 0;
  return [
    ...(isBlank
      ? [{ path: ["filter"], message: "is empty, so every token is audited. Give it a value or remove it." }]
      : []),
    ...(notARole ? [{ path: ["policy", "privileged", "roles"], message: notARole }] : []),
  ];
}

export function unquotedDates({ policy }: AuditSpec, isUnquoted: (path: Path) => boolean): Problem[] {
  const message =
    "put this date in quotes. Kustomize rewrites a bare date as midnight, which ends the exemption a day early.";
  return (policy?.exemptions ?? []).flatMap(({ until = ":" }, index) => {
    const path = ["policy", "exemptions", index, "until"];
    return !until.includes(":") && isUnquoted(path) ? { path, message } : [];
  });
}

export const AMBIGUOUS_MERGE =
  "kubectl lets this merge key overwrite what stands before it, and this command does not. Use one << in a map, and put it first.";

export const NO_KIND =
  "this document has no kind, so it is not part of any audit. If it belongs to the one above, remove the --- before it.";

/** Whether a document has content, and is neither an object with a kind nor a list of those. */
export function lacksKind(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(lacksKind);
  return isRecord(value) ? Object.keys(value).length > 0 && !value.kind : value !== null && value !== "";
}
