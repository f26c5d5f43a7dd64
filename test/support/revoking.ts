import { SAMPLE } from "../../src/emulator/sample.ts";
import { startCloud, token } from "./cloud.ts";
import { manifests } from "./manifests.ts";
import { inProcess } from "./in-process.ts";
import { scratchFile } from "./process.ts";

export const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
export const GROUP = { groupId: "g", policy, maxTokensInStatus: 0 };
export const env = { YC_IAM_TOKEN: "emulator-iam-token" };

/** Flags that carry out a plan of every token that the emulator now has, so that only the safeguards can spare one. */
export function approveAll({ emulator: { dataset } }): string[] {
  const subjects = [...dataset.subjects.values()].filter(({ id }) => id !== SAMPLE.manyTokens);
  const items = subjects.flatMap((subject) =>
    Array.from({ length: subject.tokens.length + subject.generatedTokens }, (_, index) => ({
      id: dataset.tokenAt(subject, index).id,
      outcome: "planned",
    })),
  );
  return [`--plan=${scratchFile("plan.json", JSON.stringify({ items }))}`, "--yes"];
}

/** A group whose tokens a, b and c violate. */
export async function rig({ onTestFinished }, first = {}) {
  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  const expired = token("old", "NO_PROTECTION", { expiresAt: "2020-01-01T00:00:00Z" });
  cloud.load({
    subjects: [
      { id: "u1", name: "=first\x1b[2J", tokens: [token("a"), token("fine", "SECURE_KEY_DPOP"), expired], ...first },
      { id: "u2", tokens: [token("b"), token("c")] },
    ],
    groups: [{ id: "g", members: ["u1", "u2"] }],
  });
  const args = (flags, specs = [GROUP]) => [
    "revoke",
    "-f",
    scratchFile("a.yaml", manifests(...specs)),
    ...cloud.flags,
    ...flags,
  ];
  return {
    cloud,
    args,
    sent: () => cloud.calls.filter(({ method }) => method === "revoke").map(({ refreshTokenId }) => refreshTokenId),
    async revoke(flags, specs?, more = {}) {
      const result = await inProcess(args(["-o", "json", ...flags], specs), { env: { ...env, ...more } });
      const items = result.stdout ? JSON.parse(result.stdout).items : [];
      return {
        ...result,
        items,
        gist: `${result.code}: ${items.map(({ id, outcome }) => `${id} ${outcome}`).join(", ")}`,
      };
    },
  };
}
