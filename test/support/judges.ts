// Argo CD's Lua VM, kstatus, cel-go and promtool, for the release checks.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { inject } from "vitest";
import { parse } from "yaml";
import { ROOT, run, scratchFile } from "./process.ts";

const read = (path) => parse(readFileSync(join(ROOT, path), "utf8"));
export const ARGO_PATCH = "deploy/argocd/argocd-cm.yaml";
export const argoSettings = read(ARGO_PATCH).data;

/** What a script returns for an object; with no script, what kstatus says of it. */
export async function judge(object, script?, { now = Date.now(), zone = "Europe/Moscow" } = {}) {
  const input = JSON.stringify({ object, script, now: Math.floor(now / 1000), zone });
  return JSON.parse(await run(inject("judge" as never), [], { input }));
}

const evaluateCel = async (object, cel) =>
  JSON.parse(await run(inject("judge" as never), [], { input: JSON.stringify({ object, cel }) }));

export const [FLUX_CHECK] = read("deploy/flux/token-audits.yaml").spec.healthCheckExprs;

/** Flux waits for the generation to be observed, and then evaluates the expressions in this order. */
export async function fluxSays(object) {
  if (object.status.observedGeneration !== object.metadata.generation) return "waiting";
  for (const outcome of ["failed", "current"]) if (await evaluateCel(object, FLUX_CHECK[outcome])) return outcome;
  return "waiting";
}

export const health = (object, clock?) =>
  judge(object, argoSettings[`resource.customizations.health.tokenaudit.dev_${object.kind}`], clock);

export const ruleFile = (groups) => scratchFile("rules.yaml", JSON.stringify({ groups }));

/** Rejects unless `expr` gives exactly these label sets, under the shipped rules. */
export function promtoolExpects(input_series, expr, labelSets, { at = "40m", interval = "1m" } = {}) {
  const exp_samples = labelSets.map((labels) => ({ labels, value: 1 }));
  const tests = [{ interval, input_series, promql_expr_test: [{ expr, eval_time: at, exp_samples }] }];
  const rule_files = [ruleFile(read("deploy/components/monitoring/alerts.yaml").spec.groups)];
  return run("promtool", ["test", "rules", scratchFile("test.yaml", JSON.stringify({ rule_files, tests }))]);
}
