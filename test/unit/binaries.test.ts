import { hash } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { cacheFolder, controlPlaneBinaries } from "../control-plane/binaries.ts";
import { run, scratchFolder } from "../support/process.ts";

const PROGRAMS = ["etcd", "kube-apiserver", "kubectl"];

test("the download is checked against its hash, and only a complete one fills the cache", async () => {
  const cwd = scratchFolder();
  mkdirSync(join(cwd, "controller-tools/envtest"), { recursive: true });
  for (const name of PROGRAMS) writeFileSync(join(cwd, "controller-tools/envtest", name), name);
  await run("tar", ["-czf", "a.tgz", "controller-tools"], { cwd });
  const bytes = readFileSync(join(cwd, "a.tgz"));
  let downloads = 0;
  const server = createServer((_, response) => (downloads++, response.end(bytes))).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${(server.address() as any).port}/`;
  const env = { XDG_CACHE_HOME: scratchFolder(), CONTROL_PLANE_SOURCE: "download" };
  const get = (sha512, extra = {}) =>
    controlPlaneBinaries({ env: { ...env, ...extra }, say: () => {}, archive: { url, sha512 } });

  await expect(get("0")).rejects.toThrow("SHA-512");
  expect(readdirSync(cacheFolder(env))).toEqual([]);
  const folder = await get(hash("sha512", bytes));
  expect(readdirSync(folder)).toEqual(PROGRAMS);
  expect([await get("0"), downloads]).toEqual([folder, 2]);

  const assets = join(cwd, "controller-tools/envtest");
  expect(await get("0", { KUBEBUILDER_ASSETS: assets })).toBe(assets);
  await expect(get("0", { KUBEBUILDER_ASSETS: cwd })).rejects.toThrow("lacks");
});
