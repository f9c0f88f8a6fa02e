import type { RunResult } from "../run/result.ts";
import { simulatedScenario } from "../scenario/generate.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { simulate } from "./simulate.ts";

export interface SeedOutcome {
  result: RunResult;
  traceHash: string;
  simulatedMs: number;
}

export interface ScenarioChoice {
  /** Left out, each seed picks its own. */
  scenario?: Scenario;
  /** Left out, it is as the scenario has it. */
  mirror?: boolean;
}

export function scenarioOf(seed: number, choice: ScenarioChoice): Scenario {
  const scenario = choice.scenario ?? simulatedScenario(seed);
  return { ...scenario, mirror: choice.mirror ?? scenario.mirror };
}

/** The history is left behind: it is large. */
export async function runSeed(seed: number, choice: ScenarioChoice): Promise<SeedOutcome> {
  const { result, traceHash, simulatedMs } = await simulate(scenarioOf(seed, choice), seed).catch(
    (cause) => {
      throw new Error(`The simulation of seed ${seed} broke down: ${cause.stack}`);
    },
  );
  return { result, traceHash, simulatedMs };
}
