// A real copy of etcd's data is put back under an operator that keeps running.
import { expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { seriesOf } from "../support/metrics.ts";
import { until } from "../support/process.ts";
import { becomes, createWorld, installedCluster } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject, policy: { maxIdle: "14d" } };

test.for([
  { election: "without leader election", flags: ["--leader-elect=false"], earlierLeader: false },
  { election: "with the Lease of this leader", flags: [], earlierLeader: false },
  { election: "with the Lease of an earlier leader", flags: [], earlierLeader: true },
])(
  "after etcd is restored $election, every audit comes right",
  async ({ flags, earlierLeader }, { onTestFinished }) => {
    const cluster = await installedCluster();
    const world = await createWorld(cluster);
    onTestFinished(() => world.close().then(cluster.stop));
    let operator = await world.operator({ flags });
    for (const name of ["tightened", "lowered", "deleted"]) await world.scanned(name, SPEC);
    const restore = await cluster.backUp();
    await until("the CRD to answer", () => world.get("lowered"));
    if (earlierLeader) {
      await operator.stop("SIGTERM");
      operator = await world.operator({ flags });
    }

    await world.delete("deleted");
    await world.scanned("added", SPEC);
    for (const name of ["tightened", "lowered"]) {
      await world.edit(name, { interval: "2h" });
      await world.settled(name);
    }
    // The operator's resourceVersion must stay ahead of the restored one, as it would after hours of work.
    for (let n = 0; n < 100; n++) await world.annotate("added", { n: String(n) });
    await world.caughtUp();
    await restore();

    await until("the CRD to answer", () => world.get("lowered"));
    await world.edit("tightened", { policy: { minProtectionLevel: "SECURE_KEY_DPOP" } });
    await world.create("created", SPEC);
    expect((await world.settled("tightened", "Scanned", 60_000)).status).toMatchObject({
      observedGeneration: 2,
      violatingTokens: 2,
    });
    await world.settled("created", "Scanned");
    const ready = async () =>
      seriesOf(await operator.metrics(), "token_audit_ready")
        .map((line) => line.replace(/.*name="(\w+)"}/, "$1"))
        .sort();
    await becomes(ready, ["created 1", "deleted 1", "lowered 1", "tightened 1"]);
    expect((await world.rescan("tightened")).status.violatingTokens).toBe(2);
    expect(operator.ended).toBe(false);
  },
);
