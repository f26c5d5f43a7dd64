import { setFlagsFromString } from "node:v8";

/** By default, V8 lets garbage grow to several times the live data. */
const COLLECT_SOONER = ["--semi-space-growth-factor=1", "--heap-growing-percent=20"];

/** V8 has two optimizing compilers. The lighter one, Maglev, is enough here, and these flags make it free its jobs. */
const MAGLEV_ONLY = ["--no-turbofan", "--no-maglev-destroy-on-background"];

/**
 * These flags about halve the operator's peak memory and cost some CPU. They set no memory limit. The young generation
 * keeps the size that it has reached, so calling this before the modules are loaded would cost 15% more CPU.
 */
export function keepHeapSmall(): void {
  // Node 22 is built without Maglev.
  const hasMaglev = Boolean((process.config.variables as { v8_enable_maglev?: number }).v8_enable_maglev);
  for (const flag of [...COLLECT_SOONER, ...(hasMaglev ? MAGLEV_ONLY : [])]) setFlagsFromString(flag);
}
