// The page in a real Chromium.
import { readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { DAY } from "../../src/support/time.ts";
import { LARGE_SPEC, largeOrganization, launchChromium } from "../support/browser.ts";
import { startCloud, token } from "../support/cloud.ts";
import { run, scratchFile, scratchFolder, tokenAudit } from "../support/process.ts";

const [browser, cloud] = await Promise.all([launchChromium(), startCloud()]);
afterAll(() => (cloud.emulator.close(), browser.close()));
const AXE = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

const policy = { minProtectionLevel: "SECURE_KEY_DPOP", maxIdle: "14d", forbidSuspendedHolders: true };
const exemptions = [{ subjectId: SAMPLE.subject, reason: "The key is on order.", until: "2099-01-31" }];
const PARTIAL = { organizationId: SAMPLE.organization, policy: { ...policy, exemptions } };
const VIOLATED = { ...PARTIAL, excludeYandexIdAccounts: true };
const CLEAN = { subjectId: "bfb1m4x7ks9e3u6pa2hr", policy };

async function written(spec, flags = ["-f", "-"]) {
  const input = JSON.stringify({
    apiVersion: "tokenaudit.dev/v1",
    kind: "RefreshTokenAudit",
    metadata: { name: "a" },
    spec,
  });
  const { stdout } = await tokenAudit(["scan", ...flags, "-o", "html", "--cloud-qps=0", ...cloud.flags], {
    input,
    env: { YC_IAM_TOKEN: "emulator-iam-token" },
  });
  return scratchFile("page.html", stdout);
}

/** Fails the test on any request, dialog, script error or breach of the page's policy. */
async function opened(file, { now = undefined as any, ...options }: any = {}) {
  const context = await browser.newContext({ viewport: { width: 1200, height: 800 }, ...options });
  const page = await context.newPage();
  const events: string[] = [];
  page.on("request", (request) => request.isNavigationRequest() || events.push(request.url()));
  for (const event of ["dialog", "pageerror", "console"])
    page.on(event as any, (what) => events.push(`${event}: ${what.text?.() ?? what}`));
  onTestFinished(() => context.close().then(() => expect(events).toEqual([])));
  if (now) await page.clock.setFixedTime(now);
  await page.goto(`file://${file}`);
  return page;
}

const names = (page) => page.locator("article h3").allTextContents();
const answers = async (page) => (await page.locator(".tiles strong > span:last-child").allTextContents()).join(", ");

describe("the first screen", () => {
  test.for([
    [CLEAN, "No token violates the policy", "Yes, Yes, 0"],
    [VIOLATED, "4 tokens violate the policy", "Yes, No, 3"],
    [{ ...VIOLATED, maxTokensInStatus: 0 }, "4 tokens violate the policy", "Yes, No, 3"],
    [PARTIAL, "Do not rely on this: the audit is incomplete", "No, No, At least 3"],
    [{ subjectId: "nobody", policy }, "Do not rely on this: the audit is failing", "No, Unknown, Unknown"],
    [{ subjectId: SAMPLE.subject }, "There is no policy, so nothing was judged", "Yes, No policy, Unknown"],
  ] as any[])("of %j says: %s", async ([spec, headline, expected]) => {
    const file = await written(spec);
    for (const options of [{}, { javaScriptEnabled: false, viewport: { width: 375, height: 812 } }]) {
      const page = await opened(file, options);
      expect([await page.locator("#headline").textContent(), await answers(page)]).toEqual([headline, expected]);
      const { y, height } = (await page.locator(".tiles").boundingBox())!;
      expect(y + height).toBeLessThan(page.viewportSize()!.height);
    }
  });

  test.for([
    ["roles", "The roles of 1 person could not be read: anna@example.com.", { rolesError: "PERMISSION_DENIED" }],
    ["tokens", "Could not be read: anna@example.com.", { type: "yandexId", tokens: [] }],
  ] as any[])("says whose %s could not be read, and quotes no flag", async ([, sentence, fields]) => {
    const anna = { id: "anna", email: "anna@example.com", tokens: [token("a")], ...fields };
    cloud.load({ subjects: [anna], organizations: [{ id: "one", members: ["anna"] }] });
    const flags = ["--organization-id=one", "--privileged-min-protection-level=SECURE_KEY_DPOP"];
    const page = await opened(await written({}, flags));
    const text = (await page.locator("#verdict, .tiles").allInnerTexts()).join();
    expect(text).toContain(sentence);
    expect(text).not.toMatch(/--[a-z]/);
  });

  test("turns from green to out of date when the file is opened later", async () => {
    const page = await opened(await written(CLEAN), { now: Date.now() + DAY });
    expect([
      await page.locator("#headline").textContent(),
      await answers(page),
      await page.locator(".good").count(),
    ]).toEqual(["Do not rely on this: the page is out of date", "No longer, Then: Yes, Then: 0", 0]);
  });
});

test.for([
  [VIOLATED, { colorScheme: "light" }],
  [PARTIAL, { colorScheme: "light", viewport: { width: 320, height: 640 } }],
  [PARTIAL, { colorScheme: "dark" }],
  [CLEAN, { colorScheme: "dark" }],
] as any[])("axe finds no fault in %j under %j, and nothing sticks out", async ([spec, options]) => {
  const page = await opened(await written(spec), { ...options, bypassCSP: true });
  await page.evaluate(AXE);
  const { violations, passes }: any = await page.evaluate("axe.run()");
  expect([violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`), passes.length > 20]).toEqual([[], true]);
  expect(await page.evaluate("document.documentElement.scrollWidth <= innerWidth")).toBe(true);
});

test("search, filter, sort and copy work by keyboard alone", async () => {
  const page = await opened(await written(VIOLATED), { permissions: ["clipboard-read", "clipboard-write"] });
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
    return (await names(page)).map((name) => name.split("@")[0]);
  };
  expect(await press("Tab")).toEqual(["database-admin", "contractor", "former-admin", "release-manager", "on-call"]);
  expect(await press(..."ADMIN sql")).toEqual(["database-admin"]);
  expect(await press("Control+A", "Delete", "Tab", "Tab", "Tab", "ArrowDown")).toEqual([
    "contractor",
    "database-admin",
    "former-admin",
    "on-call",
    "release-manager",
  ]);
  expect(await press("Shift+Tab", "Shift+Tab", "End")).toEqual(["release-manager"]);
  expect(await page.locator("li:visible b").allTextContents()).toEqual(
    Array(2).fill("Exempt until 2099-01-31: The key is on order."),
  );
  expect(await press("ArrowUp")).toEqual(["former-admin"]);
  await press("Tab", "Tab", "Tab", "Tab", "Enter");
  await page.getByRole("button", { name: "Copied" }).waitFor();
  expect(await page.evaluate("navigator.clipboard.readText()")).toMatch(
    /^yc iam refresh-token revoke --refresh-token-id [0-9a-f-]{36}$/,
  );
});

test("the filters by rule and by level narrow both the people and the table of tokens", async () => {
  const privileged = { minProtectionLevel: "SECURE_KEY_DPOP" };
  const page = await opened(await written({ ...VIOLATED, policy: { ...policy, privileged } }), { bypassCSP: true });
  expect(await page.locator("section:has(> #rules) tr").allTextContents()).toEqual([
    "Privileged holder2",
    "Weak protection4",
    "Unused too long1",
    "Holder suspended1",
  ]);
  await page.getByRole("combobox", { name: "Protection" }).selectOption("Copyable key");
  expect([await names(page), await page.locator("li:visible").count()]).toEqual([
    ["release-manager@example.com", "database-admin@example.com"],
    2,
  ]);
  await page.getByRole("combobox", { name: "Rule" }).selectOption("Privileged holder");
  await page.getByLabel("View").selectOption("Table of tokens");
  const day = expect.stringMatching(/^\d{4}-\d\d-\d\d$/);
  expect(await page.locator("#rows td").allTextContents()).toEqual([
    "release-manager@example.com",
    "Privileged holder: organization-manager.admin. Its key can be copied.",
    "Copyable key",
    "yc.oauth.public-sdk, yc/0.141.0",
    day,
    day,
    expect.stringMatching(/^[0-9a-f-]{36}$/),
  ]);
  expect(await page.locator("#count").textContent()).toBe("Matching: 1 of 10 tokens.");
  await page.evaluate(AXE);
  expect(((await page.evaluate("axe.run()")) as any).violations).toEqual([]);
});

describe.for([
  ["a desktop", { width: 1200, height: 800 }],
  ["a phone", { width: 375, height: 812 }],
] as any[])("on %s", ([, viewport]) => {
  const privileged = { minProtectionLevel: "SECURE_KEY_DPOP" };
  const OPEN = { ...VIOLATED, policy };
  const choose = (page, name, option) => page.getByRole("combobox", { name }).selectOption(option);

  test("the first screen names the organization and who was not read, and a search finds that person", async () => {
    const page = await opened(await written(PARTIAL), { viewport });
    for (const text of [SAMPLE.organization, "owner@example.com"]) {
      const { y, height } = (await page.getByText(text).first().boundingBox())!;
      expect(y + height).toBeLessThan(viewport.height);
    }
    await page.getByLabel("Search").fill("owner@");
    await choose(page, "Rule", "Any violation");
    expect(await page.locator("article .unread").textContent()).toMatch(/not be read|not checked/i);
    await choose(page, "View", "Table of tokens");
    expect(await page.locator("#rows tr.unread td").first().textContent()).toBe("owner@example.com");
    await page.getByLabel("Search").fill("accountant@");
    expect(await page.locator(".unread:visible").count()).toBe(0);
  });

  test("the controls and the list agree after going back, and the filters can be cleared", async () => {
    const page = await opened(await written(OPEN), { viewport });
    const everyone = await names(page);
    await page.getByLabel("Search").fill("contractor");
    await page.goto("about:blank");
    await page.goBack();
    const search = await page.getByLabel("Search").inputValue();
    expect(await names(page)).toEqual(search ? ["contractor@example.com"] : everyone);

    await page.getByLabel("Search").fill("nobody at all");
    await choose(page, "Protection", "Copyable key");
    await page.locator("#clear").click();
    expect([await names(page), await page.locator("#clear").isVisible()]).toEqual([everyone, false]);
  });

  test("a search and a rule together show only tokens that match both, and a printout says so", async () => {
    const page = await opened(await written(OPEN), { viewport });
    await page.getByLabel("Search").fill("sql-console");
    await choose(page, "Rule", "Any violation");
    expect([await page.locator("#people li").count(), await page.locator("#people pre").count()]).toEqual([1, 1]);
    const path = scratchFile("page.pdf", "");
    await page.pdf({ path });
    expect((await run("pdftotext", [path, "-"])).replace(/\s+/g, " ")).toContain(
      'ltered by search "sql-console" and rule "Any violation"',
    );
  });

  test("the table is sorted by the column that the label names, and shows an exempt holder's role and rule", async () => {
    const page = await opened(await written({ ...VIOLATED, policy: { privileged, exemptions } }), { viewport });
    await choose(page, "View", "Table of tokens");
    await choose(page, "Sort by", "Expires last");
    const days = await page.locator("#rows td:nth-child(6)").allTextContents();
    expect([days.length, days]).toEqual([10, days.toSorted().reverse()]);
    await choose(page, "Rule", "Exemptions");
    expect(await page.locator("#rows td:nth-child(2)").allTextContents()).toEqual(
      Array(2).fill(expect.stringMatching(/Exempt until 2099.*Privileged holder: organization-manager.admin/)),
    );
    expect(await page.evaluate("document.documentElement.scrollWidth <= innerWidth")).toBe(true);
  });

  test("one command at a time is marked as copied, and an address from a mail program is found", async () => {
    const page = await opened(await written(OPEN), { viewport, permissions: ["clipboard-read", "clipboard-write"] });
    for (const button of (await page.locator("#people button").all()).slice(0, 3)) {
      await button.click();
      await button.getByText("Copied").waitFor();
    }
    expect(await page.getByRole("button", { name: "Copied" }).count()).toBe(1);
    await page.getByLabel("Search").fill("The Contractor <contractor@example.com>");
    expect(await names(page)).toEqual(["contractor@example.com"]);
    expect(await page.locator("article").textContent()).toContain("yc init --dpop");
  });
});

describe.for([1200, 375])("a search at a width of %i", (width) => {
  const person = (id, email, fields = {}) => ({ id, name: email, email, tokens: [token(`t-${id}`)], ...fields });
  const unread = (n) =>
    person(`x${n}`, `aleksandra.konstantinopolskaya${n}@company.example.com`, {
      name: `login-x${n}`,
      error: "PERMISSION_DENIED",
    });
  const subjects = [
    person("d", "d.ivanov@example.com", { roles: ["admin"] }),
    person("e", "Ёлкина"),
    person("zoe", "zoe@corp.example"),
    person("other-zoe", "zoe@corp.example.org"),
    person("early", "early@example.com", {
      tokens: [token("t1", "SECURE_KEY_DPOP", { expiresAt: "2098-01-01T00:00:00Z" })],
    }),
    person("late", "late@example.com", {
      tokens: [token("t2", "SECURE_KEY_DPOP", { expiresAt: "2099-01-01T00:00:00Z" })],
    }),
    person("admin", "admin@example.com", {
      rolesError: "PERMISSION_DENIED",
      tokens: [token("t3", "INSECURE_KEY_DPOP")],
    }),
    ...[1, 2, 3].map(unread),
  ];
  async function open(policy: object = { minProtectionLevel: "INSECURE_KEY_DPOP" }) {
    const id = "bpf00000000000000000";
    cloud.load({ subjects, organizations: [{ id, members: subjects.map(({ id }) => id) }] });
    const page = await opened(await written({ organizationId: id, policy }), { viewport: { width, height: 667 } });
    return {
      page,
      find: (text) =>
        page
          .getByLabel("Search")
          .fill(text)
          .then(() => names(page)),
    };
  }

  test("finds the person who is meant, and nobody else", async () => {
    const { find } = await open();
    expect({
      otherAddress: await find("ivanov@example.com"),
      wholeAddress: await find("d.ivanov@example.com"),
      withoutDots: await find("Елкина"),
      inQuotes: await find("«Ёлкина»"),
      unreadByLogin: await find("login-x2"),
      unreadAsPrinted: await find(`${unread(1).email}.`),
      halfTyped: await find("zoe@corp.ex"),
      startOfAnother: await find("zoe@corp.example"),
      withComma: await find("early@example.com,late@example.com"),
      withSpace: await find("early@example.com late@example.com"),
      fromMail: await find('"Zoe, Ivanov" <early@example.com>; late@example.com'),
      twoNames: await find("d.ivanov, Елкина"),
      addressAndWord: await find("early@example.com t2"),
    }).toEqual({
      otherAddress: [],
      wholeAddress: ["d.ivanov@example.com"],
      withoutDots: ["Ёлкина"],
      inQuotes: ["Ёлкина"],
      unreadByLogin: [unread(2).email],
      unreadAsPrinted: [unread(1).email],
      halfTyped: ["zoe@corp.example", "zoe@corp.example.org"],
      startOfAnother: ["zoe@corp.example"],
      withComma: ["early@example.com", "late@example.com"],
      withSpace: ["early@example.com", "late@example.com"],
      fromMail: ["early@example.com", "late@example.com"],
      twoNames: ["d.ivanov@example.com", "Ёлкина"],
      addressAndWord: [],
    });
  });

  test("says when a filter hides the person, and what happens next for everyone", async () => {
    const { page, find } = await open();
    const { y, height } = (await page.locator(".tiles").boundingBox())!;
    expect(y + height).toBeLessThan(667);
    expect(await page.locator("main").textContent()).toContain("Roles were not looked up");
    await page.getByLabel("Sort by").selectOption("Expires last");
    expect((await names(page)).filter((name) => /^(early|late)/.test(name))).toEqual([
      "late@example.com",
      "early@example.com",
    ]);
    for (const [text, next] of [
      ["early@", "Nothing to do."],
      ["login-x1", "The next scan tries again"],
    ]) {
      await find(text);
      expect(await page.locator("article").textContent()).toContain(next);
    }
    await find("d.ivanov");
    await page.getByRole("combobox", { name: "Rule" }).selectOption("Exemptions");
    expect(await page.locator("p.notice:visible").allTextContents()).toEqual([
      expect.stringContaining("filtered by"),
      expect.stringContaining("filter hides 1 person"),
    ]);
  });

  test("shows a holder whose roles could not be read as not checked", async () => {
    const { page, find } = await open({ privileged: { minProtectionLevel: "SECURE_KEY_DPOP" } });
    await find("admin@example.com");
    expect(await page.locator("article").textContent()).toMatch(/Not checked: this person's roles(?!.*Nothing to do)/);
    await find("");
    await page.getByRole("combobox", { name: "Rule" }).selectOption("Privileged holder");
    expect(await page.locator("#roles-unknown").innerText()).toMatch(/^4 people were not checked for privileged roles/);
  });

  test("lists those who were not checked under one choice, and counts their rows in the table of tokens", async () => {
    const { page, find } = await open({ privileged: { minProtectionLevel: "SECURE_KEY_DPOP" } });
    const { y, height } = (await page.locator(".tiles").boundingBox())!;
    expect(y + height).toBeLessThan(667);
    await page.getByRole("combobox", { name: "Rule" }).selectOption("Not checked");
    expect((await names(page)).sort()).toEqual(["admin@example.com", ...[1, 2, 3].map((n) => unread(n).email)]);
    await find("example.com");
    await page.getByRole("combobox", { name: "Rule" }).selectOption("Privileged holder");
    await page.getByLabel("View").selectOption("Table of tokens");
    expect({ count: await page.locator("#count").textContent(), rows: await page.locator("#rows tr").count() }).toEqual(
      {
        count: "Matching: 1 of 7 tokens, and 4 people who were not checked.",
        rows: 5,
      },
    );
  });

  test("stays near the top with 250 unreadable users, and tells namesakes apart in the table of tokens", async () => {
    const everyone = [
      ...["a", "b"].map((id) => person(id, `popov.${id}@example.com`, { name: "Иван Попов" })),
      person("left", "left@example.com", { status: "SUSPENDED" }),
      ...Array.from({ length: 250 }, (_, n) => unread(n)),
    ];
    cloud.load({ subjects: everyone, organizations: [{ id: "many", members: everyone.map(({ id }) => id) }] });
    const page = await opened(await written({ organizationId: "many", policy }), { viewport: { width, height: 667 } });
    expect((await page.getByLabel("Search").boundingBox())!.y).toBeLessThan(3 * 667);

    await page.getByLabel("Search").fill("left@");
    expect(await page.locator("article").innerText()).toMatch(
      /^(?![^]*token-audit revoke)[^]*an administrator must revoke/,
    );
    await page.getByLabel("Search").fill("Попов");
    await page.getByLabel("View").selectOption("Table of tokens");
    expect(await page.locator("#rows td:first-child").allInnerTexts()).toEqual([
      "Иван Попов\npopov.a@example.com",
      "Иван Попов\npopov.b@example.com",
    ]);
  });
});

test("hostile text stays text, in the page and in the command to copy", async () => {
  const attacks = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    '</noscript></pre></style><article class="bad" data-k=""><h3>',
    "<!-- &amp; ${x} {{y}}",
    "'; touch pwned; '$(touch pwned)`touch pwned`",
    "--all *",
  ];
  const subjects = attacks.map((text, n) => ({
    id: `h${n}`,
    name: `${text}\u202e`,
    tokens: [token(text, "NO_PROTECTION", { clientId: text, clientInstanceInfo: text })],
  }));
  // A hundred who sort first put the others into the part of the file that the script reads.
  const filler = Array.from({ length: 100 }, (_, n) => ({ id: `f${n}`, tokens: [token(`f${n}a`), token(`f${n}b`)] }));
  const excused = { id: "excused", tokens: [token("e")] };
  const all = [...subjects, ...filler, excused];
  cloud.load({ subjects: all, groups: [{ id: attacks[1], members: all.map(({ id }) => id) }] });
  const file = await written({
    // The other attacks would look like placeholders in a spec, and the page would then offer no command.
    groupId: attacks[1],
    policy: {
      allowedClientIds: [attacks[1]],
      minProtectionLevel: "SECURE_KEY_DPOP",
      exemptions: [{ tokenId: "e", reason: attacks.join() }],
    },
  });

  for (const javaScriptEnabled of [true, false]) {
    const page = await opened(file, { javaScriptEnabled });
    if (javaScriptEnabled) await page.getByRole("button", { name: "Show more" }).click();
    expect(await names(page)).toEqual(expect.arrayContaining(attacks.map((text) => `${text}\\u202e`)));
    expect([await page.locator("article").count(), await page.locator("img, script").count()]).toEqual([all.length, 1]);
    expect(await page.locator("li.exempt b").textContent()).toContain(attacks.join());
    const commands = (await page.locator("pre").allTextContents()).slice(-attacks.length);
    const received = await run("sh", ["-c", `yc() { printf '%s\\n' "$#:$5"; }\n${commands.join("\n")}\nls`], {
      cwd: scratchFolder(),
    });
    expect(received.trim().split("\n").sort()).toEqual(attacks.map((text) => `5:${text}`).sort());
    if (!javaScriptEnabled) continue;
    await page.getByLabel("Search").fill("<!-- &amp;");
    expect(await names(page)).toEqual([`${attacks[3]}\\u202e`, "excused"]);
    await page.getByLabel("Search").fill("u202e");
    await page.getByLabel("View").selectOption("Table of tokens");
    expect((await page.locator("#rows td:nth-child(4)").allTextContents()).sort()).toEqual(
      attacks.map((text) => `${text}, ${text}`).sort(),
    );
    expect(await page.locator("img, script").count()).toBe(1);
  }
});

test("the Content-Security-Policy stops markup that got in all the same", async () => {
  const tampered = readFileSync(await written(CLEAN), "utf8").replace(
    "<main>",
    '<main><script>document.title="ran"</script><img src="http://127.0.0.1:1/x">',
  );
  const page = await browser.newPage();
  const refusals: string[] = [];
  page.on("console", (message) => refusals.push(message.text()));
  await page.goto(`file://${scratchFile("page.html", tampered)}`);
  expect([await page.title(), refusals.filter((text) => text.includes("Content Security Policy")).length]).toEqual([
    "Refresh tokens: a",
    2,
  ]);
  await page.close();
});

test("in print, everyone is there and the controls are not", async () => {
  cloud.load(largeOrganization(130));
  const page = await opened(await written(LARGE_SPEC), { colorScheme: "dark" });
  const path = scratchFile("page.pdf", "");
  await page.pdf({ path });
  const text = await run("pdftotext", [path, "-"]);
  expect([text.match(/@company/g).length, /Sort by|Copy$/m.test(text), (await names(page)).length]).toEqual([
    130,
    false,
    100,
  ]);
});

describe("a large organization", () => {
  test("of 10,000 users with 30,000 violating tokens fits whole in 10 MB, and its last person is found", async () => {
    cloud.load(largeOrganization(10_000));
    const file = await written(LARGE_SPEC);
    const page = await opened(file);
    expect([statSync(file).size < 10_000_000, await page.locator("#left-out").count(), await answers(page)]).toEqual([
      true,
      0,
      "Yes, No, 10,000",
    ]);
    await page.getByLabel("Search").fill("last9999@");
    expect([await names(page), await page.locator("#count").textContent()]).toEqual([
      ["first.last9999@company.example.com"],
      "Matching: 1 of 10,000 people.",
    ]);
    expect(await page.locator("article .do").textContent()).toMatch(
      /myaccount.yandex.cloud.* Tokens to revoke: \S{36} \S{36}/,
    );
  });

  test("past that says what the page leaves out, and still counts it", async () => {
    cloud.load(largeOrganization(13_000));
    cloud.subject(`bfb${"12999".padStart(17, "0")}`, { name: "unread-login", error: "PERMISSION_DENIED" });
    const file = await written(LARGE_SPEC);
    const page = await opened(file);
    const [left, shown] = await Promise.all(
      ["#left-out", "#count"].map(async (id) =>
        Number(/([\d,]+) people/.exec((await page.locator(id).textContent())!)![1].replace(",", "")),
      ),
    );
    expect([statSync(file).size <= 10_000_000, left + shown, await answers(page)]).toEqual([
      true,
      13_000,
      "No, No, At least 12,999",
    ]);
    await page.getByLabel("Search").fill("unread-login");
    expect(await names(page)).toEqual(["unread-login"]);
    await page.getByLabel("Search").fill("someone-left-out");
    expect(await page.locator("#nobody").innerText()).toMatch(
      /^Nothing matches. This page ends at 10 MB, and leaves out [\d,]+ people/,
    );
  });

  test("past that keeps its known administrators, although most roles could not be read", async () => {
    // Long names fill the page with fewer people.
    const tokens = (id) =>
      Array.from({ length: 30 }, (_, n) => token(`${id}-${n}`, "NO_PROTECTION", { clientId: "c".repeat(200) }));
    const subjects = Array.from({ length: 900 }, (_, n) => ({
      id: `u${n}`,
      name: n < 20 ? `administrator-${n}` : `user-${n}`,
      tokens: tokens(`u${n}`),
      ...(n < 20 ? { roles: ["admin"] } : { rolesError: "PERMISSION_DENIED" }),
    }));
    cloud.load({ subjects, organizations: [{ id: "full", members: subjects.map(({ id }) => id) }] });
    const minProtectionLevel = "SECURE_KEY_DPOP";
    const page = await opened(
      await written({ organizationId: "full", policy: { minProtectionLevel, privileged: { minProtectionLevel } } }),
    );
    expect({
      isCut: await page.locator("#left-out").isVisible(),
      first: (await names(page)).slice(0, 20).filter((name) => name.startsWith("administrator")).length,
    }).toEqual({ isCut: true, first: 20 });
  });

  test("with one person who has thousands says so on that person's card", async () => {
    const page = await opened(await written({ subjectId: SAMPLE.manyTokens, policy }));
    expect([await page.locator("li").count(), await page.locator("article .notice").textContent()]).toEqual([
      500,
      expect.stringMatching(/^2,000 more tokens, 1,0\d\d of them violating/),
    ]);
    await page.getByLabel("View").selectOption("Table of tokens");
    expect(await page.locator("#count").textContent()).toBe(
      "Matching: 500 of 2,500 tokens. This page leaves out 2,000 of the tokens. Use -o csv for all. Showing the first 100 rows.",
    );
    await page.getByLabel("Search").fill("a-token-that-is-left-out");
    expect(await page.locator("#nobody").innerText()).toContain("the search misses 2,000 tokens");
  });
});
