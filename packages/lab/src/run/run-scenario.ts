/** One run, on either kind of fleet: keys, then the timeline under load, healing, and the verdict. */
import { setMaxListeners } from "node:events";
import { sleep } from "@keyfleet/domain";
import { fleetOperator } from "@keyfleet/failover";
import type { KeyView } from "@keyfleet/operator-api";
import { checkHistory } from "../check/check-history.ts";
import { type History, isUse } from "../check/history.ts";
import type { SeededRandom } from "../random.ts";
import type { PlayedStep } from "../scenario/played-step.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { isClientStep, isOperatorStep } from "../scenario/steps.ts";
import { Clients } from "./clients.ts";
import { judge } from "./expectations.ts";
import { auditFleet, CONVERGENCE_BOUND_MS, type Parts } from "./final-audit.ts";
import type { FleetUnderTest } from "./fleet-under-test.ts";
import { countsOf, Monitor } from "./monitor.ts";
import type { RunResult, Sample } from "./result.ts";
import { playTimeline } from "./timeline.ts";
import { Workload } from "./workload.ts";

export interface Watcher {
  /** When a step starts and, with the same object, when it ends. */
  onStep?(played: PlayedStep): void;
  onSample?(sample: Sample): void;
  /** Ends the run without a verdict. */
  signal?: AbortSignal;
}

export interface Run {
  result: RunResult;
  history: History;
}

export async function runScenario(
  scenario: Scenario,
  fleet: FleetUnderTest,
  { random, ...about }: Pick<RunResult, "runner" | "seed"> & { random: SeededRandom },
  watcher: Watcher = {},
): Promise<Run> {
  const clients = new Clients(fleet, scenario.instances, random.fork("clients"));
  const workload = new Workload(scenario, fleet, clients, random.fork("workload"));
  const monitor = new Monitor(scenario, fleet, clients);
  const parts = { scenario, fleet, clients, workload, monitor };
  await untilConverged(parts, watcher.signal);
  await workload.createFirstKeys();
  if (fleet.turnOnMirroring) {
    for (const { wentTo } of clients.calls) if (typeof wentTo === "object") delete wentTo.version;
    fleet.turnOnMirroring();
  }
  await untilConverged(parts, watcher.signal);
  clients.startTimeline();
  const steps = await playUnderLoad(parts, watcher);
  const { final, views, runbookSteps } = await auditFleet(parts, watcher.signal);

  const { incidents, rarePaths, repairsAt = [] } = fleet.findings();
  const slowestLinkMs = Math.max(0, ...scenario.links.map(({ latency }) => latency));
  const history: History = {
    ...{ regions: scenario.regions, settings: fleet.settings, startedAt: clients.startedAt },
    ...{ calls: clients.calls, views: clients.views, agreements: monitor.agreements, final },
    ...{ steps: [...steps, ...runbookSteps], incidents, unconverged: monitor.unconverged },
    repairs: repairsAt.map((at) => at - clients.startedAt),
    // Each way, an event may just miss a read that is on its way back.
    promptMs: fleet.promptMs && fleet.promptMs + 4 * slowestLinkMs,
  };
  const { violations, lostWrites } = checkHistory(history, fleet.observations?.(clients.startedAt));
  const measured = { ...measure({ ...history, steps }, monitor.samples), lostWrites };
  const expectations = judge(scenario.expect, measured);
  const { name, description, regions, durability, mirror } = scenario;
  const result: RunResult = {
    ...{ ...about, scenario: name, description, regions, durability, mirror },
    ...{ durationMs: Math.round(clients.elapsed()), ...measured, violations, expectations },
    rarePaths: { ...rarePathsOf(history, views), ...rarePaths },
    passed: violations.length === 0 && expectations.every(({ met }) => met),
  };
  return { result, history };
}

/** A fleet that never converges is left for the checker to report, with its evidence. */
async function untilConverged({ fleet, monitor }: Parts, signal: AbortSignal | undefined) {
  const deadline = fleet.clock.now() + CONVERGENCE_BOUND_MS;
  while (!(await monitor.status()).converged && fleet.clock.now() < deadline) {
    await sleep(fleet.clock, 100);
    signal?.throwIfAborted();
  }
}

async function playUnderLoad(parts: Parts, watcher: Watcher): Promise<PlayedStep[]> {
  const { scenario, fleet, clients, workload, monitor } = parts;
  const { clock } = fleet;
  const { signal } = watcher;
  const steps: PlayedStep[] = [];
  const onStep = (played: PlayedStep) => {
    if (played.endMs === undefined) steps.push(played);
    workload.noteStep(played);
    watcher.onStep?.(played);
  };
  const { startedAt } = clients;
  const inject: FleetUnderTest["inject"] = (step) => fleet.inject(step);
  const target = { clock, startedAt, operator: fleetOperator(fleet), inject, onStep };
  const ending = new AbortController();
  setMaxListeners(0, ending.signal);
  const busy = Promise.all([
    workload.run(ending.signal),
    monitor.run(ending.signal, (sample) => watcher.onSample?.(sample)),
  ]);
  try {
    await playTimeline(scenario.timeline, scenario.duration, target, signal);
    await sleep(clock, Math.max(scenario.duration - clients.elapsed(), 0), signal);
    signal?.throwIfAborted();
  } finally {
    ending.abort();
  }
  await busy;
  return steps;
}

function measure({ regions, calls, steps, final }: History, samples: Sample[]) {
  const availability = regions.map((name): [string, number | null] => {
    const { answered, failed } = countsOf(calls.filter((it) => it.region === name && isUse(it)));
    return [name, answered + failed > 0 ? answered / (answered + failed) : null];
  });
  const healedAt = Math.max(0, ...steps.map(({ endMs = 0 }) => endMs));
  const healthyAt = samples.find(({ atMs, healthy }) => healthy && atMs > healedAt)?.atMs;
  return {
    operations: calls.length,
    faults: steps.filter(({ step }) => !isOperatorStep(step) && !isClientStep(step)).length,
    timeline: steps,
    samples,
    availability: Object.fromEntries(availability),
    recoveryMs: healthyAt === undefined ? null : Math.round(healthyAt - healedAt),
    acknowledgedWrites: calls.filter(({ sets, outcome }) => sets && outcome === "ok").length,
    conflicts: final.conflicts.length,
  };
}

/** Events are counted from the keys' own histories, which keep the latest twenty. */
function rarePathsOf({ calls, steps, final }: History, views: KeyView[]) {
  const events = (type: string) => {
    const found = views.flatMap(({ keyId, history }) =>
      history.flatMap((item) => (item.type === type ? `${keyId} ${item.version}` : [])),
    );
    return new Set(found).size;
  };
  const writes = calls.filter(({ sets }) => sets);
  return {
    forcedPromotion: events("PromotionForced"),
    plannedPromotion: events("HandoverAccepted"),
    conflict: final.conflicts.length,
    stopByConflict: events("KeyStoppedByConflict"),
    destruction: events("KeyDestroyed"),
    mirrorChange: events("MirrorChanged"),
    rebuild: steps.filter(({ step, failed }) => step.do === "rebuild" && !failed).length,
    rebuildNotWhole: steps.filter(({ missing }) => missing?.length).length,
    retriedWrite: writes.filter(({ outcome, attempts }) => outcome === "ok" && attempts > 1).length,
    unknownOutcome: writes.filter(({ outcome }) => outcome === "unknown").length,
  };
}
