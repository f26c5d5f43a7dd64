import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { inProcess } from "../support/in-process.ts";
import { test } from "../support/world.ts";

test("--request-timeout=0 waits for an answer that the default gives up on", async ({ world }) => {
  const { cluster } = world;
  const relay = await world.relay("http");
  relay.rule = () => sleep(22_000);
  const kubeconfig = cluster.kubeconfigFor({ token: cluster.adminToken }, { url: `https://127.0.0.1:${relay.port}` });
  const status = async (...flags) => (await inProcess(["status", `--kubeconfig=${kubeconfig}`, ...flags])).stderr;
  const [byDefault, withNoLimit] = await Promise.all([status(), status("--request-timeout=0")]);
  expect({ byDefault, withNoLimit }).toEqual({
    byDefault: expect.stringContaining("no answer in 20s"),
    withNoLimit: expect.stringContaining("no RefreshTokenAudit in namespace"),
  });
});
