// npm run release -- --image REPOSITORY
// Builds the files that a user would download into release/. It publishes nothing, and builds no image.
import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { create as createArchive } from "tar";
import { parse } from "yaml";
import { GROUP } from "../src/api/names.ts";
import { RELEASE } from "../src/api/release.ts";
import { generatedFiles } from "./generate.ts";

const ROOT = join(import.meta.dirname, "..");
const OUT = join(ROOT, "release");
const PLACEHOLDER = "registry.invalid/token-audit";
const REPOSITORY = /^([a-zA-Z0-9][a-zA-Z0-9.-]*(:\d+)?\/)?[a-z0-9]+([._-]+[a-z0-9]+)*(\/[a-z0-9]+([._-]+[a-z0-9]+)*)*$/;

const read = (path: string): string => readFileSync(path, "utf8");

function repository(text: string): string {
  if (REPOSITORY.test(text)) return text;
  throw new InvalidArgumentError(
    `It must be like cr.example.com/token-audit, with no tag or digest: the tag is ${RELEASE}.`,
  );
}

/** The files of a kustomization that only lists resources, as deploy/ and crds/ do. */
function resourcesOf(kustomization: string): string[] {
  const { resources } = parse(read(kustomization)) as { resources: string[] };
  return resources
    .map((resource) => join(dirname(kustomization), resource))
    .flatMap((path) => (statSync(path).isDirectory() ? resourcesOf(join(path, "Kustomization")) : path));
}

/** Sets the image, and drops the comment above it that explains the placeholder. */
function withImage(yaml: string, image: string): string {
  const line = new RegExp(`^(?: *#.*\\n)*( *\\w+: )${PLACEHOLDER}(\\S*)$`, "m");
  return yaml.replace(line, (_, key: string, tag: string) => key + JSON.stringify(image + tag));
}

async function packChart(image: string): Promise<void> {
  const folder = join(OUT, "token-audit");
  cpSync(join(ROOT, "deploy/chart"), folder, { recursive: true });
  for (const file of ["values.yaml", "files/defaults.yaml"].map((name) => join(folder, name))) {
    writeFileSync(file, withImage(read(file), image));
  }
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => statSync(join(folder, name)).isFile())
    .map((name) => `token-audit/${name}`);
  // With a fixed order and time, the same source gives the same checksum.
  const options = { cwd: OUT, gzip: true, portable: true, mtime: new Date("2000-01-01T00:00:00Z") };
  await createArchive({ ...options, file: join(OUT, `token-audit-${RELEASE}.tgz`) }, files.sort());
  rmSync(folder, { recursive: true });
}

const program: Command = new Command("npm run release --")
  .requiredOption("--image <repository>", "where you will push the image", repository)
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse();
const { image } = program.opts<{ image: string }>();
for (const [path, text] of await generatedFiles()) {
  if (read(join(ROOT, path)) !== text) program.error(`error: ${path} is out of date; run npm run generate`);
}

rmSync(OUT, { recursive: true, force: true });
mkdirSync(OUT);
execFileSync("npm", ["pack", "--silent", `--pack-destination=${OUT}`], {
  cwd: ROOT,
  stdio: ["ignore", "ignore", "inherit"],
});
await packChart(image);
const manifests = resourcesOf(join(ROOT, "deploy/kustomization.yaml")).map((path) => withImage(read(path), image));
// Deleting a CRD or the Namespace deletes audits, so they stay out of the file that an uninstall deletes.
const isKept = (manifest: string): boolean => manifest.includes(`${GROUP}/keep:`);
writeFileSync(join(OUT, "setup.yaml"), manifests.filter(isKept).join("---\n"));
writeFileSync(join(OUT, "install.yaml"), manifests.filter((manifest) => !isKept(manifest)).join("---\n"));
const sums = readdirSync(OUT)
  .sort()
  .map((name) => `${hash("sha256", readFileSync(join(OUT, name)))}  ${name}\n`);
writeFileSync(join(OUT, "SHA256SUMS"), sums.join(""));
console.log(
  `Wrote release/ for the image ${image}:${RELEASE}, which you still have to build and push:\n${sums.join("")}`,
);
