/** After the last fault: waits for convergence, then reads everything in every region. */
import { messageOf, sleep } from "@keyfleet/domain";
import { fleetOperator } from "@keyfleet/failover";
import { allItems, type KeyView } from "@keyfleet/operator-api";
import type { FinalState } from "../check/history.ts";
import type { PlayedStep } from "../scenario/played-step.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { describeStep, type OperatorStep } from "../scenario/steps.ts";
import { type Clients, seenIn } from "./clients.ts";
import type { FleetUnderTest } from "./fleet-under-test.ts";
import type { Monitor } from "./monitor.ts";
import { operate } from "./timeline.ts";
import type { Workload } from "./workload.ts";

export const CONVERGENCE_BOUND_MS = 60_000;
const POLL_MS = 250;
/** For the peers to witness a deadline, and for quarantined records to be read again. */
const SETTLE_MS = 6_000;

export interface Parts {
  scenario: Scenario;
  fleet: FleetUnderTest;
  clients: Clients;
  monitor: Monitor;
  workload: Workload;
}

export async function auditFleet(parts: Parts, signal?: AbortSignal) {
  const { scenario, fleet, clients, workload } = parts;
  const runbookSteps: PlayedStep[] = [];
  let status = await untilConverged(parts, runbookSteps, signal);
  const needsToSettle = scenario.timeline.some((step) => {
    return step.do === "advance-clock" || step.do === "wrong-identity";
  });
  if (status.converged && needsToSettle) await sleep(fleet.clock, SETTLE_MS);
  const traffic = status.converged ? await untilQuiet(fleet) : [];
  if (status.converged) status = await untilConverged(parts, runbookSteps, signal);
  const { quarantined } = status;
  // The checker judges what recoveries said, and a retirement's warnings are not of those.
  const warnings = status.warnings.filter((warning) => !/\bretired\b/.test(warning));
  const problems = [...status.problems, ...traffic];
  // After the cache bound, all key services of a region must answer alike.
  await sleep(fleet.clock, fleet.settings.cacheBoundMs);
  const final: FinalState = {
    ...{ atMs: clients.elapsed(), problems, quarantined, warnings },
    ...{ keys: {}, regional: {}, conflicts: [] },
  };
  const views: KeyView[] = [];
  const note = (error: unknown) => {
    problems.push(`The final audit failed: ${messageOf(error)}`);
    return [];
  };
  final.conflicts = await fleetOperator(fleet).conflicts({ all: true }).catch(note);
  const auditRegion = async (region: string) => {
    const found = await allItems((after) => fleet.operator(region).keys({ after })).catch(note);
    views.push(...found);
    final.keys[region] = found.map(seenIn);
    for (const { keyId } of workload.keys) await workload.tryKey(region, keyId);
    for (const { keyId } of workload.keys) await workload.names?.look(region, keyId);
    await workload.names?.lookAtAliases(region);
    for (const [subject, read] of workload.regionalReads) {
      const call = read.region === region ? await clients.call(read) : undefined;
      if (call?.saw) final.regional[subject] = call.saw;
      if (call?.outcome === "failed") note(call.error);
    }
  };
  await Promise.all(fleet.regions().map(auditRegion));
  return { final, views, runbookSteps };
}

/** Regions that agree have nothing to repair, announce or confirm. */
async function untilQuiet({ clock, lastTrafficAt }: FleetUnderTest): Promise<string[]> {
  const deadline = clock.now() + CONVERGENCE_BOUND_MS;
  while (lastTrafficAt && clock.now() - lastTrafficAt() < SETTLE_MS) {
    if (clock.now() > deadline) return ["The idle fleet goes on publishing events."];
    await sleep(clock, POLL_MS);
  }
  return [];
}

async function untilConverged(parts: Parts, played: PlayedStep[], signal: AbortSignal | undefined) {
  const { scenario, fleet, clients, monitor } = parts;
  const deadline = clients.elapsed() + CONVERGENCE_BOUND_MS;
  const lost = scenario.regions.filter((region) => !fleet.regions().includes(region));
  const take = async (step: OperatorStep) => {
    const startMs = clients.elapsed();
    const outcome = await operate(fleetOperator(fleet), step);
    played.push({ step, label: describeStep(step), startMs, endMs: clients.elapsed(), ...outcome });
  };
  for (;;) {
    signal?.throwIfAborted();
    const status = await monitor.sample();
    const isDone = status.converged && monitor.samples.at(-1)?.healthy;
    if (isDone || clients.elapsed() > deadline) return status;
    const at = clients.elapsed();
    for (const each of status.regions.filter((region) => region.reachable)) {
      const { region, unsettled, unvouched = [] } = each;
      // As the runbook says: take back keys that were being handed to a lost region, then resume.
      for (const from of unsettled > 0 ? lost : []) {
        await take({ at, do: "promote", from, to: region, force: true });
      }
      const isInAllDoubts = status.regions.every(
        (it) => it.reachable && it.unvouched?.includes(region),
      );
      const isOfLost = unvouched.length > 0 && unvouched.every((name) => lost.includes(name));
      const hasWaited = deadline - at < CONVERGENCE_BOUND_MS - SETTLE_MS;
      if (hasWaited && (isOfLost || isInAllDoubts)) {
        await take({ at, do: "resume", region });
      }
    }
    await sleep(fleet.clock, POLL_MS);
  }
}
