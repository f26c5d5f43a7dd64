import { setFlagsFromString } from "node:v8";

/**
 * Left alone, V8 lets garbage grow to several times what is live, which more than doubles the operator's peak. The first
 * two settings make it collect sooner. Neither is a ceiling, so a large input costs more collections and never a crash.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--heap-growing-percent=20");
  // Such small collections are over before a helper thread has woken, which then costs an eighth of the CPU for nothing.
  setFlagsFromString("--no-parallel-scavenge");
  // The middle compiler costs 10 to 20 MiB, and pays off only at call rates far above the default limit.
  setFlagsFromString("--no-maglev");
}
