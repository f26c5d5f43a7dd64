// The things that happen in a random history.
import { AUDITS } from "../../src/api/names.ts";
import { HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { isStatusWrite, POLICY } from "./world.ts";

export const PATHS = ["red/p", "red/q", "red/r", "green/s", "blue/t"];

export const pick = (...choices) => choices[Math.floor(Math.random() * choices.length)];
const often = (usual, ...others) => (Math.random() < 0.67 ? usual : pick(...others));
const upTo = (most) => Math.floor(Math.random() * most);
const nameOf = (path) => path.split("/")[1];

export function randomSpec(path) {
  const name = nameOf(path);
  const users = [`${name}/a`, `${name}/b`];
  const exemption = {
    reason: "r",
    rules: pick(undefined, ["minProtectionLevel"], ["forbidSuspendedHolders"]),
    until: new Date(Date.now() + pick(0, 5 * SECOND, 5 * MINUTE, HOUR)).toISOString(),
  };
  return {
    ...pick(
      { subjectId: users[0] },
      { subjectId: users[0] },
      { organizationId: name },
      { organizationId: name, excludeYandexIdAccounts: true },
      { organizationId: name, excludeSubjects: often([users[1]], users) },
    ),
    filter: Math.random() < 0.1 ? pick("client_id=x AND client_id=y", "?") : undefined,
    interval: pick("1m", "10m", "1h"),
    maxTokensInStatus: pick(0, 1000),
    exposeTokens: often(undefined, "Violating", "All"),
    report: often(undefined, true),
    policy: {
      ...POLICY,
      forbidSuspendedHolders: pick(true, false),
      exemptions: users.map((subjectId) => ({ subjectId, ...exemption })),
    },
  };
}

/** A merge patch that turns one spec into another. */
function replacing(old, spec) {
  const fields = { ...old, ...spec };
  return Object.fromEntries(Object.keys(fields).map((field) => [field, spec[field] ?? null]));
}

const sometimes = (share, fault) => (request) => Math.random() < share && fault(request);
const only = (isHit, fault) => (request) => isHit(request) && fault(request);
const isWatch = ({ verb }) => verb === "watch";
const isNotLease = ({ plural }) => plural !== "leases";

/** Faults between the operator and the API server. One holds until the next replaces it. */
const NETWORKS = {
  healthy: () => undefined,
  unreachable: () => () => ({ code: pick(0, 503) }),
  slowAndReordered: () =>
    only(isNotLease, () => ({ before: often(5, upTo(3 * SECOND)), after: often(0, upTo(15 * SECOND)) })),
  lossy: () => sometimes(0.2, () => pick({ loseReply: true }, { code: 0 }, { code: 429 }, { after: MINUTE })),
  statusRefused: () => only(isStatusWrite, () => ({ code: 403 })),
  slowObjects: () =>
    only(
      ({ plural }) => ["refreshtokens", "reports"].includes(plural),
      () => ({ before: 15 * SECOND }),
    ),
  objectsRefused: () =>
    only(
      ({ plural }) => ["refreshtokens", "reports"].includes(plural),
      () => ({ code: 403 }),
    ),
  grantsUnreadable() {
    const fault = pick({ code: 403 }, { code: 500 }, { code: 0 }, { after: 9 * SECOND }, { after: 18 * SECOND });
    return only(
      ({ plural }) => plural === "configmaps",
      () => fault,
    );
  },
  watchesBroken() {
    const fault = pick(
      { code: 504 },
      { code: 503 },
      { errorEvent: 429 },
      { errorEvent: 410 },
      { frozenAfter: 0 },
      { cutAfter: 1 },
    );
    return only(isWatch, () => fault);
  },
  watchesFlaky: () =>
    only(
      isWatch,
      sometimes(0.5, () => pick({ cutAfter: upTo(20 * SECOND) }, { frozenAfter: upTo(20 * SECOND) })),
    ),
};

const withAudit = (action) => (world) => {
  const path = pick(...PATHS);
  if (world.get(path)) return action(world, path);
  world.create(path, randomSpec(path));
};

/** Each has its weight in the draw. */
export const STEPS: Record<string, [number, any]> = {
  cloudChanges: [
    6,
    (world) => {
      const holder = () => often("secure", "weak", "weak", "none", "denied", "yandexId", "suspended", "unknown");
      const latency = often(20, 2 * SECOND, 20 * SECOND, HOUR);
      world.cloud.set(nameOf(pick(...PATHS)), {
        a: holder(),
        b: holder(),
        api: often("up", "down", "noDirectory"),
        latency,
      });
    },
  ],
  /** A slow scan is requested, and tokens and the request change while it runs. */
  changesDuringScan: [
    2,
    withAudit(async (world, path) => {
      world.cloud.set(nameOf(path), { api: "up", latency: pick(2 * SECOND, 20 * SECOND) });
      for (let n = 0; n < 3; n++) {
        if (world.get(path) && (n === 0 || pick(true, false))) world.request(path, `${Math.random()}`);
        world.cloud.set(nameOf(path), { [pick("a", "b")]: pick("secure", "secure", "weak", "none") });
        await world.pass(upTo(3 * SECOND));
      }
    }),
  ],
  /** Several changes of one audit, each of which may come while the one before is being read. */
  burst: [
    2,
    withAudit(async (world, path) => {
      const { rule } = world;
      const after = pick(0, 3 * SECOND);
      world.rule = (request) => rule?.(request) || (request.verb === "get" && isNotLease(request) && { after });
      for (let n = 0; n < 4 && world.get(path); n++) {
        if (pick(true, false)) world.label(path, { n: `${Math.random()}` });
        else world.request(path, `${Math.random()}`);
        await world.pass(pick(1, 7, 100, SECOND));
      }
      world.rule = rule;
    }),
  ],
  /** The Lease is slow to answer one replica, which then loses the API server for a while. */
  partition: [
    1,
    async (world) => {
      const process = pick(...world.processes);
      if (!process) return;
      process.rule = only(
        ({ plural }) => plural === "leases",
        () => ({ after: pick(SECOND, 5900, 5900) }),
      );
      await world.pass(upTo(15 * SECOND));
      process.rule = () => ({ code: 0 });
      process.kube.cutWatches();
      await world.pass(pick(5 * SECOND, 25 * SECOND));
      process.rule = undefined;
    },
  ],
  edit: [4, withAudit((world, path) => world.edit(path, replacing(world.get(path).spec, randomSpec(path))))],
  suspendOrResume: [1, withAudit((world, path) => world.edit(path, { suspend: !world.get(path).spec.suspend }))],
  request: [3, withAudit((world, path) => world.request(path, often(`${Math.random()}`, null)))],
  label: [2, withAudit((world, path) => world.label(path, { n: `${Math.random()}` }))],
  delete: [1, withAudit((world, path) => world.delete(path))],
  /** A request follows, so that a scan is due soon after a withdrawal. */
  grant: [
    2,
    async (world) => {
      const path = pick(...PATHS);
      const [namespace] = path.split("/");
      world.setGrant(namespace, pick(true, !world.isGranted(namespace), !world.isGranted(namespace)));
      await world.pass(pick(0, 16 * SECOND));
      if (world.get(path)) world.request(path, `${Math.random()}`);
    },
  ],
  otherCondition: [
    1,
    withAudit((world, path) => {
      const { metadata, status } = world.get(path);
      const other = {
        type: "Reviewed",
        status: "True",
        reason: "Fine",
        message: `${Math.random()}`,
        observedGeneration: 0,
      };
      const conditions = [other, ...(status.conditions ?? []).filter(({ type }) => type !== other.type)];
      world.server.patchStatus({ ...metadata, plural: AUDITS.plural }, { status: { conditions } });
    }),
  ],
  /** As Velero does: a new object, with the old one's status. */
  restoreObject: [
    1,
    withAudit((world, path) => {
      const { metadata, spec, status } = world.get(path);
      world.delete(path);
      world.create(path, spec);
      if (status.auditUid) world.server.replaceStatus({ ...metadata, plural: AUDITS.plural }, { status });
      if (pick(true, false)) world.edit(path, replacing(spec, randomSpec(path)));
    }),
  ],
  network: [
    5,
    (world) => {
      const name = often(pick(...Object.keys(NETWORKS)), "healthy");
      world.rule = NETWORKS[name]();
      if (name === "unreachable") world.cutWatches();
      return name;
    },
  ],
  cutWatch: [1, (world) => world.cutWatches()],
  freezeWatch: [1, (world) => world.processes.forEach(({ kube }) => kube.freezeWatches())],
  backUp: [1, (world) => void (world.restore = world.server.backUp())],
  /** The API server is away for longer than a request can be in flight. */
  restoreEtcd: [
    1,
    async (world) => {
      const { rule, restore } = world;
      if (!restore) return;
      world.rule = () => ({ code: 0 });
      world.cutWatches();
      await world.pass(16 * SECOND);
      world.changingGrants(restore);
      world.rule = rule;
      // An edit brings a generation back that the operator has seen with another spec.
      await STEPS.edit[1](world);
    },
  ],
  restart: [1, (world) => pick(...world.processes)?.[pick("stop", "kill")]()],
  clockJumps: [1, (world) => void world.jumpClock(pick(-HOUR, -3 * MINUTE, 20 * MINUTE, 8 * HOUR))],
  /** Enough slow scans to use up the room of one namespace. They are deleted again if they exist. */
  slowNeighbours: [
    1,
    (world) => {
      for (let n = 0; n < 5; n++) {
        const name = `neighbour${n}`;
        world.cloud.set(name, { users: 30, latency: 25 * SECOND });
        if (world.get(`red/${name}`)) world.delete(`red/${name}`);
        else world.create(`red/${name}`, { organizationId: name, exposeTokens: "Violating", interval: "10m" });
      }
    },
  ],
};
