import * as fc from "fast-check";
import { expect, test } from "vitest";
import { whyNotAllowed } from "../../src/audit/spec/grants.ts";

const refusal = (target, data, namespace = "team") => {
  const [, kind, id] = /^(\w+)\/(.*)$/s.exec(target)!;
  return whyNotAllowed(namespace, { kind, id } as any, { namespace: "own", data });
};

test.for<[string, string, any, boolean]>([
  ["its own entry", "group/g", { team: "group/g" }, true],
  ["one of a list", "subject/s", { team: " group/g ,subject/s\u200b,," }, true],
  ["one of several lines", "subject/s", { team: "group/g\r\n  subject/s\n" }, true],
  ["a star", "organization/o", { team: "*\n" }, true],
  ["the default", "group/g", { _default: "group/g" }, true],
  ["an odd id under a star", "group/g,h", { team: "*" }, true],
  ["a valid entry beside an invalid one", "group/g", { team: "groups/h, group/g" }, true],
  ["no ConfigMap", "group/g", undefined, false],
  ["another namespace's entry", "group/g", { other: "group/g" }, false],
  ["the default beside its own key", "group/g", { team: "group/h", _default: "*" }, false],
  ["the default beside an empty key", "group/g", { team: "", _default: "*" }, false],
  ["the same id of another kind", "subject/g", { team: "group/g" }, false],
  ["a subject of a granted organization", "subject/s", { team: "organization/o" }, false],
  ["another letter case", "group/G", { team: "group/g" }, false],
  ["a longer id", "group/gg", { team: "group/g" }, false],
  ["a line that is commented out", "organization/o", { team: "group/g\n# subject/s, organization/o, *" }, false],
  ["the line after a comment", "group/g", { team: "# The team, in full\ngroup/g" }, true],
  ["a pattern", "group/g", { team: "group/*" }, false],
  ["an id that equals an invalid entry", "group/*", { team: "group/*" }, false],
  ["an id that equals the whole value", "group/g,organization/o", { team: "group/g,organization/o" }, false],
  ["entries that only a space separates", "group/g", { team: "group/g group/h" }, false],
])("%s: %s under %j is allowed: %s", ([, target, data, isAllowed]) =>
  expect(refusal(target, data) === undefined).toBe(isAllowed),
);

test("a namespace that is named like a property of every object gets the default", () =>
  expect(refusal("group/g", { _default: "*" }, "constructor")).toBeUndefined());

test("a refusal names the ConfigMap, the key and the entry, and no other grant", () =>
  expect(refusal("group/g", { other: "group/secret", team: "group/h" })).toBe(
    "The namespace team may not audit group/g. To allow it, a cluster administrator adds the entry group/g to the key team of the ConfigMap own/token-audit-allowed-targets.",
  ));

test("a refusal says that an entry is not valid, and names no person", () => {
  expect(refusal("group/g", { team: "group/*" })).toContain("An entry in the key team is not valid");
  expect(refusal("group/g", { team: "user/Vera, subject/s # Vera" })).toMatch(/^(?!.*Vera).*key team is not valid/);
  expect(refusal("group/g", { _default: "subject/vera@example.com" })).toMatch(
    /^(?!.*vera).*key _default is not valid/,
  );
});

test("following a refusal's advice grants that target and nothing else", () => {
  const ids = fc.array(fc.constantFrom("g", "-", ",", "\n", "*", " ", "/", "organization/o"), {
    minLength: 1,
    maxLength: 5,
  });
  fc.assert(
    fc.property(ids, (parts) => {
      const target = `group/${parts.join("")}`;
      const [, advised] = /adds the entry (.*) to the key/s.exec(refusal(target, {})!) ?? [];
      expect(advised).toBe(/^group\/[g-]+$/.test(target) ? target : undefined);
      expect(refusal("organization/o", { team: advised ?? "" })).toBeDefined();
    }),
    { seed: 42, numRuns: 500 },
  );
});
