import { DEFAULTS, trimId } from "../../api/names.ts";
import { RULE_FIELDS, type RuleField } from "../../api/policy.ts";
import type { Audit } from "../../api/resources.ts";
import { specSchema, type AuditSpec } from "../../api/spec.ts";
import { InputError, orInputError } from "../../support/errors.ts";
import { describeProblem, schemaProblems, type Path, type Problem } from "../../support/schema-problems.ts";
import { excerpt, isRecord } from "../../support/text.ts";
import type { GroupOrOrganization } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";
import { contradicts, parseFilter, printFilter, type Term } from "./filter.ts";
import { compilePolicy, compileRule, exemptionWarnings, parseUntil, type Policy } from "./policy.ts";
import { parseDuration } from "./times.ts";

export type Target = GroupOrOrganization | { kind: "subject"; id: string };

interface Filter {
  /** As it is sent to the cloud; empty for none. */
  text: string;
  terms: Term[];
  contradictory: boolean;
}

/** A valid spec with its defaults applied and its text parsed. */
export interface ParsedSpec {
  valid: true;
  target: Target;
  filter: Filter;
  interval: number;
  /** The names in spec.users. */
  users?: string[];
  excluded: Set<string>;
  excludeYandexId: boolean;
  pageSize: number;
  maxTokensInStatus: number;
  policy?: Policy;
  /** Likely mistakes and weak spots that the spec alone shows, as sentences. */
  warnings: string[];
  /** Why no rule of the policy can fail, if that is so. Such a policy would always look compliant. */
  cannotFail?: string;
  /** The rules that no scan of this spec can apply to every token. */
  uncheckableRules: RuleField[];
  expose: NonNullable<AuditSpec["exposeTokens"]>;
}

/** A spec that cannot be scanned, with the parts of it that the status and the metrics need. */
export interface InvalidSpec {
  valid: false;
  failure: ScanFailure;
  target: Target;
  /** Absent where it cannot be read. */
  filter?: Filter;
  /** The default stands in for one that cannot be read. */
  interval: number;
  policy?: undefined;
}

export interface SourcedAudit extends Audit {
  /** Absent for an audit in a cluster. */
  source?: { kind: "flags" } | FileSource;
}

export interface FileSource {
  kind: "file";
  name: string;
  /** About the way in which the manifest is written. */
  warnings: string[];
  /** The manifest has a stored result, which the command does not read. */
  ignoresStatus?: boolean;
  /** Other files of the same command that hold no audit. Only the command's first audit has them. */
  filesWithoutAudit?: string[];
}

/** An audit with its parsed spec. */
export interface ParsedAudit extends SourcedAudit {
  parsed: ParsedSpec | InvalidSpec;
}

export function withParsedSpec<A extends Audit>(audit: A): A & ParsedAudit {
  return { ...audit, parsed: parseSpec(audit.spec) };
}

/** The spec is checked again here: it may have been stored under another version's CRD. */
export function parseSpec(spec: AuditSpec): ParsedSpec | InvalidSpec {
  const target = targetOf(spec);
  const terms = orInputError(() => parseFilter(spec.filter ?? ""));
  const filter =
    terms instanceof InputError ? undefined : { text: printFilter(terms), terms, contradictory: contradicts(terms) };
  const given = orInputError(() => parseDuration(spec.interval ?? DEFAULTS.interval));
  const interval = given instanceof InputError ? parseDuration(DEFAULTS.interval) : given;
  const problems = specProblems(spec);
  if (problems.length > 0 || !filter) return { valid: false, failure: failureOf(problems), target, filter, interval };
  const policy = spec.policy && compilePolicy(spec.policy);
  return {
    valid: true,
    target,
    filter,
    interval,
    users: spec.users?.map(trimId),
    excluded: new Set(spec.excludeSubjects?.map(trimId)),
    excludeYandexId: spec.excludeYandexIdAccounts ?? false,
    pageSize: spec.pageSize ?? DEFAULTS.pageSize,
    maxTokensInStatus: spec.maxTokensInStatus ?? DEFAULTS.maxTokensInStatus,
    policy,
    ...reviewOf(policy, target, filter.terms),
    expose: spec.exposeTokens ?? "None",
  };
}

export function specWarnings(spec: AuditSpec): string[] {
  const parsed = parseSpec(spec);
  return parsed.valid ? parsed.warnings : [];
}

function reviewOf(
  policy: Policy | undefined,
  target: Target,
  filter: Term[],
): Pick<ParsedSpec, "warnings" | "cannotFail" | "uncheckableRules"> {
  if (!policy) return { warnings: [], uncheckableRules: [] };
  const { checks } = policy;
  const inert = checks.flatMap(({ field, cannotFail }) => {
    const why = cannotFail(filter);
    return why === undefined ? [] : `${ruleName(field)} cannot fail, because ${why}.`;
  });
  return {
    warnings: [
      ...inert,
      ...checks.flatMap((check) => [check.cannotBeChecked(target) ?? [], check.warnings].flat()),
      ...exemptionWarnings(policy),
    ],
    cannotFail: inert.length === checks.length ? inert.join(" ") : undefined,
    uncheckableRules: checks.filter((check) => check.cannotBeChecked(target)).map(({ field }) => field),
  };
}

/** A rule as a message names it. A name that is also an English word gets its path. */
export function ruleName(field: string): string {
  return /[A-Z]/.test(field) ? field : `policy.${field}`;
}

function failureOf(problems: Problem[]): ScanFailure {
  const message = problems.map(({ path, message }) => describeProblem({ path: ["spec", ...path], message }));
  const reason = problems.every(({ path }) => path[0] === "filter") ? "InvalidFilter" : "InvalidSpec";
  return new ScanFailure(reason, excerpt(message.join("; "), 1000));
}

export function targetOf(spec: AuditSpec): Target {
  if (spec.organizationId !== undefined) return { kind: "organization", id: trimId(spec.organizationId) };
  if (spec.groupId !== undefined) return { kind: "group", id: trimId(spec.groupId) };
  return { kind: "subject", id: trimId(spec.subjectId ?? spec.subject_id ?? "") };
}

/** What the API server would refuse, and then what only a parser can see. */
export function specProblems(spec: unknown): Problem[] {
  const problems = schemaProblems(specSchema, spec);
  const check = <T>(path: Path, value: T, parse: (value: T) => unknown): void => {
    const isKnown = problems.some((known) => path.every((step, index) => known.path[index] === step));
    const result = value === undefined || isKnown ? undefined : orInputError(() => parse(value));
    if (result instanceof InputError) problems.push({ path, message: result.message });
  };
  const fields = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {});

  // A value that has passed the schema has its type.
  const { filter, interval, policy } = fields(spec);
  check(["filter"], filter as string, parseFilter);
  check(["interval"], interval as string, parseDuration);
  for (const field of RULE_FIELDS)
    check(["policy", field], fields(policy)[field], (value) => compileRule(field, value));
  const { exemptions } = fields(policy);
  for (const [index, exemption] of Array.isArray(exemptions) ? exemptions.slice(0, 1000).entries() : []) {
    check(["policy", "exemptions", index, "until"], fields(exemption).until as string, parseUntil);
  }
  return problems;
}
