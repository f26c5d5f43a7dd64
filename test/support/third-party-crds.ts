import { join } from "node:path";
import { run, scratchFolder, until } from "./process.ts";

/** The real CRDs of the programs that we ship files for. Each is taken from that program's Go module. */
const CRDS = {
  reports: ["github.com/openreports/reports-api@v0.2.1", "config/crd/openreports.io_reports.yaml"],
  prometheus: [
    "github.com/prometheus-operator/prometheus-operator@v0.85.0",
    "example/prometheus-operator-crd/monitoring.coreos.com_podmonitors.yaml",
    "example/prometheus-operator-crd/monitoring.coreos.com_prometheusrules.yaml",
  ],
  flux: [
    "github.com/fluxcd/kustomize-controller@v1.9.4",
    "config/crd/bases/kustomize.toolkit.fluxcd.io_kustomizations.yaml",
  ],
  argocd: ["github.com/argoproj/argo-cd/v3@v3.1.0", "manifests/crds/application-crd.yaml"],
};

export async function installCrdsOf(cluster, program: keyof typeof CRDS) {
  const [module, ...files] = CRDS[program];
  const { Dir } = JSON.parse(
    await run("go", ["mod", "download", "-json", module], { cwd: scratchFolder(), env: process.env }),
  );
  const sources = files.flatMap((file) => ["-f", join(Dir, file)]);
  const names = (await cluster.kubectl(["apply", "--server-side", "-o", "name", ...sources])).trim().split("\n");
  for (const name of names) await until(name, () => cluster.kubectl(["get", name.split("/")[1]]).then(() => true));
}
