/** A thread that runs the lab's checks on the code that it was bundled with. */
import { parentPort } from "node:worker_threads";
import { checkExhaustively, simulateSeeds } from "../../packages/lab/src/index.ts";

export type Check =
  { bound: Parameters<typeof checkExhaustively>[0] } | { seed: number; mirror?: boolean };

export interface Finding {
  /** Changes with the behaviour: the count of states, or the hash of the trace. */
  fingerprint: string;
  violation: string | undefined;
  /** Each invariant that a seed broke. */
  broken?: string[];
}

async function run(check: Check): Promise<Finding> {
  if ("bound" in check) {
    const { states, violation } = checkExhaustively(check.bound);
    return { fingerprint: String(states), violation: violation?.property };
  }
  const report = await simulateSeeds({ ...check, runs: 1, shrink: false, replay: String });
  const violation = report.passed ? undefined : (report.violations[0]?.invariant ?? "expectation");
  const broken = report.violations.map(({ invariant }) => invariant);
  return { fingerprint: report.traceHash, violation, broken };
}

parentPort.on("message", async (check: Check) => parentPort.postMessage(await run(check)));
