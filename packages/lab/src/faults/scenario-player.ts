/** Plays a scenario's timeline and link latencies against a live fleet. The workload is the user's. */

import { type Clock, sleep } from "@keyfleet/domain";
import type { ErrorFault, Fault, FleetOperator, PlayingScenario } from "@keyfleet/operator-api";
import { ActiveFaults } from "../run/active-faults.ts";
import type { EndFault } from "../run/fleet-under-test.ts";
import { playTimeline } from "../run/timeline.ts";
import type { PlayedStep } from "../scenario/played-step.ts";
import type { Scenario } from "../scenario/scenario.ts";
import type { FaultStep, StepOf } from "../scenario/steps.ts";
import type { ErrorFaults } from "./error-faults.ts";
import type { LinkFaults } from "./link-faults.ts";

export interface LiveFleet {
  clock: Clock;
  faults: LinkFaults;
  errors: ErrorFaults;
  operator: FleetOperator;
  advanceClock(ms: number): Promise<void>;
  onStep?: ((played: PlayedStep) => void) | undefined;
}

export class ScenarioPlayer {
  /** The scenario that plays, or else the last one. */
  playing: PlayingScenario<PlayedStep> | undefined;
  readonly #fleet: LiveFleet;
  #stopping = new AbortController();
  #added = { faults: [] as Fault[], errors: [] as ErrorFault[] };

  constructor(fleet: LiveFleet) {
    this.#fleet = fleet;
  }

  /** Ends the one before. Resolves when the scenario's duration is over, or it is stopped. */
  async play(scenario: Scenario): Promise<PlayedStep[]> {
    this.stop();
    const stopping = new AbortController();
    this.#stopping = stopping;
    const { signal } = stopping;
    const { clock, operator } = this.#fleet;
    const { name, duration: durationMs, timeline } = scenario;
    const playing: PlayingScenario<PlayedStep> = {
      name,
      startedAt: clock.now(),
      durationMs,
      steps: [],
      over: false,
    };
    this.playing = playing;

    const active = new Set<FaultStep>();
    const apply = () => signal.aborted || this.#replace(scenario, [...active]);
    const inject = async (step: FaultStep): Promise<EndFault | undefined> => {
      if (step.do === "advance-clock") return void (await this.#fleet.advanceClock(step.by));
      active.add(step);
      apply();
      return async () => void (active.delete(step) && apply());
    };
    const onStep = (played: PlayedStep) => {
      if (played.endMs === undefined) playing.steps.push(played);
      this.#fleet.onStep?.(played);
    };
    const { startedAt } = playing;
    try {
      apply();
      await playTimeline(
        timeline,
        durationMs,
        { clock, operator, startedAt, inject, onStep },
        signal,
      );
      await sleep(clock, Math.max(startedAt + durationMs - clock.now(), 0), signal);
      return playing.steps;
    } finally {
      if (!signal.aborted) this.stop();
    }
  }

  stop(): void {
    this.#stopping.abort();
    this.#replace({ regions: [], links: [] }, []);
    if (this.playing) this.playing.over = true;
  }

  /** Steps may overlap, so all faults are worked out anew at each change. */
  #replace(scenario: Pick<Scenario, "regions" | "links">, steps: FaultStep[]): void {
    const { faults, errors } = this.#fleet;
    for (const fault of this.#added.faults) faults.remove(fault);
    for (const fault of this.#added.errors) errors.add({ ...fault, rate: 0 });
    this.#added = {
      faults: [...delaysOf(scenario, steps), ...outagesOf(steps)],
      errors: steps.flatMap((step) => (step.do === "errors" ? errorFaultOf(step) : [])),
    };
    for (const fault of this.#added.faults) faults.add(fault);
    for (const fault of this.#added.errors) errors.add(fault);
  }
}

function delaysOf({ regions, links }: Pick<Scenario, "regions" | "links">, steps: FaultStep[]) {
  const active = new ActiveFaults({ links });
  for (const step of steps) active.add(step);
  return regions
    .flatMap((from) =>
      regions.map((to) => ({ kind: "delay" as const, from, to, ms: active.delayMs(from, to) })),
    )
    .filter(({ ms }) => ms > 0);
}

/** `down` goes last, as it must win over `isolate`. */
function outagesOf(steps: FaultStep[]): Fault[] {
  const found = steps.flatMap((step): Fault[] => {
    if (step.do === "isolate" || step.do === "down")
      return [{ kind: step.do, region: step.region }];
    if (step.do === "log-outage") return [{ kind: step.do, region: step.region }];
    if (step.do !== "cut") return [];
    const { from, to, both } = step;
    return [
      { kind: "cut", from, to },
      ...(both ? [{ kind: "cut" as const, from: to, to: from }] : []),
    ];
  });
  return found.sort((a, b) => Number(a.kind === "down") - Number(b.kind === "down"));
}

function errorFaultOf({ region, operation, kind, rate, by }: StepOf<"errors">): ErrorFault {
  return { region, operation, rate, ...(kind === "latency" ? { latencyMs: by } : { error: kind }) };
}
