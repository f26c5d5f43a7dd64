// The cases about an operator that many namespaces share: its memory, and its fairness.
import assert from "node:assert/strict";
import { AUDITS } from "../../src/api/names.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { installCrdsOf } from "../support/third-party-crds.ts";
import { judge, median, printed, spread } from "./measure.ts";
import { subjectId } from "./rig.ts";

const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
const ORGANIZATION = { shape: { subjects: 1000, tokens: 30 }, spec: { organizationId: "all", policy } };
const SUBJECT = { shape: { subjects: 1, tokens: 30_000 }, spec: { subjectId: subjectId(0), policy } };

/** The peak of one operator over the first scans of these audits. */
async function peakOf(rig, { audits, namespaces, spec }, expected, limit) {
  for (let n = 0; n < audits; n++) await rig.create(`audit-${n}`, spec, `team-${n % namespaces}`);
  const { seconds, peak } = await rig.timeOperator(audits);
  for (const { status } of (await rig.cluster.api("GET", pathOf(AUDITS))).items)
    for (const [field, value] of Object.entries(expected)) assert.equal(status[field], value);
  console.log(`  ${seconds.toFixed(0)} s`);
  judge("peak MiB", peak, limit);
  return seconds;
}

export function sharingCases(withRig, repeat) {
  const objects = (namespaces) =>
    withRig(
      `30 audits of 1000 users with 30 tokens each, with exposeTokens and report, in ${namespaces} namespaces, once`,
      ORGANIZATION.shape,
      async (rig) => {
        await installCrdsOf(rig.cluster, "reports");
        const spec = { ...ORGANIZATION.spec, exposeTokens: "All", report: true };
        await peakOf(rig, { audits: 30, namespaces, spec }, { totalTokens: 30_000, exposedTokens: 10_000 }, 400);
      },
    );

  return {
    objects: () => objects(1),
    "objects-apart": () => objects(30),

    async "first-scans"() {
      for (const [what, { shape, spec }] of Object.entries({ "an organization": ORGANIZATION, "one subject": SUBJECT }))
        await withRig(`128 audits of ${what} with 30000 tokens, in 30 namespaces, once`, shape, (rig) =>
          peakOf(rig, { audits: 128, namespaces: 30, spec }, { totalTokens: 30_000 }, 400),
        );
    },

    async text() {
      const timeOf = (unit, shape, spec) =>
        withRig(
          `${shape.subjects} users with ${shape.tokens} tokens, each with 20 KB of "${unit}" as its client_instance_info, once`,
          { ...shape, clientInstanceInfo: `${unit.repeat(1000 / unit.length)} `.repeat(20) },
          (rig) => peakOf(rig, { audits: 1, namespaces: 1, spec }, { totalTokens: 24_000 }, 512),
        );
      const subject = [{ subjects: 1, tokens: 24_000 }, SUBJECT.spec] as const;
      const plain = await timeOf("word", ...subject);
      judge("times plain text", (await timeOf("a:b=", ...subject)) / plain, 2);
      await timeOf("word", { subjects: 240, tokens: 100 }, ORGANIZATION.spec);
    },

    neighbours: () =>
      withRig(
        "30 scans in a row of 100 users at 200 ms a call, beside eight scans at 25 s a call in another namespace",
        { subjects: 100, tokens: 3, latency: 200, slowSubjects: 1100 },
        async (rig) => {
          const timeOf = await timerIn(rig);
          const organization = { organizationId: "all" };
          await timeOf("warm", organization);
          const alone = await repeat((round) => timeOf(`alone-${round}`, organization));
          for (let n = 0; n < 8; n++) await rig.create(`slow-${n}`, { organizationId: "slow" }, "busy");
          const beside = await repeat((round) => timeOf(`beside-${round}`, organization), 30);
          await rig.check(31 + alone.length, { perAudit: 100, keep: true });
          console.log(`  seconds alone: ${spread(alone)}; beside them: ${spread(beside)}`);
          judge("the worst, times its time alone", Math.max(...beside) / median(alone), 1.5);
          await timeOf.stop();
        },
      ),

    hanging: () =>
      withRig(
        "A small audit behind 40 whose calls take 25 s, in its own namespace",
        { subjects: 1, tokens: 3, slowSubjects: 40 },
        async (rig) => {
          const timeOf = await timerIn(rig);
          for (let n = 0; n < 40; n++) await rig.create(`slow-${n}`, { subjectId: `slow${n}` });
          const seconds = await repeat((round) => timeOf(`small-${round}`, { subjectId: subjectId(0) }));
          judge("seconds in the worst round", Math.max(...seconds), 3, spread(seconds));
          await timeOf.stop();
        },
      ),
  };
}

/** Starts an operator, and returns how to time a new audit from its creation to its result. */
async function timerIn(rig) {
  const operator = rig.startOperator();
  await printed(operator, "watching audits");
  const timeOf = async (name, spec) => {
    const [started, finished] = [performance.now(), printed(operator, '"scan finished"')];
    await rig.create(name, spec);
    return ((await finished) - started) / 1000;
  };
  return Object.assign(timeOf, { stop: () => operator.stop() });
}
