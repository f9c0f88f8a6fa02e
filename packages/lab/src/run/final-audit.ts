/** After the last fault: waits for convergence, then reads everything in every region. */
import { messageOf, sleep } from "@keyfleet/domain";
import { allItems, fleetOperator, type KeyView, promoteAll } from "@keyfleet/key-service";
import type { FinalState } from "../check/history.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { type Clients, sightOf } from "./clients.ts";
import type { FleetUnderTest } from "./fleet-under-test.ts";
import type { Monitor } from "./monitor.ts";
import type { Workload } from "./workload.ts";

export const CONVERGENCE_BOUND_MS = 60_000;
const POLL_MS = 250;

interface Parts {
  scenario: Scenario;
  fleet: FleetUnderTest;
  clients: Clients;
  monitor: Monitor;
  workload: Workload;
}

export async function auditFleet(parts: Parts, signal?: AbortSignal) {
  const { fleet, clients, workload } = parts;
  const { problems, quarantined } = await untilConverged(parts, signal);
  // What one key service shows must by now hold in its twins too.
  await sleep(fleet.clock, fleet.settings.cacheBoundMs);
  const final: FinalState = {
    ...{ atMs: clients.elapsed(), problems },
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
    final.keys[region] = found.map(sightOf);
    for (const { keyId } of workload.keys) await workload.tryKey(region, keyId);
    for (const [subject, read] of workload.regionalReads) {
      const call = read.region === region ? await clients.call(read) : undefined;
      if (call?.saw) final.regional[subject] = call.saw;
      if (call?.outcome === "failed") note(call.error);
    }
  };
  await Promise.all(fleet.regions().map(auditRegion));
  return { final, views, quarantined };
}

async function untilConverged(parts: Parts, signal: AbortSignal | undefined) {
  const { scenario, fleet, clients, monitor } = parts;
  const deadline = clients.elapsed() + CONVERGENCE_BOUND_MS;
  const lost = scenario.regions.filter((region) => !fleet.regions().includes(region));
  for (;;) {
    signal?.throwIfAborted();
    const status = await monitor.sample();
    const isDone = status.converged && monitor.samples.at(-1)?.healthy;
    if (isDone || clients.elapsed() > deadline) return status;
    // The runbook's step for keys that were being handed to a region when it was lost.
    for (const region of status.regions.filter((each) => each.reachable && each.unsettled > 0)) {
      for (const from of lost) {
        const request = { from, to: region.region, force: true };
        await promoteAll(fleetOperator(fleet), request).catch(() => {});
      }
    }
    await sleep(fleet.clock, POLL_MS);
  }
}
