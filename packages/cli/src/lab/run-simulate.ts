import { availableParallelism } from "node:os";
import { readScenario } from "@keyfleet/dev/scenario-file";
import { type Report, simulateSeeds } from "@keyfleet/lab";
import { report } from "../terminal.ts";
import { commandLine, finishRun, type LabFlags, mirrorFlag, prepareRun } from "./finish.ts";

const PROGRESS_EVERY_S = 5;
/** Starting and warming up a thread takes about as long as this many runs. */
const LEAST_RUNS_PER_THREAD = 8;

export interface SimulateFlags extends LabFlags {
  runs: number;
  jobs?: number;
  shrink: boolean;
}

export async function runSimulate(file: string | undefined, flags: SimulateFlags): Promise<void> {
  const scenario = file === undefined ? undefined : await readScenario(file, "simulate");
  const seed = prepareRun(flags);
  const { runs, shrink, mirror } = flags;
  const jobs =
    flags.jobs ?? Math.min(availableParallelism(), Math.ceil(runs / LEAST_RUNS_PER_THREAD));
  let reportedAt = 0;
  const onRun = (soFar: Report) => {
    if (soFar.wallSeconds < reportedAt + PROGRESS_EVERY_S) return;
    reportedAt = soFar.wallSeconds;
    const failed = soFar.passed
      ? ""
      : `, ${soFar.failedSeeds.length} failed (first: ${soFar.failedSeeds[0]})`;
    report(`${soFar.runs} of ${runs} runs from seed ${seed}${failed}`);
  };
  const replay = (one: number) => commandLine("simulate", file, "--seed", one, mirrorFlag(flags));
  const onShrink = (one: number) => report(`Seed ${one} failed; shrinking its schedule`);
  const options = { scenario, mirror, seed, runs, jobs, shrink, replay, onRun, onShrink };
  finishRun(await simulateSeeds(options), flags);
}
