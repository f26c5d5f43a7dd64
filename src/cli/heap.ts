import { setFlagsFromString } from "node:v8";

/** Left alone, V8 lets garbage grow to several times what is live. Neither is a ceiling, so no input ends in a crash. */
const COLLECT_SOONER = ["--semi-space-growth-factor=1", "--heap-growing-percent=20"];

/** Such small collections are over before a helper thread has woken, which then costs an eighth of the CPU. */
const COLLECT_ALONE = ["--no-parallel-scavenge"];

/** Each of V8's two optimizing compilers takes memory. For calls and requests, the quick one alone costs the least CPU. */
const QUICK_COMPILER = [
  "--no-turbofan",
  "--invocation-count-for-maglev=1000",
  "--concurrent-maglev-max-threads=1",
  // Or its finished jobs pile up, to 30 MiB that never go back to the system.
  "--no-maglev-destroy-on-background",
];

/** Halves the operator's peak memory, for some CPU. */
export function keepHeapSmall(): void {
  // Node 22 is built without the quick compiler.
  const hasQuickCompiler = Boolean((process.config.variables as { v8_enable_maglev?: number }).v8_enable_maglev);
  for (const flag of [...COLLECT_SOONER, ...COLLECT_ALONE, ...(hasQuickCompiler ? QUICK_COMPILER : [])]) {
    setFlagsFromString(flag);
  }
}
