import { defineConfig } from "vitest/config";

const patient = { testTimeout: 180_000, hookTimeout: 180_000 };
const onCluster = { ...patient, globalSetup: "test/support/global-setup.ts" };
const release = {
  testTimeout: 600_000,
  hookTimeout: 180_000,
  globalSetup: [onCluster.globalSetup, "test/release/tools.ts"],
};
/** The cluster tests whose outcome may depend on the server's version. */
const VERSION_BOUND =
  "grants,columns,kubectl-only,restored,ownership,validation,install,upgrade,reconcile,token-objects,many-objects,operator-errors,status-command,failover,client";
const oldest = {
  ...patient,
  globalSetup: "test/support/oldest-setup.ts",
  include: [`test/{cluster,slow}/{${VERSION_BOUND}}.test.ts`, "test/controllers/*.test.ts"],
};

export default defineConfig({
  test: {
    // Each file on a cluster starts an API server of its own.
    maxWorkers: 2,
    maxConcurrency: 3,
    projects: Object.entries({
      unit: { testTimeout: 60_000, hookTimeout: 60_000 },
      simulation: patient,
      command: patient,
      cluster: onCluster,
      slow: onCluster,
      oldest,
      release,
    }).map(([name, settings]) => ({
      test: { name, include: [`test/${name}/*.test.ts`], setupFiles: "test/support/setup.ts", ...settings },
    })),
  },
});
