// `validate -f .` and `scan -f .` at the root of a repository as people keep one.
import { mkdirSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startCloud, token } from "../support/cloud.ts";
import { scratchFolder, tokenAudit } from "../support/process.ts";

const cloud = await startCloud();
afterAll(() => cloud.emulator.close());

const HEAD = "apiVersion: tokenaudit.dev/v1\nkind: RefreshTokenAudit\nmetadata:\n  name: a\n";
const AUDIT = `${HEAD}spec:\n  subjectId: ${SAMPLE.subject}\n`;
const PATCH = `${HEAD}spec:\n  interval: 5m\n`;
const CHART = { "charts/web/Chart.yaml": "name: web" };
const huge = (text) => (path) => (writeFileSync(path, text), truncateSync(path, 17 * 2 ** 20));

/** A repository with one good audit and these files. A function makes its own file. */
function repository(files) {
  const cwd = scratchFolder();
  for (const [name, content] of Object.entries<any>({
    "base/a.yaml": AUDIT,
    ...files,
  })) {
    const path = join(cwd, name);
    mkdirSync(dirname(path), { recursive: true });
    if (typeof content === "function") content(path);
    else writeFileSync(path, content);
  }
  return cwd;
}
const scan = (path, options = {}) =>
  tokenAudit(["scan", "-f", path, ...cloud.flags], { env: { YC_IAM_TOKEN: "emulator-iam-token" }, ...options });
const validate = (files, path = ".") => tokenAudit(["validate", "-f", path], { cwd: repository(files) });

describe.concurrent("a file that cannot be an audit is skipped:", () => {
  test.for<[string, any]>([
    [
      "a Helm template",
      { ...CHART, "charts/web/templates/svc.yaml": "{{- if .Values.on }}\nkind: Service\n{{- end }}" },
    ],
    [
      "a template of any kind",
      {
        ...CHART,
        "charts/web/templates/x.yaml": "kind: {{ .Values.kind }}\n{{ toYaml . }}",
        "charts/web/templates/_a.tpl": "{{- define",
      },
    ],
    [
      "a template that names our kind",
      {
        "role.yaml":
          "{{- if .on }}\nkind: ClusterPolicy\nmatch:\n  kind: RefreshTokenAudit\n  apiVersion: tokenaudit.dev/v1\n{{- end }}",
      },
    ],
    ["a duplicate key", { "team/x.yaml": "kind: ConfigMap\na: 1\na: 2\n" }],
    ["an audit in a broken file's comment", { "x.yaml": "# kind: RefreshTokenAudit\na: [\n" }],
    ["JSON with comments", { "tsconfig.json": '// note\n{ "a": 1, /* b */ "c": [,] }' }],
    ["an alias bomb, and a tag", { "loop.yaml": "a: &a [*a]", "cfn.yml": "a: !Ref b\n\tc: d" }],
    ["binary data", { "secrets.yaml": Buffer.from("\0GITCRYPT\0\xff\0\0", "latin1") }],
    ["a huge file", { "dump.json": huge("{}") }],
    [
      "another kind's patch",
      { "prod/kustomization.yaml": "patches: [{path: p.yaml}]", "prod/p.yaml": "kind: Deployment\nspec: {}" },
    ],
  ])("%s", async ([, files]) =>
    expect(await validate(files)).toEqual({ code: 0, stdout: "1 audit checked, no problems\n", stderr: "" }),
  );
});

