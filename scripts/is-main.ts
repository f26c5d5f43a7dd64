import { realpathSync } from "node:fs";

/** Whether a module is the script that Node was started with. Node 23, 24.0 and 24.1 lack `import.meta.main`. */
export function isMain({ filename }: ImportMeta): boolean {
  const [, script] = process.argv;
  return script !== undefined && realpathSync(script) === filename;
}
