import type { RunResult } from "../run/result.ts";
import { simulatedScenario } from "../scenario/generate.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { simulate } from "./simulate.ts";

export interface SeedOutcome {
  result: RunResult;
  traceHash: string;
  simulatedMs: number;
}

/** Without a scenario, the seed picks one. The history is left behind: it is large. */
export async function runSeed(seed: number, scenario: Scenario | undefined): Promise<SeedOutcome> {
  const { result, traceHash, simulatedMs } = await simulate(
    scenario ?? simulatedScenario(seed),
    seed,
  ).catch((cause) => {
    throw new Error(`The simulation of seed ${seed} broke down: ${cause.stack}`);
  });
  return { result, traceHash, simulatedMs };
}
