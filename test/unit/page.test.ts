import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { summarize } from "../../src/audit/status/summary.ts";
import { peopleOf as peopleOfLists } from "../../src/audit/status/people.ts";
import { renderPage } from "../../src/page/page.ts";
import { DAY, MINUTE } from "../../src/support/time.ts";
import { auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";
import { STATES } from "../support/states.ts";

const withVerdicts = (audits, now) => audits.map((audit) => ({ audit, summary: summarize(audit, { now }) }));
const pageOf = (audits, now = NOW) => renderPage(withVerdicts(audits, now), now);
const peopleOf = (audits, now) =>
  peopleOfLists(
    audits.map((audit) => ({ audit, tokens: audit.status.tokens })),
    now,
  );
const toneOf = (page) => /id="verdict" class="(\w+)"/.exec(page)![1];
const [, clean] = STATES.find(([name]) => name === "a clean result")!;

test.each(STATES)("the page of %s is green only if its verdict is clean and current", (_, audit, age, expected) => {
  const page = pageOf([audit], NOW + age);
  const tone = { compliant: "good", current: "good", violating: "bad" }[expected.split(" ")[0]] ?? "doubt";
  const alone = tone === "good" && !audit.spec.policy ? "plain" : tone;
  expect([toneOf(page), toneOf(pageOf([clean, audit], NOW + age))]).toEqual([alone, tone]);
  if (tone === "doubt") expect(page).not.toMatch(/class="[^"]*good/);
});

test("one audit's violation outweighs another's exemption, and a page ages with an exemption", async () => {
  const until = new Date(NOW + MINUTE).toISOString();
  const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
  const exemptions = [
    { tokenId: "t", reason: "ended", until: "2020-01-01" },
    { subjectId: " s", reason: "why", until },
  ];
  const [exempt, weak, idle] = await Promise.all(
    [{ ...policy, exemptions }, policy, { maxIdle: "1d" }].map((policy) =>
      scanned(auditOf({ subjectId: "s", policy }), () => [[cloudToken("t")]]),
    ),
  );
  expect(peopleOf([exempt], NOW)).toMatchObject([{ violating: [], tokens: [{ exemption: { reason: "why", until } }] }]);
  expect(peopleOf([exempt], NOW + MINUTE)).toMatchObject([{ violating: [{ id: "t" }] }]);
  expect(peopleOf([exempt, weak, idle], NOW)).toMatchObject([
    { violating: [{ id: "t" }], violations: ["WeakProtection", "Idle"], tokens: [{ id: "t" }] },
  ]);
  expect(pageOf([exempt], NOW)).toContain(`data-stale-after="${until}"`);
});

const strict = { minProtectionLevel: "SECURE_KEY_DPOP" };
const auditWith = (tokens, spec = {}) => scanned(auditOf({ subjectId: "s", policy: strict, ...spec }), () => [tokens]);
const exempting = (exemption) => ({ policy: { ...strict, exemptions: [{ reason: "r", ...exemption }] } });
const commandsIn = (page) =>
  [...page.matchAll(/<pre>(.*?)<\/pre>/g)].map(([, command]) => command.replace(/<\/?i>/g, ""));

test("text from the cloud or a spec never becomes markup", async () => {
  const evil = `"'><evil>&`;
  const tokens = [cloudToken(evil, { clientId: evil, clientInstanceInfo: evil }), cloudToken("excused")];
  const page = pageOf([await auditWith(tokens, exempting({ tokenId: "excused", reason: evil }))]);
  expect([page.includes("<evil"), page.split("&gt;&lt;evil&gt;&amp;").length - 1]).toEqual([false, 6]);
});

test.each(["a b", "a;echo b", "$(echo b)", "`echo b`", "it's", "*", '"', "a\\"])(
  "a shell reads the id %s in a command as one word",
  async (id) => {
    const [escaped] = commandsIn(pageOf([await auditWith([cloudToken(id)])]));
    const command = escaped.replaceAll("&#39;", "'").replaceAll("&quot;", '"');
    const words = execFileSync("sh", ["-c", `yc() { printf '%s\\n' "$@"; }; ${command}`], { encoding: "utf8" });
    expect(words.split("\n").slice(3, -1)).toEqual(["--refresh-token-id", id]);
  },
);

test.each<[string, () => Promise<any>[], string, number?]>([
  [
    "an unknown level",
    () => [auditWith([cloudToken("token-1", { protectionLevel: "PROTECTION_LEVEL_UNSPECIFIED" })])],
    "level is not known",
  ],
  ["no times", () => [auditWith([cloudToken("token-1")], { policy: { maxIdle: "1d" } })], "gives no time"],
  ["another holder", () => [auditWith([cloudToken("token-1", { subjectId: "x" })])], "not asked for"],
  [
    "another audit's exemption",
    () => [auditWith([cloudToken("token-1")]), auditWith([], exempting({ tokenId: "token-1" }))],
    "Another audit exempts",
  ],
  [
    "a mistyped exemption",
    () => [auditWith([cloudToken("token-1")], exempting({ tokenId: "tokn-1" }))],
    "may be meant for this token",
  ],
  ["a suspended audit", () => [auditWith([cloudToken("token-1")], { suspend: true })], "is suspended, or"],
  ["a stale result", () => [auditWith([cloudToken("token-1")])], "no current result", DAY],
])("a token with %s gets the reason in place of a command", async (_, audits, reason, age = 0) => {
  const page = pageOf(await Promise.all(audits()), NOW + age);
  expect([commandsIn(page), /is left alone by revoke\. ([^<]*)/.exec(page)?.[1]]).toEqual([
    [],
    expect.stringContaining(reason),
  ]);
});

test("the figures come from the counts, and the page says how many violating tokens it leaves out", async () => {
  const many = (subjectId, length) => Array.from({ length }, (_, n) => cloudToken(`${subjectId}${n}`, { subjectId }));
  const cut = (subjectId, length) => auditWith(many(subjectId, length), { subjectId, maxTokensInStatus: 3 });
  const page = pageOf(await Promise.all([cut("s", 834), cut("s", 834), cut("other", 100)]));
  expect(page).toMatch(/No key<\/th>.*?<td>934<\/td>/);
  for (const text of [
    "At least 934 tokens violate",
    "831 violating tokens of a are not listed",
    "831 tokens, of which 831 violate",
  ]) {
    expect(page).toContain(text);
  }
});