describe.concurrent("a file that may be an audit and cannot be read is a problem:", () => {
  const HINT = /\nFor a template or a patch, pipe in .*kubectl get, kubectl kustomize or helm template, with -f -\n$/;
  const template = (text, name = "a.yaml") => ({ ...CHART, [`charts/web/templates/${name}`]: text });
  test.for<[string, any, RegExp]>([
    ["a template under a condition", template(`{{- if .Values.on }}\n${AUDIT}{{- end }}`), HINT],
    ["a template that parses", template(`${HEAD}spec:\n  subjectId: {{ .Values.id }}`, "sub/a.yaml"), HINT],
    [
      "a template after another kind",
      template(`kind: Service\n{{- range .Values.all }}\n---\n${AUDIT}{{- end }}`),
      HINT,
    ],
    ["a named template", template(`{{- define "a" }}\n${AUDIT}{{- end }}`, "_a.tpl"), HINT],
    ["a template outside a chart", { "a.yaml": `{{ if .on }}\n${AUDIT}{{ end }}` }, HINT],
    ["a patch", { "prod/patch.yaml": PATCH }, HINT],
    ["a patch that deletes", { "prod/p/a.yaml": `${HEAD}$patch: delete` }, HINT],
    ["an audit with no target", { "a.yaml": PATCH }, /^a.yaml:5: spec: set exactly one of/],
    ["an audit with no --- after another kind", { "a.yaml": `kind: Service\n${AUDIT}` }, /duplicate key "kind"/],
    ["UTF-16 with no mark", { "a.yaml": Buffer.from(AUDIT, "utf16le") }, /save it as UTF-8/],
    [
      "UTF-16 that was appended to another kind",
      { "a.yaml": Buffer.concat([Buffer.from("kind: Service\n"), Buffer.from(`---\n${AUDIT}`, "utf16le")]) },
      /save it as UTF-8/,
    ],
    [
      "a fence after a status",
      { "a.yaml": `${AUDIT}status:\n  totalTokens: 1\n\`\`\`\n` },
      /^a.yaml:9: this is a Markdown/,
    ],
    ["a Markdown fence", { "a.yaml": `\`\`\`yaml\n${AUDIT}\`\`\`\n` }, /^a.yaml:1: this is a Markdown fence/],
    ["a closing fence alone", { "a.yaml": `${AUDIT}\`\`\`\n` }, /^a.yaml:7: this is a Markdown fence/],
    ["a duplicate key", { "a.yaml": `${AUDIT}spec: {}` }, /duplicate key "spec"/],
    ["a mistyped kind in a broken file", { "a.yaml": "kind: RefreshTokenAudt\nspec: [" }, /not valid YAML/],
    ["a broken List", { "a.yaml": "kind: List\nitems:\n- kind: RefreshTokenAudit\n  spec: [" }, /not valid YAML/],
    ["broken JSON", { "a.json": '{"apiVersion":"tokenaudit.dev\\/v1","spec":{' }, /not valid YAML or JSON/],
    ["UTF-32", { "a.yaml": Buffer.from([...AUDIT].join("\0\0\0")) }, /is not text/],
    ["a huge file", { "a.yaml": huge(AUDIT) }, /16 MiB/],
    ["a link to nowhere", { "a.yaml": (path) => symlinkSync("gone", path) }, /no such file/],
  ])("%s", async ([, files, why]) => {
    const { code, stderr } = await validate(files);
    expect([code, stderr.replace(/^error: \d problems?:\n/, "")]).toEqual([2, expect.stringMatching(why)]);
  });
});

describe.concurrent("an audit that will be rendered in another form gets a note:", () => {
  test.for<[string, any, RegExp]>([
    ...["base/kustomization.yaml", "kustomization.yml", "Kustomization", "Chart.yaml"].map(
      (name): [string, any, RegExp] => [
        `two audits under a broken ${name}`,
        { [name]: "a: [", "base/b.yaml": AUDIT },
        new RegExp(`^note: base/a.yaml is read as it is, but \\S+/${name} may change it.*helm template, with -f -\n$`),
      ],
    ),
    [
      "a link to a file under a kustomization",
      { ".k/kustomization.yaml": "", ".k/a.yaml": AUDIT, "link.yaml": (path) => symlinkSync(".k/a.yaml", path) },
      /^note: link.yaml is read as it is/,
    ],
    [
      "a placeholder",
      { "a.yaml": `${HEAD}spec:\n  groupId: "{{ .Values.id }}"` },
      /a.yaml:6: spec.groupId: has a placeholder/,
    ],
    [
      "one among a chart's values",
      { "values.yaml": `extraObjects:\n  - ${AUDIT.replaceAll("\n", "\n    ")}` },
      /values.yaml:2: .*inside another document/,
    ],
  ])("%s", async ([, files, note]) =>
    expect(await validate(files)).toMatchObject({ code: 0, stderr: expect.stringMatching(note) }),
  );
});

test("a broken file that was asked for by name is the reason for finding no audit", async () =>
  expect(await validate({ "x.yaml": "a: [" }, "x.yaml")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("x.yaml:1: not valid YAML"),
  }));

test("both commands work at the root of this repository", async () => {
  expect(await tokenAudit(["validate", "-f", "."])).toEqual({
    code: 0,
    stdout: "4 audits checked, no problems\n",
    stderr: expect.stringMatching(/^note: .*deploy\/kustomization.yaml may change it.*\n$/),
  });
  expect((await scan(".")).code).toBe(3);
});

test("a stray byte in a comment does not hide a violation that a Cyrillic filter finds", async () => {
  cloud.subject("u", { tokens: [token("t", "NO_PROTECTION", { clientInstanceInfo: "ноутбук" })] });
  const spec = `spec:\n  subjectId: u\n  filter: client_instance_info="ноутбук"\n  policy: {minProtectionLevel: SECURE_KEY_DPOP}\n`;
  const input = Buffer.concat([Buffer.from("# caf\xe9\n", "latin1"), Buffer.from(HEAD + spec)]);
  expect(await scan("-", { input })).toMatchObject({ code: 3, stdout: expect.stringContaining("ноутбук") });
});

test("validate warns of a rule that cannot fail or cannot be checked, and still exits 0", async () => {
  const policy = "  policy: {maxIdle: 90d, forbidSuspendedHolders: true}";
  expect(await validate({ "b.yaml": `${HEAD}spec:\n  groupId: g\n${policy}` })).toEqual({
    code: 0,
    stdout: "2 audits checked, 2 warnings\n",
    stderr: expect.stringMatching(
      /^warning: a: maxIdle cannot fail.*\nwarning: a: forbidSuspendedHolders cannot be checked/,
    ),
  });
});
