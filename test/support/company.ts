// A small organization in the emulator, and commands that run against it in this process.
import { DAY } from "../../src/support/time.ts";
import { startCloud, token } from "./cloud.ts";
import { inProcess } from "./in-process.ts";

export const STRICT = { minProtectionLevel: "SECURE_KEY_DPOP" };
export const ORGANIZATION = "--organization-id=o";
export const STRICT_FLAG = "--min-protection-level=SECURE_KEY_DPOP";
export const daysAgo = (days) => new Date(Date.now() - days * DAY).toISOString();

/** People u0, u1 and so on, with the weak tokens t0, t1 and so on. */
export const people = (count, fieldsOf: any = () => ({})): any[] =>
  Array.from({ length: count }, (_, n) => ({
    id: `u${n}`,
    name: `login${n}`,
    email: `person${n}@example.com`,
    tokens: [token(`t${n}`, "NO_PROTECTION", { clientInstanceInfo: `laptop-${n}`, createdAt: daysAgo(2) })],
    ...fieldsOf(n),
  }));

export async function company({ onTestFinished }, subjects = people(5)) {
  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  cloud.load({ subjects, organizations: [{ id: "o", members: subjects.map(({ id }) => id) }] });
  const env = {
    YC_IAM_TOKEN: "emulator-iam-token",
    TOKEN_AUDIT_IAM_ENDPOINT: cloud.endpoint,
    TOKEN_AUDIT_INSECURE_PLAINTEXT: "true",
    TOKEN_AUDIT_CLOUD_QPS: "0",
  };
  return {
    cloud,
    env,
    run: (args, options: any = {}) => inProcess(args, { ...options, env: { ...env, ...options.env } }),
    revoked: () => [...cloud.emulator.dataset.revoked].sort(),
  };
}
