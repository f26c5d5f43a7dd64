// Every sentence that reassures, crossed with every way in which a result can say less than "all is well".
import { describe, expect, test } from "vitest";
import { refuse, token } from "../support/cloud.ts";
import { company, people, STRICT } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";

const STRONG = 'protection_level="SECURE_KEY_DPOP"';

/** Each sentence, and the output that has it. */
const SENTENCES = {
  noneUnprotected: ["json", /No live token is unprotected/],
  noneViolates: ["json", /No live token violates the policy\."/],
  noneViolatesWithLimit: ["json", /No live token violates the policy\. \w/],
  activeOnly: ["terminal", /No live token of the active members is unprotected/],
  terminalUnprotected: ["terminal", /No live token is\s+unprotected/],
  terminalComplete: ["terminal", /The result is complete/],
  terminalCompliant: ["terminal", /is compliant/],
  markdownUnprotected: ["markdown", /No live token is unprotected/],
  markdownCompliant: ["markdown", /: compliant\n/],
  junitPasses: ["junit", /<testsuites [^>]*failures="0" errors="0"/],
  pageHeadline: ["html", /id="headline">No token violates the policy/],
  pageUnprotected: ["html", /No live token is unprotected/],
  pageCompliant: ["html", /Every live token passes or is exempt/],
  pageCompliantWithLimit: ["html", /Every live token that was checked passes/],
  pageNothingToDo: ["html", /Nothing to do\./],
  nothingToRevoke: ["revoke", /there is no token to revoke/],
} as const;

const UNPROTECTED = ["noneUnprotected", "terminalUnprotected", "markdownUnprotected", "pageUnprotected"];
/** These stand beside the caveats, which the test checks too. */
const VERDICTS = ["pageHeadline", "terminalCompliant", "markdownCompliant", "junitPasses", "nothingToRevoke"];
const PLAIN = ["noneViolates", "pageCompliant"];
const WITH_LIMIT = ["noneViolatesWithLimit", "pageCompliantWithLimit"];

/** In every case but the first, u1 holds an unprotected token, which the audit may not see. */
const CASES: { result: string; spec?: object; u1?: object; fault?: any; says: string[]; caveat?: RegExp }[] = [
  {
    result: "complete",
    u1: { tokens: [] },
    says: [...UNPROTECTED, ...VERDICTS, ...PLAIN, "pageNothingToDo", "terminalComplete"],
  },
  {
    result: "partial, because a user is denied",
    u1: { error: "PERMISSION_DENIED" },
    // The card is that of a user who was read in full.
    says: ["pageNothingToDo"],
    caveat: /could\s+not\s+be\s+read/,
  },
  {
    result: "partial, because a name matches nobody",
    spec: { users: ["login0", "logn1"] },
    says: ["pageNothingToDo"],
    caveat: /logn1/,
  },
  {
    result: "partial, because a rule could not be checked",
    spec: { policy: { privileged: STRICT } },
    u1: { rolesError: "PERMISSION_DENIED" },
    says: [],
    caveat: /not\s+(be\s+)?checked/,
  },
  {
    result: "without the suspended users, because the directory is denied",
    u1: { status: "SUSPENDED" },
    fault: ({ method }) => (method.endsWith("Directory") ? refuse("PERMISSION_DENIED") : undefined),
    says: [],
    caveat: /suspended/,
  },
  { result: "filtered by level", spec: { filter: STRONG }, says: [], caveat: /filter/ },
  {
    result: "filtered by two conditions, of which one names the weak level",
    spec: { filter: `protection_level IN ("NO_PROTECTION","SECURE_KEY_DPOP") AND ${STRONG}` },
    says: [],
    caveat: /filter/,
  },
  {
    result: "filtered by client",
    spec: { filter: 'client_id="yc.oauth.public-sdk"' },
    u1: { tokens: [token("weak", "NO_PROTECTION", { clientId: "other" })] },
    says: [...UNPROTECTED, ...VERDICTS, ...WITH_LIMIT],
    caveat: /filter/,
  },
  {
    result: "narrowed to named users",
    spec: { users: ["login0"] },
    says: [...UNPROTECTED, ...VERDICTS, ...WITH_LIMIT, "pageNothingToDo"],
    caveat: /login0/,
  },
  {
    result: "narrowed by an exclusion",
    spec: { excludeSubjects: ["u1"] },
    says: [...VERDICTS, ...WITH_LIMIT, "pageNothingToDo"],
    caveat: /exclu/i,
  },
  {
    result: "narrowed by leaving out a Yandex ID account",
    spec: { excludeYandexIdAccounts: true },
    u1: { type: "yandexId", error: "PERMISSION_DENIED" },
    says: [...VERDICTS, ...WITH_LIMIT, "pageNothingToDo"],
    caveat: /Yandex\s+ID/,
  },
  { result: "cut to no listed token", spec: { maxTokensInStatus: 0 }, says: [] },
  {
    result: "exempt",
    spec: { policy: { ...STRICT, exemptions: [{ subjectId: "u1", reason: "A key is on order." }] } },
    says: [...VERDICTS, "noneViolatesWithLimit", "pageCompliant", "pageNothingToDo", "terminalComplete"],
    caveat: /exempt/,
  },
  {
    result: "of a group, whose suspended members are not listed",
    spec: { organizationId: undefined, groupId: "g" },
    u1: { status: "SUSPENDED" },
    says: [
      ...VERDICTS.filter((name) => name !== "pageHeadline"),
      "pageCompliantWithLimit",
      "pageNothingToDo",
      "activeOnly",
    ],
    caveat: /active\s+members/,
  },
  { result: "filtered by a mistyped client", spec: { filter: "client_id=yc" }, says: [], caveat: /mistyped/ },
];

describe.concurrent.for(CASES)("a result that is $result", ({ spec, u1, fault, says, caveat }) => {
  test("has only the reassuring sentences that it has earned, and the caveat beside them", async (context) => {
    const staff = people(2, (n) => (n === 0 ? { tokens: [token("strong", "SECURE_KEY_DPOP")] } : u1));
    const { run, cloud } = await company(context, staff);
    cloud.load({ groups: [{ id: "g", members: ["u0", "u1"] }] });
    cloud.fault = fault;
    const input = manifests({ organizationId: "o", policy: STRICT, ...spec });
    const outputs = {
      terminal: (await run(["scan", "-f", "-"], { input, columns: 500 })).screen,
      revoke: (await run(["revoke", "-f", "-"], { input, columns: 500 })).screen,
    };
    for (const format of ["json", "markdown", "junit", "html"])
      outputs[format] = (await run(["scan", "-f", "-", "-o", format], { input })).stdout;

    const said = Object.entries(SENTENCES).flatMap(([name, [output, words]]) =>
      words.test(outputs[output]) ? name : [],
    );
    expect(said.sort()).toEqual(says.toSorted());
    const withoutCaveat = Object.keys(outputs).filter((output) => caveat && !caveat.test(outputs[output]));
    expect(withoutCaveat).toEqual([]);
  });
});
