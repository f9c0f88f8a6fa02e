import { SeededRandom } from "../random.ts";
import { type Run, runScenario } from "../run/run-scenario.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { SimulatedFleet } from "./simulated-fleet.ts";
import { World } from "./world.ts";

export interface Simulation extends Run {
  /** Of every byte that went to the log, and of the whole history. */
  traceHash: string;
  simulatedMs: number;
}

/** The same scenario and seed give the same simulation, on any machine. */
export async function simulate(scenario: Scenario, seed: number): Promise<Simulation> {
  const random = new SeededRandom(seed);
  const world = new World(scenario, random.fork("world"));
  const fleet = new SimulatedFleet(scenario, world);
  const run = await world.time.run(
    runScenario(scenario, fleet, { runner: "simulate", seed, random }),
  );
  return {
    ...run,
    traceHash: world.trace.digestWith(run.history),
    simulatedMs: world.time.elapsedMs,
  };
}
