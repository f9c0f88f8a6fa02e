/** Runs a range of seeds, on several threads if asked. The report does not depend on how many. */
import { createHash } from "node:crypto";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { addRun, emptyReport, type Report } from "../report/report.ts";
import { scenarioText } from "../scenario/write.ts";
import { runSeed, type ScenarioChoice, type SeedOutcome, scenarioOf } from "./seed-outcome.ts";
import { shrink } from "./shrink.ts";

export interface SimulationOptions extends ScenarioChoice {
  seed: number;
  runs: number;
  jobs?: number;
  shrink?: boolean;
  /** The command that runs one seed again. */
  replay(seed: number): string;
  onRun?(soFar: Report): void;
  onShrink?(seed: number): void;
}

export async function simulateSeeds(options: SimulationOptions): Promise<Report> {
  const { seed: firstSeed } = options;
  const report = emptyReport("simulate", firstSeed);
  const traces = createHash("sha256");
  const startedAt = performance.now();
  let simulatedMs = 0;
  await inOrder(options, (outcome) => {
    addRun(report, outcome.result, options.replay(outcome.result.seed));
    traces.update(outcome.traceHash);
    simulatedMs += outcome.simulatedMs;
    report.simulatedSeconds = simulatedMs / 1000;
    report.wallSeconds = Math.round(performance.now() - startedAt) / 1000;
    options.onRun?.(report);
  });
  report.traceHash = traces.digest("hex");

  const [violation] = report.violations;
  if (violation && options.shrink !== false) {
    const { seed } = violation;
    options.onShrink?.(seed);
    const shrunk = await shrink({ scenario: scenarioOf(seed, options), violation }, seed);
    const steps = shrunk.scenario.timeline.length;
    report.shrunk = { seed, steps, scenario: scenarioText(shrunk.scenario) };
  }
  return report;
}

async function inOrder(
  { scenario, mirror, seed: first, runs, jobs = 1 }: SimulationOptions,
  take: (outcome: SeedOutcome) => void,
): Promise<void> {
  const early = new Map<number, SeedOutcome>();
  let [started, taken] = [first, first];
  async function work(run: (seed: number) => Promise<SeedOutcome>): Promise<void> {
    while (started < first + runs) {
      const seed = started++;
      early.set(seed, await run(seed));
      for (let next = early.get(taken); next; next = early.get(taken)) {
        early.delete(taken++);
        take(next);
      }
    }
  }
  if (Math.min(jobs, runs) === 1) return work((seed) => runSeed(seed, { scenario, mirror }));

  const program = new URL("./worker.ts", import.meta.url);
  const threads = Array.from({ length: Math.min(jobs, runs) }, () => {
    return new Worker(program, { workerData: { scenario, mirror } });
  });
  const runOn = (thread: Worker) => async (seed: number) => {
    thread.postMessage(seed);
    return (await once(thread, "message"))[0] as SeedOutcome;
  };
  try {
    await Promise.all(threads.map((thread) => work(runOn(thread))));
  } finally {
    await Promise.all(threads.map((thread) => thread.terminate()));
  }
}
