// The Go tools of the release checks, built once into the user's cache.
import { hash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder, fillCache } from "../control-plane/binaries.ts";
import { run } from "../support/process.ts";

const HELM = "v4.3.2";
const JUDGE = join(import.meta.dirname, "judge");

async function goInstall(name, version, source) {
  const folder = join(cacheFolder(), `${name}-${version}`);
  if (!existsSync(join(folder, name))) {
    console.error(`Building ${name}; this takes up to 3 minutes, once.`);
    await fillCache(folder, (GOBIN) =>
      run("go", ["install", "-buildvcs=false", source], {
        cwd: JUDGE,
        env: { ...process.env, GOBIN, CGO_ENABLED: "0" },
      }),
    );
  }
  return join(folder, name);
}

export default async function setup(project) {
  const judgeVersion = hash(
    "sha256",
    ["main.go", "go.sum"].map((name) => readFileSync(join(JUDGE, name))).join(),
  ).slice(0, 12);
  project.provide("helm", await goInstall("helm", HELM, `helm.sh/helm/v4/cmd/helm@${HELM}`));
  project.provide("judge", await goInstall("judge", judgeVersion, "."));
}
