import { isDeepStrictEqual } from "node:util";
import type { AuditSpec } from "../../api/spec.ts";
import type { AuditRef } from "./cached-audit.ts";
import { FairLines, type Priority } from "./fair-lines.ts";

/**
 * Limits how many scans run at once, and so how much memory they take. Light and heavy scans each have a room of `size`
 * units, and a scan takes as many units as its weight. A namespace may hold at most `timesFree` times the units that
 * remain free. So the first namespace can take 41 light units or 16 heavy ones, and always leaves some for the next.
 */
const ROOMS = { light: { size: 48, timesFree: 6 }, heavy: { size: 32, timesFree: 1 } };
/**
 * `timesFree` is multiplied by this for a credential that has no scan running. The cloud throttles each credential
 * separately, so one throttled key must not keep the namespace's other keys from scanning.
 */
const FOR_IDLE_CREDENTIAL = 2;

interface Claim {
  ref: AuditRef;
  kind: keyof typeof ROOMS;
  weight: number;
  /** The namespace and the Secret, if there is one. */
  credential: string;
}

/** A scan with exposeTokens keeps up to 10,000 tokens. One of a group or an organization keeps all of its users. */
function claimFor(ref: AuditRef, spec: AuditSpec): Claim {
  const { exposeTokens = "None", groupId, organizationId, authorizedKeySecretRef: secret } = spec;
  const isLight = exposeTokens === "None" && (groupId ?? organizationId) === undefined;
  const credential = [ref.namespace, secret?.name, secret?.key].join("/");
  return { ref, kind: isLight ? "light" : "heavy", weight: exposeTokens === "None" ? 1 : 4, credential };
}

/** Decides whether a scan may start. A scan that has started is never paused. */
export class ScanGate {
  readonly #onAdmitted: (ref: AuditRef) => void;
  readonly #claims = new Map<AuditRef, Claim>();
  readonly #lines = { light: newLines(), heavy: newLines() };
  /** The claims that hold room, by namespace. */
  readonly #admitted = new Map<string, Set<Claim>>();
  readonly #free = { light: ROOMS.light.size, heavy: ROOMS.heavy.size };

  /**
   * `onAdmitted` is called when a waiting audit gets room. The room is reserved for that audit until `leave` is called.
   */
  constructor(onAdmitted: (ref: AuditRef) => void) {
    this.#onAdmitted = onAdmitted;
  }

  /** Whether the scan may start now. If not, the audit waits in line. */
  admits(ref: AuditRef, spec: AuditSpec, priority: Priority): boolean {
    const [earlier, wanted] = [this.#claims.get(ref), claimFor(ref, spec)];
    const claim = earlier && isDeepStrictEqual(earlier, wanted) ? earlier : wanted;
    if (claim !== earlier) this.leave(ref);
    else if (!this.isWaiting(ref)) return true;
    this.#claims.set(ref, claim);
    this.#lines[claim.kind].add(claim, priority);
    this.#admitFromLines(claim.kind, ref);
    return !this.isWaiting(ref);
  }

  /** Gives up the audit's room, or its place in line. */
  leave(ref: AuditRef): void {
    const claim = this.#claims.get(ref);
    if (!claim) return;
    this.#claims.delete(ref);
    this.#lines[claim.kind].delete(claim);
    if (this.#admitted.get(ref.namespace)?.delete(claim)) this.#free[claim.kind] += claim.weight;
    if (this.#admitted.get(ref.namespace)?.size === 0) this.#admitted.delete(ref.namespace);
    this.#admitFromLines(claim.kind);
  }

  isWaiting(ref: AuditRef): boolean {
    const claim = this.#claims.get(ref);
    return claim !== undefined && this.#lines[claim.kind].has(claim);
  }

  /**
   * Gives free room to the namespace that holds the least, and within that namespace to the credential that holds the
   * least. It stops at the first scan that does not fit, so that lighter scans cannot keep overtaking that one.
   */
  #admitFromLines(kind: Claim["kind"], asking?: AuditRef): void {
    const { size, timesFree } = ROOMS[kind];
    for (;;) {
      const claim = this.#lines[kind].next((each) => {
        const { byNamespace, byCredential } = this.#heldBeside(each);
        return byNamespace * size + byCredential;
      });
      if (!claim) return;
      const { byNamespace, byCredential } = this.#heldBeside(claim);
      const left = this.#free[kind] - claim.weight;
      const mayHold = timesFree * left * (byCredential === 0 ? FOR_IDLE_CREDENTIAL : 1);
      if (left < 0 || (byNamespace > 0 && byNamespace + claim.weight > mayHold)) return;
      const { namespace } = claim.ref;
      this.#lines[kind].serve(claim);
      this.#free[kind] = left;
      this.#admitted.set(namespace, (this.#admitted.get(namespace) ?? new Set<Claim>()).add(claim));
      if (claim.ref !== asking) this.#onAdmitted(claim.ref);
    }
  }

  /** How much room of this claim's kind is held already. */
  #heldBeside({ ref, kind, credential }: Claim): { byNamespace: number; byCredential: number } {
    const held = { byNamespace: 0, byCredential: 0 };
    for (const other of this.#admitted.get(ref.namespace) ?? []) {
      if (other.kind !== kind) continue;
      held.byNamespace += other.weight;
      if (other.credential === credential) held.byCredential += other.weight;
    }
    return held;
  }
}

function newLines(): FairLines<Claim> {
  return new FairLines(({ credential }) => credential);
}
