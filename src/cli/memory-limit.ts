import { readFileSync } from "node:fs";
import { totalmem } from "node:os";

/** `ulimit -d` and `ulimit -v`: each one's line in /proc/self/limits, and the line of its use in /proc/self/status. */
const ULIMITS = [
  [/^Max data size +(\d+)/m, /^VmData:\s+(\d+) kB/m],
  [/^Max address space +(\d+)/m, /^VmSize:\s+(\d+) kB/m],
] as const;

/** The bytes that the machine, its container or a ulimit let this process use. */
export function memoryLimit(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity, ...leftUnderUlimits());
}

/** A ulimit also counts what V8 has only reserved, which is over 500 MiB at the start. */
function leftUnderUlimits(): number[] {
  try {
    const [limits = "", status = ""] = ["limits", "status"].map((name) => readFileSync(`/proc/self/${name}`, "utf8"));
    const left = ULIMITS.map(
      ([limit, used]) => Number(limit.exec(limits)?.[1]) - 1024 * Number(used.exec(status)?.[1]),
    );
    return left.filter(Number.isFinite);
  } catch {
    // Only Linux has these files.
    return [];
  }
}
