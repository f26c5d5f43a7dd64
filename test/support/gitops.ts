// Large, ordinary inputs: the objects of other kinds that stand beside an audit, and a repository of Kustomize apps.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { stringify } from "yaml";
import { scratchFolder } from "./process.ts";

export function deployment(n) {
  const labels = () => ({ app: `app-${n}`, team: "platform", tier: "web" });
  const env = ["A", "B", "C", "D"].map((name) => ({ name, value: `${n}` }));
  const containers = [{ name: "web", image: "cr.example.com/web:1", env, ports: [{ containerPort: 80 }] }];
  return {
    apiVersion: "apps/v1",
    kind: "Deployment",
    metadata: { name: `app-${n}`, namespace: "web", labels: labels() },
    spec: {
      replicas: 2,
      selector: { matchLabels: labels() },
      template: { metadata: { labels: labels() }, spec: { containers } },
    },
  };
}

export function folderWith(files) {
  const root = scratchFolder();
  for (const [name, content] of Object.entries<string>(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

/** Each app has a base and an overlay with a patch, and one kustomization lists every overlay. */
export function repositoryOfApps(count, audit) {
  const apps = Array.from({ length: count }, (_, n) => `apps/app-${n}`);
  const files = apps.flatMap((app, n) => [
    [`${app}/base/deployment.yaml`, stringify(deployment(n))],
    [`${app}/base/kustomization.yaml`, "resources:\n  - deployment.yaml\n"],
    [`${app}/prod/kustomization.yaml`, "resources:\n  - ../base\npatches:\n  - path: replicas.yaml\n"],
    [`${app}/prod/replicas.yaml`, `kind: Deployment\nmetadata:\n  name: app-${n}\nspec:\n  replicas: 3\n`],
  ]);
  return folderWith({
    "audits/audit.yaml": audit,
    "clusters/prod/kustomization.yaml": stringify({ resources: apps.map((app) => `../../${app}/prod`) }),
    ...Object.fromEntries(files),
  });
}
