// What a policy rule consists of. Every part is required, so the compiler finds what a new rule lacks.
import type { RuleField, Setting } from "../../api/policy.ts";
import type { Token } from "../../api/status.ts";
import type { Cloud, User } from "../cloud.ts";
import type { JudgedToken } from "../scan/judged-token.ts";
import type { Term } from "../spec/filter.ts";
import type { Target } from "../spec/parse.ts";

/** A flag that stands for a field of a spec. */
export interface SpecFlag {
  /** As in `--max-idle <duration>`. A flag with no value sets its field to true. */
  usage: string;
  description: string;
  /** The field's path in the spec, as in `policy.maxIdle`. */
  field: string;
  repeatable?: true;
}

/** `privilegedRoles` is absent unless they were looked up. */
export type Holder = User & { privilegedRoles?: string[] };

export type DescribedToken = Pick<Token, "protectionLevel" | "privilegedRoles">;

/** What a rule may ask about a token. */
export type TokenFacts = Pick<JudgedToken, "clientId" | "protectionLevel" | "createdAt" | "lastUsedAt">;

/**
 * "failOnMissingData" is a violation, since the token cannot be shown to pass, but `revoke` withholds it. "unchecked"
 * is no violation, and keeps the audit from being compliant.
 */
export type Answer = "pass" | "fail" | "failOnMissingData" | "unchecked";

/** A token that `revoke` is about to take. `organizationId` is set if an organization's audit found it. */
export interface Suspect {
  token: JudgedToken;
  organizationId?: string;
}

export interface Rule<F extends RuleField> {
  /** The violation in plain words, for someone who has not read the reference. */
  label: string;
  /** What is wrong with a token that breaks the rule. Each text is a sentence without its full stop. */
  explain: (token: DescribedToken) => string[];
  /**
   * What the holder must do, in whole sentences. It promises nothing that the cloud's documentation does not. `passing` has
   * the holder's live tokens that break no rule, and that have taken over from the broken ones of their client.
   */
  action: (setting: Setting<F> | undefined, token: TokenFacts, passing: TokenFacts[]) => string[];
  /** What the cloud left out, for a rule that can answer "failOnMissingData". */
  missingData?: string;
  flags: [SpecFlag, ...SpecFlag[]];
  /** Whether the result would differ if this machine's clock were wrong. */
  dependsOnClock: boolean;
  /** Asks the cloud again just before a revocation. Returns why the token no longer breaks the rule, if it does not. */
  recheck: "cannotChange" | ((suspect: Suspect, cloud: Cloud, signal: AbortSignal) => Promise<string | undefined>);
  /** Throws an InputError for a value that the schema admits and the rule cannot use. */
  compile: (setting: Setting<F>) => Check;
}

/** A rule with the value that one policy gives it. */
export interface Check {
  /** What the policy asks for, as a sentence. */
  description: string;
  /** It is asked about live tokens only. */
  judge: (token: TokenFacts, holder: Pick<Holder, "suspended" | "privilegedRoles">, now: number) => Answer;
  /** When the token began to break the rule. Undefined if the cloud does not say. */
  brokenSince: (token: TokenFacts) => number | undefined;
  /** Why no token that passes the filter can break the rule. It continues the sentence "... cannot fail, because". */
  cannotFail: (filter: Term[]) => string | undefined;
  /** Why the spec alone keeps the rule from being applied to every token, as a sentence. */
  cannotBeChecked: (target: Target) => string | undefined;
  /** Likely mistakes in the value, as sentences. */
  warnings: string[];
}

/**
 * The step that tells a holder to revoke a token. The cloud does not document that a new token ends the old one, and
 * this site works for every kind of account.
 */
export const REVOKE_TOKEN = "Revoke each violating token at myaccount.yandex.cloud.";
/** The same for a token that is no longer in use. */
export const REVOKE_OLD_TOKEN = "Revoke the old token at myaccount.yandex.cloud.";
