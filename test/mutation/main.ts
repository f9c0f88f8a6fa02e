/** `npm run mutate -- --seed S --count N [--seeds K] [--jobs J] [--json]` */
import { parseArgs } from "node:util";
import { allMutants, sampleOf } from "./mutants.ts";
import { inParallel, judge, runBaseline, type Verdict } from "./verdicts.ts";

function readOptions() {
  const { values } = parseArgs({
    options: {
      seed: { type: "string" },
      count: { type: "string" },
      seeds: { type: "string", default: "200" },
      jobs: { type: "string", default: "1" },
      json: { type: "boolean" },
    },
  });
  const [seed, count, seeds, jobs] = ["seed", "count", "seeds", "jobs"].map((name) => {
    if (/^[1-9]\d*$/.test(values[name] ?? "")) return Number(values[name]);
    throw new Error(`--${name} needs a whole number above 0.`);
  });
  return { seed, count, seeds, jobs, json: values.json };
}

function describeVerdict({ file, line, kind, outcome, by, how, detail }: Verdict): string {
  const reason = [by, how, detail].filter(Boolean).join(": ");
  return `${file}:${line} (${kind}): ${outcome}${reason && ` (${reason})`}`;
}

function summaryOf(verdicts: Verdict[]) {
  const count = (name: "outcome" | "how", value: string) =>
    verdicts.filter((verdict) => verdict[name] === value).length;
  return {
    caught: count("outcome", "caught"),
    crashes: count("how", "crash"),
    hangs: count("how", "hang"),
    survived: count("outcome", "survived"),
    noChangeSeen: count("outcome", "no change seen"),
  };
}

function printReport(verdicts: Verdict[]): void {
  for (const outcome of ["survived", "no change seen"]) {
    for (const verdict of verdicts.filter((each) => each.outcome === outcome)) {
      const { before, after } = verdict;
      console.log(`\n${describeVerdict(verdict)}\n  - ${before.trim()}\n  + ${after.trim()}`);
    }
  }
  const { caught, crashes, hangs, survived, noChangeSeen } = summaryOf(verdicts);
  console.log(`\nCaught: ${caught} (by a crash: ${crashes}, by a hang: ${hangs})`);
  console.log(`Survived with changed behaviour: ${survived}`);
  console.log(`No change seen: ${noChangeSeen}`);
  if (caught + survived === 0) return;
  const share = Math.floor((100 * caught) / (caught + survived));
  console.log(`Of those that changed behaviour, ${share}% were caught.`);
}

async function main(): Promise<void> {
  const { seed, count, seeds, jobs, json } = readOptions();
  const possible = allMutants();
  const mutants = sampleOf(possible, seed, count);
  console.error(`Drew ${mutants.length} of ${possible.length} mutants. First, the unchanged code.`);
  const references = await runBaseline(seeds, jobs);
  const verdicts: Verdict[] = [];
  let done = 0;
  await inParallel([...mutants.entries()], jobs, async ([index, mutant]) => {
    verdicts[index] = await judge(mutant, references);
    console.error(`${++done}/${mutants.length} ${describeVerdict(verdicts[index])}`);
  });
  if (!json) return printReport(verdicts);
  const report = { seed, seeds, possible: possible.length, ...summaryOf(verdicts), verdicts };
  console.log(JSON.stringify(report, null, 2));
}

await main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
