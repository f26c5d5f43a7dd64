// JUnit in a real parser, the completion scripts in real shells, and the Flux checks in the manual.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { startCloud, token } from "../support/cloud.ts";
import { FLUX_CHECK } from "../support/judges.ts";
import { manifests } from "../support/manifests.ts";
import { ROOT, run, scratchFile, scratchFolder, tokenAudit } from "../support/process.ts";

const cloud = await startCloud();
afterAll(() => cloud.emulator.close());

const READ_JUNIT = `
import json, sys, junitparser
from xml.etree import ElementTree
xml = junitparser.JUnitXml.fromfile(sys.argv[1])
counts = lambda: [xml.tests, xml.failures, xml.errors, [suite.skipped for suite in xml]]
# The schema of Jenkins's xUnit plugin allows only these on the root.
assert set(ElementTree.parse(sys.argv[1]).getroot().attrib) <= {"name", "time", "tests", "failures", "errors"}
declared = counts()
xml.update_statistics()
assert declared == counts(), declared
print(json.dumps({suite.name: [[case.name, *[type(r).__name__ for r in case.result]] for case in suite] for suite in xml}))`;

async function junit(specs, env: object = { YC_IAM_TOKEN: "emulator-iam-token" }) {
  const { code, stdout } = await tokenAudit(["scan", "-f", "-", "-o", "junit", ...cloud.flags], {
    input: manifests(...specs),
    env,
  });
  return [code, JSON.parse(await run("/usr/bin/python3", ["-c", READ_JUNIT, scratchFile("junit.xml", stdout)]))];
}

test("junitparser reads each audit as a suite, and hostile text as text", async () => {
  const hostile = `]]></testcase><a b="'&amp;`;
  cloud.subject("true", {
    tokens: [token(hostile), token("\0\x1b\uffff"), token("excused"), token("z", "SECURE_KEY_DPOP")],
  });
  const policy = { minProtectionLevel: "SECURE_KEY_DPOP", exemptions: [{ tokenId: "excused", reason: "r" }] };
  const whole = "The audit is current and complete";
  expect(
    await junit([
      { subjectId: "true", policy },
      { subjectId: "true", policy, maxTokensInStatus: 0 },
      { subjectId: "nobody" },
    ]),
  ).toEqual([
    1,
    {
      a0: [
        [whole],
        ["true: \\u0000\\u001b\ufffd", "Failure"],
        [`true: ${hostile}`, "Failure"],
        ["true: excused", "Skipped"],
      ],
      a1: [[whole], ["Violating tokens that are not listed", "Failure"]],
      a2: [[whole, "Error"]],
    },
  ]);
  expect(await junit([{ subjectId: "true" }], {})).toEqual([2, { scan: [[whole, "Error"]] }]);
});

/** Each prints what the shell offers for a line. zsh completes only at a terminal, so it is given one. */
const COMPLETE = {
  bash: (script, line) => [
    "-c",
    `source ${script}; COMP_WORDS=(${line
      .split(" ")
      .map((word) => `"${word}"`)
      .join(" ")}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
    $(complete -p token-audit | grep -o '_token_audit'); printf '%s\\n' "\${COMPREPLY[@]}"`,
  ],
  zsh: (script, line) => [
    "-fc",
    `zmodload zsh/zpty; zpty z zsh -f
    zpty -w z 'autoload compinit; compinit -u -D; source ${script}; token-audit() { print -l -- $@[-1] "DO""NE" }; print "REA""DY"'
    zpty -r z out '*READY*'; zpty -w z $'${line}\\t'; zpty -r z out '*DONE*'; print -r -- "\${out//$'\\r'/}" | tail -n 2`,
  ],
  fish: (script, line) => ["--no-config", "-c", `source ${script}; complete -C '${line}' | cut -f1`],
};

describe.for(Object.keys(COMPLETE))("%s completes", (shell) => {
  test.for([
    ["resc", "rescan"],
    ["scan --privileged-r", "--privileged-role"],
    ["tokens a --sin", "--since"],
    ["status -o ju", "junit"],
    ["init a --min-protection-level SEC", "SECURE_KEY_DPOP"],
    ["completion fi", "fish"],
  ])("%s", async ([line, expected]) => {
    const script = scratchFile("script", (await tokenAudit(["completion", shell])).stdout);
    const offered = await run(shell, COMPLETE[shell](script, `token-audit ${line}`), { cwd: scratchFolder() });
    expect(offered).toMatch(new RegExp(`${expected}=?\n`));
  });
});

test("the manual shows the Flux checks that are shipped", () => {
  const [, documented] = /```yaml\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/argocd.md"), "utf8"))!;
  expect(parse(documented).spec.healthCheckExprs).toEqual([FLUX_CHECK]);
});
