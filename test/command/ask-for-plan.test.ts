// A policy is carried out only from a saved plan, and the refusal gives commands that work.
import { describe, expect, test } from "vitest";
import { company, ORGANIZATION, people, STRICT, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { cleanEnv, scratchFile, scratchFolder, start } from "../support/process.ts";
import { pathWith, TOKEN_AUDIT } from "../support/yc.ts";

const AUDIT = manifests({ organizationId: "o", policy: STRICT });

describe.concurrent("--yes with no plan", () => {
  test.for(
    [
      [ORGANIZATION, "--allowed-client-id", "yc"],
      [ORGANIZATION, STRICT_FLAG, "--user=login0"],
      [ORGANIZATION, STRICT_FLAG, "--max=1000", "-o", "json"],
      ["--subject-id=u0", STRICT_FLAG],
      ["-f", "-"],
      ["-f", "-", "--user=login0"],
      ["-f", "-", "--token-id="],
      ["-f", "-", "--token-id", " "],
      ["-f", "-", "--token-id", "\u200b"],
      ["-f", "-", "--token-id"],
      ["-f", "-", "--plan="],
      ["-f", "-", "--all"],
      ["-f", "-", "--all=false"],
      ["--subject-id=u0", STRICT_FLAG, "--all"],
    ].map((flags) => ({ flags, line: flags.join(" ") })),
  )("and $line makes no call to the cloud", async ({ flags }, context) => {
    const { run, cloud } = await company(context);
    const env = { TOKEN_AUDIT_ALL: "true", TOKEN_AUDIT_TOKEN_ID: "t0", TOKEN_AUDIT_PLAN: "plan.json" };
    const { code, stdout } = await run(["revoke", ...flags, "--yes"], { input: AUDIT, env });
    expect({ code, stdout, calls: cloud.calls }).toEqual({ code: 2, stdout: "", calls: [] });
  });

  test.for([
    {
      source: "flags",
      flags: [ORGANIZATION, STRICT_FLAG, "--filter", 'protection_level IN ("NO_PROTECTION")', "-ocsv"],
    },
    { source: "a file", flags: ["-f", scratchFile("it's $(exit 1) *.yaml", AUDIT), "--"] },
    { source: "a pipe", flags: ["-f", "-", "--output", "json"] },
  ])("gives commands that can be pasted from a terminal, for $source", async ({ source, flags }, context) => {
    const { run, env, revoked } = await company(context, people(2));
    const { stderr } = await run(["revoke", "--yes", ...flags], { input: AUDIT, columns: 80 });
    expect(/Pipe\s+the\s+same\s+audits/.test(stderr)).toBe(source === "a pipe");
    const options = { cwd: scratchFolder(), input: AUDIT, env: cleanEnv({ ...env, PATH: pathWith(TOKEN_AUDIT) }) };
    const paste = (line) => start("sh", ["-c", line], options).exit;
    const [save, read] = stderr.trimEnd().split("\n").slice(-2);

    expect(await paste(save)).toMatchObject({ code: 3, stdout: "" });
    const shown = await paste(read);
    expect({ stderr: shown.stderr, revoked: revoked() }).toEqual({
      stderr: expect.stringMatching(/2 planned[^]*To carry out the plan, add: --yes\n$/),
      revoked: [],
    });
    expect({ code: (await paste(`${read} --yes`)).code, revoked: revoked() }).toEqual({
      code: 0,
      revoked: ["t0", "t1"],
    });
  });
});

describe.concurrent("a preview", () => {
  test.for([
    { flags: [STRICT_FLAG], advice: ["--plan plan.json --yes"] },
    { flags: [STRICT_FLAG, "-o", "json"], advice: ["--plan SAVED_FILE --yes"] },
    { flags: [STRICT_FLAG, "--token-id=t0"], advice: ["--yes"] },
    { flags: ["--all", "--user=login0"], advice: ["--yes"] },
    { flags: ["--all", "--user=login1"], advice: [] },
  ])("with $flags advises $advice", async ({ flags, advice }, context) => {
    const { run } = await company(
      context,
      people(2, (n) => (n ? { tokens: [] } : {})),
    );
    const { stderr } = await run(["revoke", ORGANIZATION, ...flags]);
    const mentions = stderr.split("\n").filter((line) => line.includes("--yes"));
    expect(mentions.map((line) => line.replace(/.*add: /, ""))).toEqual(advice);
  });
});
