import { onTestFinished } from "vitest";
import { startCloud } from "./cloud.ts";

/** The organization o and the group g, with the same users. */
export async function organization(users, generatedTokens) {
  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  const members = Array.from({ length: users }, (_, n) => `u${n}`);
  cloud.load({
    subjects: members.map((id) => ({ id, generatedTokens })),
    organizations: [{ id: "o", members }],
    groups: [{ id: "g", members }],
  });
  return { cloud, flags: ["-f", "-", ...cloud.flags, "--cloud-qps=0"] };
}
