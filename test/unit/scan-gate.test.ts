import * as fc from "fast-check";
import { expect, test } from "vitest";
import { ScanGate } from "../../src/operator/controller/scan-gate.ts";

const KINDS = {
  subject: { spec: { subjectId: "s" }, room: "light", weight: 1 },
  group: { spec: { groupId: "g" }, room: "heavy", weight: 1 },
  exposed: { spec: { subjectId: "s", exposeTokens: "All" }, room: "heavy", weight: 4 },
};
const SIZES = { light: 48, heavy: 32 };
const MOST_FOR_ONE = { light: 41, heavy: 16 };
const specOf = (kind): any => KINDS[kind].spec;

test.for([
  { kind: "subject", admitted: [41, 6, 1, 0, 0] },
  { kind: "group", admitted: [16, 8, 4, 2, 1] },
  { kind: "exposed", admitted: [4, 2, 1, 1, 0] },
])("five namespaces that each ask for 100 scans of a $kind get $admitted", ({ kind, admitted }) => {
  const gate = new ScanGate(() => {});
  const ask = (namespace) =>
    Array.from({ length: 100 }).filter(() => gate.admits({ namespace } as any, specOf(kind), "routine"));
  expect([..."abcde"].map((namespace) => ask(namespace).length)).toEqual(admitted);
});

test.for(Object.keys(KINDS))(
  "a credential's scans of a %s leave room for another, but many cannot take it all",
  (kind) => {
    const gate = new ScanGate(() => {});
    const ask = (namespace, name?) =>
      gate.admits({ namespace } as any, { ...specOf(kind), authorizedKeySecretRef: name && { name } }, "routine");
    for (let n = 0; n < 100; n++) ask("a");
    const second = ask("a", "key");
    for (let n = 0; n < 100; n++) ask("a", `key${n}`);
    expect({ second, elsewhere: ask("b") }).toEqual({ second: true, elsewhere: true });
  },
);

test("room is never overdrawn or taken by one namespace, and every audit that waits gets its turn", () => {
  const step = fc.record({ audit: fc.nat(199), asksFor: fc.constantFrom(undefined, ...Object.keys(KINDS)) });
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 6 }),
      fc.array(step, { minLength: 300, maxLength: 300 }),
      (namespaces, steps) => {
        const refs: any[] = Array.from({ length: 200 }, (_, n) => ({ namespace: `${n % namespaces}` }));
        const [asked, admitted] = [new Map(), new Set<any>()];
        const gate = new ScanGate((ref) => admitted.add(ref));
        const leave = (ref) => (asked.delete(ref), admitted.delete(ref), gate.leave(ref));
        for (const { audit, asksFor } of steps) {
          const ref = refs[audit];
          if (!asksFor) leave(ref);
          else if (asked.set(ref, KINDS[asksFor]) && gate.admits(ref, specOf(asksFor), "routine")) admitted.add(ref);
          else admitted.delete(ref);
          for (const [room, size] of Object.entries(SIZES)) {
            const holders = [...admitted].filter((each) => asked.get(each).room === room);
            const held = (some) => some.reduce((sum, each) => sum + asked.get(each).weight, 0);
            const own = held(holders.filter(({ namespace }) => namespace === ref.namespace));
            if (held(holders) > size || own > MOST_FOR_ONE[room])
              throw new Error(`too much of the ${room} room is held`);
          }
        }
        // A Set also visits what is added to it during the loop.
        for (const ref of admitted) leave(ref);
        expect(asked.size).toBe(0);
      },
    ),
    { numRuns: 30 },
  );
});
