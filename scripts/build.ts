// Bundles the command into dist/. A bundle starts in half the time and memory of node_modules, and installs with no dependencies.
import { chmod, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { cyclonedxEsbuildPlugin } from "@cyclonedx/cyclonedx-esbuild";
import { build, type BuildOptions } from "esbuild";
import { isMain } from "./is-main.ts";
import { noticesOf, type Component } from "./notices.ts";

const ROOT = join(import.meta.dirname, "..");
const PROGRAMS = ["token-audit", "kubectl-complete"];
const SBOM = "sbom.cdx.json";

export const BUNDLE: BuildOptions = {
  absWorkingDir: ROOT,
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node22",
  // Node keeps each module's source in memory. Names stay, for stack traces.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: "linked",
  logLevel: "warning",
  // The CommonJS packages in the bundle call require() for Node's own modules.
  banner: {
    js: 'import { createRequire as bundleRequire } from "module"; const require = bundleRequire(import.meta.url);',
  },
};

if (isMain(import.meta)) {
  const dist = join(ROOT, "dist");
  await rm(dist, { recursive: true, force: true });
  // Every library is a dev dependency, so this file is all that tells a vulnerability scanner what is inside.
  // The plugin logs to standard output, where `npm pack --silent` must print the file's name alone.
  const sbom = cyclonedxEsbuildPlugin({
    outputFile: SBOM,
    gatherLicenseTexts: true,
    outputReproducible: true,
    logLevel: "silent",
  });
  await build({
    ...BUNDLE,
    entryPoints: PROGRAMS.map((name) => `src/cli/${name}.ts`),
    outdir: dist,
    splitting: true,
    plugins: [sbom],
  });
  const { components } = JSON.parse(await readFile(join(dist, SBOM), "utf8")) as { components: Component[] };
  await writeFile(join(dist, "THIRD-PARTY-NOTICES.txt"), noticesOf(components));
  for (const name of PROGRAMS) await chmod(join(dist, `${name}.js`), 0o755);
}
