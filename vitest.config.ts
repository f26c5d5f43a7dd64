import { defineConfig } from "vitest/config";

const slow = { testTimeout: 180_000, hookTimeout: 180_000 };
const onCluster = { ...slow, globalSetup: "test/support/global-setup.ts" };
const release = {
  testTimeout: 600_000,
  hookTimeout: 180_000,
  globalSetup: [onCluster.globalSetup, "test/release/tools.ts"],
};

export default defineConfig({
  test: {
    // Each file on a cluster starts an API server of its own.
    maxWorkers: 2,
    maxConcurrency: 3,
    projects: Object.entries({ unit: { testTimeout: 60_000 }, command: slow, cluster: onCluster, release }).map(
      ([name, settings]) => ({
        test: { name, include: [`test/${name}/*.test.ts`], setupFiles: "test/support/setup.ts", ...settings },
      }),
    ),
  },
});
