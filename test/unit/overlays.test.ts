import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { loadManifests } from "../../src/cli/manifests/load.ts";
import { reasonsNotFinal } from "../../src/cli/manifests/overlays.ts";
import { captured } from "../support/in-process.ts";
import { manifests } from "../support/manifests.ts";
import { scratchFolder } from "../support/process.ts";

const auditExempting = (subjectId) =>
  manifests({ groupId: "g", policy: { maxIdle: "1d", exemptions: [{ subjectId, reason: "${not checked}" }] } });

/** The reasons for base/audit.yaml in a repository with these other files. */
async function reasonsIn(files, input = "base/audit.yaml") {
  const root = scratchFolder();
  const all = { ".git/HEAD": "", "base/audit.yaml": auditExempting("u"), ...files };
  for (const [name, content] of Object.entries<any>(all)) {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    if (typeof content === "function") content(path);
    else writeFileSync(path, content);
  }
  const reasons = reasonsNotFinal(await loadManifests([join(root, input)], "revoke"));
  return reasons.map((reason) => reason.replaceAll(`${root}/`, "").replaceAll(root, "."));
}

const base = (more = "") => ({ "base/kustomization.yaml": `resources: [audit.yaml]\n${more}` });
const PATCH = "patches: [{target: {name: a0}, patch: x}]";
const flux = (spec) => ({
  "clusters/a.yaml": `apiVersion: kustomize.toolkit.fluxcd.io/v1\nkind: Kustomization\nspec: {${spec}}`,
});
const argo = (source) => ({
  "apps/a.yaml": `apiVersion: argoproj.io/v1alpha1\nkind: Application\nspec: {source: {${source}}}`,
});

test.each<[string, object]>([
  ["a plain file", {}],
  ["a kustomization that lists resources", base()],
  ["one that sets metadata", base("namespace: a\nnamePrefix: b\nlabels: [{pairs: {a: b}}]\npatches: []")],
  ["a patch of another kind", base("patches: [{target: {kind: Deployment}, path: p.yaml}]")],
  ["an overlay of another base", { ...base(), "prod/kustomization.yaml": `resources: [../web]\n${PATCH}` }],
  ["an overlay that only lists it", { ...base(), "prod/kustomization.yaml": "resources: [../base]" }],
  ["a Flux Kustomization with no patch", flux("path: ./base")],
  ["a Flux Kustomization of another folder", flux(`path: ./web, ${PATCH}`)],
  ["a plain Argo CD Application", argo("path: base")],
])("%s changes nothing", async (_, files) => expect(await reasonsIn(files)).toEqual([]));

test.each<[string, object, string, string?]>([
  ["a patch by name", base(PATCH), "kubectl kustomize base | token-audit revoke -f -"],
  ["the same, for a folder", base(PATCH), "kubectl kustomize base |", "."],
  ["a patch in a file", base("patches: [{path: p.yaml}]"), "kustomize base |"],
  ["a kind that is a pattern", base("patches: [{target: {kind: 'Refresh.*'}, patch: x}]"), "kustomize base |"],
  ...["patchesStrategicMerge", "patchesJson6902", "components", "replacements", "transformers", "vars", "Patches"].map(
    (key): any => [key, base(`${key}: [x]`), "kustomize base |"],
  ),
  ["labels that name their own fields", base("labels: [{pairs: {a: b}, fields: [{path: spec}]}]"), "kustomize base |"],
  ["a broken kustomization", base("patches: ["), "kustomize base |"],
  ["a repeated key", base(`${PATCH}\npatches: []`), "kustomize base |"],
  ["a kustomization above", { Kustomization: `resources: [base/audit.yaml]\n${PATCH}` }, "kustomize . |"],
  [
    "an overlay beside it",
    { ...base(), "overlays/prod/kustomization.yml": `resources: [../../base]\n${PATCH}` },
    "kustomize overlays/prod |",
  ],
  [
    "an overlay of an overlay",
    { ...base(), "a/kustomization.yaml": "bases: [../base/]", "b/kustomization.yaml": `resources: [../a]\n${PATCH}` },
    "kustomize b |",
  ],
  [
    "a link to the file",
    { ...base(PATCH), "link.yaml": (path) => symlinkSync("base/audit.yaml", path) },
    "kustomize base |",
    "link.yaml",
  ],
  ["a Flux patch", flux(`path: ./base, ${PATCH}`), "flux build kustomization"],
  ["an Argo CD patch", argo(`path: base, kustomize: {${PATCH}}`), "argocd app manifests"],
  ["an Argo CD override file", { "base/.argocd-source.yaml": "kustomize: {}" }, "argocd app manifests"],
  ["a variable", { "base/audit.yaml": auditExempting("${ADMIN}") }, "has a placeholder"],
])("%s is a reason to revoke nothing", async (_, files, hint, input) =>
  expect(await reasonsIn(files, input)).toEqual([expect.stringContaining(hint)]),
);

test("a chain of 1,000 overlays with a circle in it is followed to its end", async () => {
  const chain = Array.from({ length: 1000 }, (_, n) => [
    `o${n}/kustomization.yaml`,
    `resources: [${n === 0 ? "../base, ../o500" : `../o${n - 1}`}]\n${n === 999 ? PATCH : ""}`,
  ]);
  expect(await reasonsIn({ ...base(), ...Object.fromEntries(chain) })).toEqual([
    expect.stringContaining("kustomize o999 |"),
  ]);
});

test.for([
  { folders: 19_000, said: /^$/ },
  { folders: 20_000, said: /^warning: the search for overlays stopped after 20000 folders/ },
])("beside $folders folders, the search says whether it was cut short", async ({ folders, said }) => {
  const crowd = (path) => Array.from({ length: folders }, (_, n) => mkdirSync(join(path, `${n}`), { recursive: true }));
  expect(await captured(() => reasonsIn({ crowd }))).toMatchObject({ code: [], stderr: expect.stringMatching(said) });
});
