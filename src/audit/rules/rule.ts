// What a policy rule consists of. Every part is required, so the compiler finds what a new rule lacks.
import type { RuleField, Setting } from "../../api/policy.ts";
import type { Token } from "../../api/status.ts";
import type { Cloud, CloudToken, User } from "../cloud.ts";
import type { NearMisses } from "../revocable/near-miss.ts";
import type { Findings } from "../scan/context.ts";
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

/** A token that `revoke` is about to take. `organizationId` is set if an organization's audit found it. */
export interface Suspect {
  token: CloudToken;
  organizationId?: string;
}

export interface Rule<F extends RuleField> {
  /** The violation in plain words, for someone who has not read the reference. */
  label: string;
  /** What is wrong with a token that breaks the rule. Each text is a sentence without its full stop. */
  explain: (token: DescribedToken) => string[];
  /** What the holder must do, in whole sentences. It promises nothing that the cloud's documentation does not. */
  action: (setting: Setting<F> | undefined) => string[];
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
  breaks: (token: CloudToken, holder: Holder, now: number) => boolean;
  /** When the token began to break the rule. Undefined if the cloud does not say. */
  brokenSince: (token: CloudToken) => number | undefined;
  /** Why the violation may be a mistake, so that `revoke` must withhold the token. */
  doubt: (token: CloudToken, nearMisses: NearMisses) => string | undefined;
  /** Why no token that passes the filter can break the rule. It continues the sentence "... cannot fail, because". */
  cannotFail: (filter: Term[]) => string | undefined;
  /** Why the spec alone keeps the rule from being applied to every token, as a sentence. */
  cannotBeChecked: (target: Target) => string | undefined;
  /** The users for whom a scan lacked the data that the rule needs, or "everyone". */
  uncheckedUsers: (findings: Findings) => string[] | "everyone";
  /** Likely mistakes in the value, as sentences. */
  warnings: string[];
}

/** The last step of an action for a token that must go. Nothing says that getting a new token ends the old one. */
export const REVOKE_OLD_TOKEN =
  "Find the old token with yc iam refresh-token list, and revoke it with yc iam refresh-token revoke --refresh-token-id ID.";
