/** Runs a scenario on real processes, and leaves nothing of them behind. */
import { join } from "node:path";
import type { Clock } from "@keyfleet/domain";
import { SeededRandom } from "../random.ts";
import { ActiveFaults } from "../run/active-faults.ts";
import { type Run, runScenario, type Watcher } from "../run/run-scenario.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { type BrokerLayout, planClusters } from "./brokers.ts";
import { initConfig } from "./fleet-config.ts";
import { RealFleet } from "./real-fleet.ts";
import { Workspace } from "./workspace.ts";

export interface ChaosOptions extends Watcher {
  seed: number;
  /** The program, and first arguments, that stand for `keyfleet`. */
  keyfleet: string[];
  clock: Clock;
  brokers: BrokerLayout;
  onProgress(message: string): void;
  /** Each line that the processes log, except those about single calls. */
  onLine(line: string): void;
}

export async function runChaos(scenario: Scenario, options: ChaosOptions): Promise<Run> {
  const { seed, keyfleet, clock, onProgress, onLine, signal } = options;
  const random = new SeededRandom(seed);
  const workspace = new Workspace();
  const { folder } = workspace;
  let fleet: RealFleet | undefined;
  try {
    const config = await initConfig(keyfleet, join(folder, "fleet"), scenario);
    const layout = { folder, layout: options.brokers };
    fleet = new RealFleet(scenario, await planClusters(scenario.regions, layout, onProgress), {
      ...{ keyfleet, config, workspace, clock, onLine, onProgress },
      ...{ faults: new ActiveFaults(scenario), random: random.fork("cuts") },
    });
    await fleet.start(signal);
    return await runScenario(scenario, fleet, { runner: "chaos", seed, random }, options);
  } finally {
    await fleet?.close();
    await workspace.remove();
  }
}
