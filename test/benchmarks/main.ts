/** `npm run bench -- [--quick] [SECTION…]`: prints the table of docs/performance.md. */
import { availableParallelism, cpus } from "node:os";
import { Command } from "commander";
import { Bench, SIZES } from "./bench.ts";
import { calls, released } from "./calls.ts";
import { dev } from "./dev.ts";
import type { Figure } from "./measure.ts";
import { mirror } from "./mirror.ts";
import { pause } from "./pause.ts";
import { replication } from "./replication.ts";
import { scale } from "./scale.ts";

const SECTIONS = { calls, released, replication, mirror, dev, pause, scale };

const command = new Command("npm run bench --")
  .argument("[sections...]", Object.keys(SECTIONS).join(", "), Object.keys(SECTIONS))
  .option("--quick", "tiny sizes, whose figures mean nothing")
  .parse();
const [wanted] = command.processedArgs;
const unknown = wanted.find((name) => !Object.hasOwn(SECTIONS, name));
if (unknown) command.error(`There is no section ${unknown}.`, { exitCode: 2 });

const bench = new Bench(command.opts().quick ? SIZES.quick : SIZES.full);
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => bench.endSection().finally(() => process.exit(1)));
}
for (const name of wanted) {
  try {
    await SECTIONS[name](bench);
  } finally {
    await bench.endSection();
  }
}

console.log(`Node ${process.versions.node}, ${availableParallelism()} × ${cpus()[0].model}\n`);
console.log("| What | Measured | Baseline | Ratio (lowest–highest) |\n| --- | --- | --- | --- |");
for (const figure of bench.figures) console.log(rowOf(figure));

function rowOf({ what, unit, value, baseline, ratio }: Figure): string {
  if (!Number.isFinite(value)) throw new Error(`${what} was not measured.`);
  const rounded = (number: number) => number.toLocaleString("en", { maximumSignificantDigits: 3 });
  const [middle, lowest, highest] = ratio?.map((each) => each.toFixed(2)) ?? [];
  const cells = [
    what,
    `${rounded(value)} ${unit}`,
    baseline ? `${baseline.name}: ${rounded(baseline.value)}` : "",
    ratio ? `${middle} (${lowest}–${highest})` : "",
  ];
  return `| ${cells.join(" | ")} |`;
}
