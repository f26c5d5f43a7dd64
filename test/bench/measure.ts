import { readFileSync } from "node:fs";

/** Peak resident memory in MiB and CPU seconds of a running process, from Linux's /proc. */
export function usage({ child: { pid } }) {
  const peak = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1]) / 1024;
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return { peak, cpu: (Number(fields[11]) + Number(fields[12])) / 100 };
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median, with the least and the greatest. */
export function spread(values, digits = 2) {
  const [middle, least, greatest] = [median(values), Math.min(...values), Math.max(...values)].map((n) =>
    n.toFixed(digits),
  );
  return `${middle} (${least}-${greatest})`;
}

/** Resolves with the time at which a program has printed `text` this many times more. Polling would blur that time. */
export function printed(running, text, times = 1): Promise<number> {
  return new Promise((resolve, reject) => {
    let tail = "";
    const { stdout } = running.child;
    const onData = (chunk) => {
      const parts = (tail + chunk).split(text);
      tail = parts.at(-1)!.slice(1 - text.length);
      times -= parts.length - 1;
      if (times > 0) return;
      stdout.off("data", onData);
      resolve(performance.now());
    };
    stdout.on("data", onData);
    running.exit.then(({ stderr }) => reject(new Error(`It ended before printing "${text}":\n${stderr}`)));
  });
}

let misses = 0;

/** Without a limit, the figure is only reported. */
export function judge(what, value, limit?, shown = value.toFixed(2)) {
  if (limit === undefined) return console.log(`  ${what}: ${shown}`);
  if (value > limit) misses++;
  console.log(`  ${value <= limit ? "holds " : "MISSED"}  ${what}: ${shown}, at most ${limit}`);
}

export function allHeld() {
  return misses === 0;
}
