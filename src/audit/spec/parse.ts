import { specSchema, trimId, type AuditSpec } from "../../api/spec.ts";
import { InputError, orInputError } from "../../support/errors.ts";
import { describeProblem, schemaProblems, type Path, type Problem } from "../../support/schema-problems.ts";
import { excerpt, isRecord } from "../../support/text.ts";
import { parseDuration } from "./times.ts";
import { contradicts, parseFilter, printFilter, type Term } from "./filter.ts";
import { parseUntil } from "./until.ts";
import { DEFAULTS } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import type { GroupOrOrganization } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";
import { inertRules, type InertRules } from "./inert-rules.ts";
import { compilePolicy, type Policy } from "./policy.ts";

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
  inert: InertRules;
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

/** An audit with its parsed spec. A spec is parsed once for each generation. */
export interface ParsedAudit extends Audit {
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
    inert: inertRules(policy, filter.terms),
    expose: spec.exposeTokens ?? "None",
  };
}

function failureOf(problems: Problem[]): ScanFailure {
  const message = problems.map(({ path, message }) => describeProblem({ path: ["spec", ...path], message }));
  const reason = problems.every(({ path }) => path[0] === "filter") ? "InvalidFilter" : "InvalidSpec";
  return new ScanFailure(reason, excerpt(message.join("; "), 1000));
}

function targetOf(spec: AuditSpec): Target {
  if (spec.organizationId !== undefined) return { kind: "organization", id: trimId(spec.organizationId) };
  if (spec.groupId !== undefined) return { kind: "group", id: trimId(spec.groupId) };
  return { kind: "subject", id: trimId(spec.subjectId ?? spec.subject_id ?? "") };
}

/** What the API server would refuse, and then what only a parser can see. */
export function specProblems(spec: unknown): Problem[] {
  const problems = schemaProblems(specSchema, spec);
  const check = (path: Path, text: unknown, parse: (text: string) => unknown): void => {
    if (typeof text !== "string" || problems.some((known) => known.path.join() === path.join())) return;
    const result = orInputError(() => parse(text));
    if (result instanceof InputError) problems.push({ path, message: result.message });
  };
  const fields = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {});

  const { filter, interval, policy } = fields(spec);
  const { maxIdle, exemptions } = fields(policy);
  check(["filter"], filter, parseFilter);
  check(["interval"], interval, parseDuration);
  check(["policy", "maxIdle"], maxIdle, parseDuration);
  for (const [index, exemption] of Array.isArray(exemptions) ? exemptions.entries() : []) {
    check(["policy", "exemptions", index, "until"], fields(exemption).until, parseUntil);
  }
  return problems;
}
