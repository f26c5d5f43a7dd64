// The built command on a real pseudo-terminal, which `script` provides, and as the first process of a PID namespace.
import { readFileSync } from "node:fs";
import { stripVTControlCharacters } from "node:util";
import stringWidth from "string-width";
import { describe, expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startCloud, token } from "../support/cloud.ts";
import { company, daysAgo, ORGANIZATION, people, STRICT, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { cleanEnv, COMMAND, outputOf, scratchFile, start, tokenAudit, until } from "../support/process.ts";
import { loopbackCertificate } from "../support/tls.ts";
import { fakeYc } from "../support/yc.ts";

function atTerminal(columns, args, env, before = "exec") {
  const line = `stty cols ${columns}; ${before} "${process.execPath}" "${COMMAND}" ${args.join(" ")}`;
  return start("script", ["-qec", line, "/dev/null"], { env: cleanEnv({ TERM: "xterm", ...env }), keepInput: true });
}

/** What stays on the screen. Progress is overwritten after a carriage return. */
const linesOf = (output) =>
  output
    .trimEnd()
    .split("\r\n")
    .map((line) => stripVTControlCharacters(line.split("\r").at(-1)));

/** Every tenth person has a weak token. */
const staff = (count) =>
  people(count, (n) => ({
    name: n % 4 ? `login${n}` : `Александра.Константинопольская${n}@пример.рф`,
    tokens: [token(`e2675ad9-f51b-48c7-96f4-${String(n).padStart(12, "0")}`, n % 10 ? "SECURE_KEY_DPOP" : undefined)],
  }));

describe.for([
  [10, 1, "1 of 10 people holds 1 violating token"],
  [10_000, 50, /1,?000 of 10,?000 people hold 1,?000 violating tokens/],
] as any[])("with %i users", ([users, rows, summary]) => {
  test.for([80, 120])("a table fits %i columns, and ends with the summary", async (columns, context) => {
    const { env } = await company(context, staff(users));
    const { code, stdout } = await atTerminal(columns, ["scan", ORGANIZATION, STRICT_FLAG], env).exit;
    const lines = linesOf(stdout);
    expect([code, lines.filter((line) => stringWidth(line) > columns)]).toEqual([3, []]);
    expect(lines.filter((line) => line.endsWith("WeakProtection"))).toHaveLength(rows);
    expect(lines.slice(lines.lastIndexOf("")).join(" ")).toMatch(summary);
  });

  test("a pipe gets every row and column", async (context) => {
    const { env } = await company(context, staff(users));
    const { stdout } = await tokenAudit(["scan", ORGANIZATION, STRICT_FLAG], { env: { ...env, COLUMNS: "80" } });
    expect(stdout.match(/e2675ad9-\S{27} .* yc.oauth.public-sdk /g)).toHaveLength(users);
  });
});

test.for([5, 500].flatMap((users) => [80, 120].map((columns) => ({ users, columns }))))(
  "a plan for $users people fits $columns columns, and leaves nobody out",
  async ({ users, columns }, context) => {
    const { env } = await company(context, staff(10 * users));
    const lines = linesOf((await atTerminal(columns, ["revoke", ORGANIZATION, STRICT_FLAG], env).exit).stdout);
    expect({
      policy: lines.slice(-20).find((line) => line.startsWith("Policy")),
      tooWide: lines.filter((line) => stringWidth(line) > columns),
      rows: lines.filter((line) => / 1 +yes +- +WeakProtection$/.test(line)).length,
    }).toEqual({ policy: "Policy: hardware key.", tooWide: [], rows: users });
    expect(lines.slice(-10).join(" ").replace(/ +/g, " ")).toMatch(`${users} of them must sign in again`);
  },
);

test.for(["a flag", "a pipe"])(
  "with the audit in %s, a person can answer the prompt of yc, and never sees the token",
  async (source, { onTestFinished }) => {
    const tls = await loopbackCertificate();
    const cloud = await startCloud({ tls });
    onTestFinished(() => cloud.emulator.close());
    const { PATH } = fakeYc({
      token: 'echo "Press Enter to open a browser" >&2; read -r _ && echo emulator-iam-token',
    });
    const flags = [
      source === "a pipe" ? "-f -" : `--subject-id=${SAMPLE.subject}`,
      `--iam-endpoint=localhost:${cloud.port}`,
      `--ca-file=${tls.certFile}`,
    ];
    const pipe = source === "a pipe" ? `echo '${manifests({ subjectId: SAMPLE.subject })}' |` : undefined;
    const scan = atTerminal(80, ["scan", ...flags], { PATH }, pipe);
    await outputOf(scan, /Press Enter/);
    scan.child.stdin.write("\n");
    const { code, stdout } = await scan.exit;
    expect([code, stdout.includes("4 tokens"), stdout.includes("emulator-iam-token")]).toEqual([0, true, false]);
  },
);

// The kernel gives a namespace's first process no default action for a signal.
test.for([
  ["scan", ORGANIZATION],
  ["revoke", ORGANIZATION, STRICT_FLAG, "--token-id=t0", "--yes"],
  ["doctor", ORGANIZATION, "--call-timeout=10m"],
  ["validate", "-f", "-"],
])("%s ends on SIGTERM as a container's first process", async (args, context) => {
  const { cloud, env } = await company(context);
  cloud.fault = () => new Promise(() => {});
  const options = { env: cleanEnv({ ...env, TOKEN_AUDIT_CALL_TIMEOUT: "10m" }), keepInput: true };
  const running = start("unshare", ["--pid", "--fork", "--kill-child", process.execPath, COMMAND, ...args], options);
  const { pid } = running.child;
  const child = await until("the command to wait", () => {
    const first = Number(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8"));
    const status = readFileSync(`/proc/${first}/status`, "utf8");
    const catchesHangUp = BigInt(`0x${/SigCgt:\s*(\w+)/.exec(status)![1]}`) & 1n;
    return /NSpid:.*\s1$/m.test(status) && catchesHangUp && (args[0] === "validate" || cloud.calls.length > 0) && first;
  });
  process.kill(child, "SIGTERM");
  expect((await running.exit).code).toBe(143);
});

test.for([80, 120])(
  "at %i columns, a plan for 108 people shows each mistake in its input on the last screens",
  async (columns, context) => {
    const addressOf = (n) => `aleksandra.konstantinopolskaya${n}@subsidiary.company.example.com`;
    const usedToday = [
      token("weak", "NO_PROTECTION", { lastUsedAt: daysAgo(0) }),
      token("good", "SECURE_KEY_DPOP", { createdAt: daysAgo(29), lastUsedAt: daysAgo(28) }),
    ];
    const { env } = await company(
      context,
      people(109, (n) => ({ email: addressOf(n), ...(n === 0 && { tokens: usedToday }) })),
    );
    const exemptions = [
      { subjectId: "u1", reason: "Meant for u11." },
      { subjectId: "u2", reason: "On leave.", until: daysAgo(5).slice(0, 10) },
      { subjectId: "u3", reason: "Uses DBeaver.", rules: ["maxIdle"] },
    ];
    const file = scratchFile(
      "a.yaml",
      manifests({ organizationId: "o", policy: { ...STRICT, maxIdle: "30d", exemptions } }),
    );
    const saved = JSON.parse((await tokenAudit(["revoke", "-f", file, "-o", "json"], { env })).stdout);
    const items = saved.items.map((item) => ({ ...item, time: daysAgo(21.01) }));
    const plan = scratchFile("plan.json", JSON.stringify({ ...saved, items }));

    const lines = linesOf((await atTerminal(columns, ["revoke", "-f", file, "--plan", plan], env).exit).stdout);
    const textOf = (some) => some.join(" ").replace(/ +/g, " ");
    expect(lines.filter((line) => stringWidth(line) > columns)).toEqual([]);
    expect(new Set(lines.flatMap((line) => line.match(/aleksandra\S+\.com/g) ?? [])).size).toBe(109);
    expect(textOf(lines)).toMatch(new RegExp(`${addressOf(0)} 1 maybe`));
    for (const words of [
      `Exempt: ${addressOf(1)}: "Meant for u11."`,
      `${addressOf(2)}: the exemption "On leave." ended on`,
      `${addressOf(3)}: the exemption "Uses DBeaver." for maxIdle waives nothing.`,
      "Exemptions were read only from a0 in ",
      "Target: organization/o. Policy: hardware key; used within 30 days.",
      "the plan was saved 21d ago",
      "1 of them may have to sign in again",
    ])
      expect(textOf(lines.slice(-24))).toContain(words);
  },
);
