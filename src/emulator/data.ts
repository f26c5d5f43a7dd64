import { hash } from "node:crypto";
import * as z from "zod";
import { PROTECTION_LEVELS, TOKEN_DAYS } from "../api/names.ts";
import type { CloudToken } from "../audit/cloud.ts";
import { InputError } from "../support/errors.ts";
import { describeProblem, schemaProblems } from "../support/schema-problems.ts";
import type { TextFile } from "../support/text-file.ts";
import { DAY, HOUR } from "../support/time.ts";
import { parseDocuments } from "../support/yaml-documents.ts";
import { SUBJECT_TYPES } from "../yandex/api/protos.ts";

export const TOKEN_LIFE = TOKEN_DAYS.live * DAY;

const id = z.string().trim().min(1);
const time = z
  .string()
  .overwrite((text) => text.trim().replace(" ", "T"))
  .check(
    z.iso.datetime({
      offset: true,
      error: "must be a date and time with a zone, such as 2027-01-31T18:00:00Z",
    }),
  );
const memberList = z.strictObject({ id, members: z.array(id) });
const error = z.enum(["PERMISSION_DENIED", "NOT_FOUND", "UNAVAILABLE", "RESOURCE_EXHAUSTED"]).optional();
/** A bare id is a role on the organization. */
const role = z.union([id, z.strictObject({ id, resourceType: z.string() })]);
const roles = z.array(role).default([]);

const token = z.strictObject({
  id,
  clientId: z.string().default("yc.oauth.public-sdk"),
  clientInstanceInfo: z.string().default("yc/0.141.0"),
  protectionLevel: z.enum(PROTECTION_LEVELS),
  createdAt: time.optional(),
  expiresAt: time.optional(),
  lastUsedAt: time.optional(),
});

const subject = z.strictObject({
  id,
  name: z.string().optional(),
  type: z.string().default("federatedUser"),
  status: z.enum(["ACTIVE", "SUSPENDED"]).default("ACTIVE"),
  email: z.string().optional(),
  error,
  roles,
  rolesError: error,
  revocation: z.enum(["immediate", "slow", "failing"]).default("immediate"),
  tokens: z.array(token).default([]),
  generatedTokens: z.int().min(0).default(0),
});

const dataSchema = z.strictObject({
  subjects: z.array(subject),
  groups: z.array(memberList.extend({ roles })).default([]),
  organizations: z.array(memberList).default([]),
});

/** What the emulator holds, as a `--data` file gives it. */
export type Data = z.input<typeof dataSchema>;
export type Role = z.output<typeof role>;
export type Subject = z.output<typeof subject>;

export function parseData(file: TextFile): Data {
  const [document, extra] = parseDocuments(file);
  if (!document || extra) throw new InputError(`${file.name}: must hold exactly one document, with a list of subjects`);
  const problems = schemaProblems(dataSchema, document.value);
  const lines = problems.map((problem) => `${file.name}:${document.lineOf(problem.path)}: ${describeProblem(problem)}`);
  if (lines.length > 0) throw new InputError(lines.join("\n"));
  return document.value as Data;
}

/** A subject's `type` as the organization's list and the directory number it. */
export function typeNumber(type: string | undefined): number {
  const common = type === "federatedUser" || type === "localUser" || type === "yandexId" ? "userAccount" : type;
  return Math.max(
    0,
    SUBJECT_TYPES.findIndex((known) => known === common),
  );
}

export function uuidFrom(seed: string): string {
  return hash("sha256", seed).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-9$4-$5");
}

/** Data, ready to be looked up. */
export class Dataset {
  readonly subjects = new Map<string, Subject>();
  readonly groups = new Map<string, string[]>();
  readonly groupRoles = new Map<string, Role[]>();
  readonly organizations = new Map<string, string[]>();
  /** Ids of tokens that are listed no more. */
  readonly revoked = new Set<string>();
  readonly #started = Date.now() - (Date.now() % HOUR);

  /** Adds to what is there, and replaces whatever has the same id. */
  load(data: Data): this {
    const { subjects, groups, organizations } = dataSchema.parse(data);
    for (const entry of subjects) this.subjects.set(entry.id, entry);
    for (const { id, members, roles } of groups) {
      this.groups.set(id, members);
      this.groupRoles.set(id, roles);
    }
    for (const { id, members } of organizations) this.organizations.set(id, members);
    return this;
  }

  /** Undefined for a token that is unknown or revoked. */
  holderOf(tokenId: string): Subject | undefined {
    if (this.revoked.has(tokenId)) return undefined;
    for (const subject of this.subjects.values()) {
      const count = subject.tokens.length + subject.generatedTokens;
      for (let index = 0; index < count; index++) if (this.tokenAt(subject, index).id === tokenId) return subject;
    }
    return undefined;
  }

  /** The listed tokens come first. Generated ones are made on demand, so that a million of them take no memory. */
  tokenAt({ id: subjectId, tokens }: Subject, index: number): CloudToken {
    const listed = tokens[index];
    if (listed) {
      const [createdAt, expiresAt, lastUsedAt] = [listed.createdAt, listed.expiresAt, listed.lastUsedAt].map((text) =>
        text === undefined ? undefined : Date.parse(text),
      );
      return { ...listed, subjectId, createdAt, expiresAt, lastUsedAt };
    }
    // The three levels take turns, weakest first, and every tenth token has expired.
    const n = index - tokens.length;
    const createdAt = this.#started - (n % 10 === 9 ? 33 : 1 + (n % 10)) * DAY;
    return {
      id: uuidFrom(`${subjectId}/${index}`),
      subjectId,
      clientId: "yc.oauth.public-sdk",
      clientInstanceInfo: "yc/0.141.0",
      protectionLevel: PROTECTION_LEVELS[1 + (n % 3)] ?? "NO_PROTECTION",
      createdAt,
      expiresAt: createdAt + TOKEN_LIFE,
      lastUsedAt: createdAt + (n % 2) * HOUR,
    };
  }
}
