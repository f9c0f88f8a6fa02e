import { availableParallelism } from "node:os";
import { readScenario } from "@keyfleet/dev/scenario-file";
import { type Report, simulateSeeds } from "@keyfleet/lab";
import { report } from "../terminal.ts";
import { commandLine, finish, type LabFlags, prepare } from "./finish.ts";

const PROGRESS_EVERY_S = 5;
/** A thread takes about as long to start and warm up as these take to run. */
const LEAST_RUNS_PER_THREAD = 8;

export interface SimulateFlags extends LabFlags {
  runs: number;
  jobs?: number;
  shrink: boolean;
}

export async function runSimulate(file: string | undefined, flags: SimulateFlags): Promise<void> {
  const scenario = file === undefined ? undefined : await readScenario(file, "simulate");
  const seed = prepare(flags);
  const { runs, shrink } = flags;
  const jobs =
    flags.jobs ?? Math.min(availableParallelism(), Math.ceil(runs / LEAST_RUNS_PER_THREAD));
  let toldAt = 0;
  const onRun = (soFar: Report) => {
    if (soFar.wallSeconds < toldAt + PROGRESS_EVERY_S) return;
    toldAt = soFar.wallSeconds;
    const failed = soFar.passed
      ? ""
      : `, ${soFar.failedSeeds.length} failed (first: ${soFar.failedSeeds[0]})`;
    report(`${soFar.runs} of ${runs} runs from seed ${seed}${failed}`);
  };
  const replay = (one: number) => commandLine("simulate", file, "--seed", one);
  const onShrink = (one: number) => report(`Seed ${one} failed; shrinking its schedule`);
  finish(
    await simulateSeeds({ scenario, seed, runs, jobs, shrink, replay, onRun, onShrink }),
    flags,
  );
}
