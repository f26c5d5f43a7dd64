import type { ParsedSpec } from "../../audit/spec/parse.ts";
import type { AuditRef } from "./cached-audit.ts";
import { FairLines, type Priority } from "./fair-lines.ts";

/**
 * Room bounds what the running scans keep in memory. A namespace may hold at most `timesFree` times the room that it leaves
 * free, so the first can take 48 of the light room or 16 of the heavy room, and each further one leaves some for the next.
 */
const ROOMS = { light: { size: 64, timesFree: 3 }, heavy: { size: 32, timesFree: 1 } };
type Kind = keyof typeof ROOMS;

interface Claim {
  kind: Kind;
  weight: number;
  isAdmitted?: boolean;
}

/** A scan with exposeTokens keeps up to 10,000 tokens. One of a group or an organization keeps all of its users. */
function claimFor({ expose, target }: ParsedSpec): Claim {
  if (expose !== "None") return { kind: "heavy", weight: 4 };
  return { kind: target.kind === "subject" ? "light" : "heavy", weight: 1 };
}

/** Decides whether a scan may start. A scan that has started is never paused. */
export class ScanGate {
  readonly #onAdmitted: (ref: AuditRef) => void;
  readonly #claims = new Map<AuditRef, Claim>();
  readonly #lines = { light: new FairLines<AuditRef>(), heavy: new FairLines<AuditRef>() };
  readonly #free = { light: ROOMS.light.size, heavy: ROOMS.heavy.size };
  /** For each namespace with admitted scans: how many, and how much room of each kind they hold. */
  readonly #held = new Map<string, Record<Kind | "scans", number>>();

  /** `onAdmitted` hears of each audit that had to wait, once there is room for it. The room is its own until it leaves. */
  constructor(onAdmitted: (ref: AuditRef) => void) {
    this.#onAdmitted = onAdmitted;
  }

  /** Whether the scan may start now. If not, the audit waits in its namespace's line. */
  admits(ref: AuditRef, spec: ParsedSpec, priority: Priority): boolean {
    const wanted = claimFor(spec);
    const earlier = this.#claims.get(ref);
    const claim = earlier?.kind === wanted.kind && earlier.weight === wanted.weight ? earlier : wanted;
    if (claim.isAdmitted) return true;
    if (claim !== earlier) this.leave(ref);
    this.#claims.set(ref, claim);
    this.#lines[claim.kind].add(ref, priority);
    this.#admitFromLine(claim.kind, ref);
    return !this.isWaiting(ref);
  }

  /** Gives up the audit's room, or its place in the line. */
  leave(ref: AuditRef): void {
    const claim = this.#claims.get(ref);
    if (!claim) return;
    this.#claims.delete(ref);
    if (claim.isAdmitted) this.#count(ref, claim, -1);
    else this.#lines[claim.kind].delete(ref);
    this.#admitFromLine(claim.kind);
  }

  isWaiting(ref: AuditRef): boolean {
    return this.#lines.light.has(ref) || this.#lines.heavy.has(ref);
  }

  scansIn(namespace: string): number {
    return this.#held.get(namespace)?.scans ?? 0;
  }

  /** It stops at the first scan that does not fit, so that lighter scans cannot keep overtaking that one. */
  #admitFromLine(kind: Kind, asking?: AuditRef): void {
    const heldBy = (namespace: string): number => this.#held.get(namespace)?.[kind] ?? 0;
    for (;;) {
      const ref = this.#lines[kind].next(heldBy);
      const claim = ref && this.#claims.get(ref);
      if (!claim) return;
      const [held, left] = [heldBy(ref.namespace), this.#free[kind] - claim.weight];
      if (left < 0 || (held > 0 && held + claim.weight > ROOMS[kind].timesFree * left)) return;
      this.#lines[kind].serve(ref);
      claim.isAdmitted = true;
      this.#count(ref, claim, 1);
      if (ref !== asking) this.#onAdmitted(ref);
    }
  }

  #count({ namespace }: AuditRef, { kind, weight }: Claim, sign: 1 | -1): void {
    const held = this.#held.get(namespace) ?? { light: 0, heavy: 0, scans: 0 };
    this.#free[kind] -= sign * weight;
    held[kind] += sign * weight;
    held.scans += sign;
    if (held.scans > 0) this.#held.set(namespace, held);
    else this.#held.delete(namespace);
  }
}
