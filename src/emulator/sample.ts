import type { ProtectionLevel } from "../api/names.ts";
import { DAY, HOUR, rfc3339 } from "../support/time.ts";
import { TOKEN_LIFE, uuidFrom, type Data } from "./data.ts";

export const SAMPLE = {
  subject: "bfbud0oddqnn7k2m1c4e",
  manyTokens: "bfb5r8tq2hc0v6jd9s1a",
  suspended: "bfb3s6w2ye8n1f4vb7qa",
  yandexId: "aje6o9w3nr5e8c1ht4xs",
  group: "aje3k7p1fmu8d2gq5n0b",
  organization: "bpf6c2v9ht4e1s7ml3qd",
};

type CachedToken = [level: ProtectionLevel, createdDaysAgo: number, usedDaysAgo: number, client?: string];

/** A small organization whose accounts are named for their roles. Ages count back from `now`. */
export function sampleData(now: number): Data {
  const daysAgo = (days: number): number => now - (now % HOUR) - days * DAY;
  const user = (id: string, name: string, ...cached: CachedToken[]): Data["subjects"][number] => ({
    id,
    name: `${name}@example.com`,
    email: `${name}@example.com`,
    tokens: cached.map(([protectionLevel, created, used, client], index) => ({
      id: uuidFrom(`${id}/${index}`),
      protectionLevel,
      ...(client && { clientId: client, clientInstanceInfo: `${client}/2.3.0` }),
      createdAt: rfc3339(daysAgo(created)),
      expiresAt: rfc3339(daysAgo(created) + TOKEN_LIFE),
      lastUsedAt: rfc3339(daysAgo(used)),
    })),
  });

  const platform = [
    user(
      SAMPLE.subject,
      "release-manager",
      ["NO_PROTECTION", 3, 1],
      ["INSECURE_KEY_DPOP", 12, 2],
      ["SECURE_KEY_DPOP", 5, 0],
      ["NO_PROTECTION", 34, 34],
    ),
    user("bfb1m4x7ks9e3u6pa2hr", "on-call", ["SECURE_KEY_DPOP", 2, 0], ["SECURE_KEY_DPOP", 9, 1]),
    user(
      "bfb9g2n5dv8l0q3tc7fj",
      "database-admin",
      ["SECURE_KEY_DPOP", 25, 25],
      ["INSECURE_KEY_DPOP", 6, 1, "sql-console"],
    ),
    { id: "aje8s1b4ho7r2k5ev9mu", name: "token-audit", type: "serviceAccount" },
  ];
  const others = [
    { ...user("bfb7e0j3qa6i9o2nf5ct", "contractor", ["NO_PROTECTION", 8, 4]), roles: ["viewer"] },
    user("bfb4h6u9cr1t5b8kg0ld", "accountant"),
    { ...user(SAMPLE.suspended, "former-admin", ["SECURE_KEY_DPOP", 10, 6]), status: "SUSPENDED" as const },
    { ...user(SAMPLE.yandexId, "owner"), type: "yandexId" },
    { id: "aje2d5f8iq0m3v6sh1pk", name: "invited@example.com", type: "invitee" },
  ];
  const ids = (subjects: { id: string }[]): string[] => subjects.map(({ id }) => id);
  return {
    subjects: [
      ...platform,
      ...others,
      { id: SAMPLE.manyTokens, name: "build-farm@example.com", generatedTokens: 2500 },
    ],
    groups: [
      { id: SAMPLE.group, members: ids(platform) },
      { id: "aje5c8u2la7x4p9dz3we", members: [SAMPLE.subject], roles: ["organization-manager.admin"] },
    ],
    organizations: [{ id: SAMPLE.organization, members: ids([...platform, ...others]) }],
  };
}
