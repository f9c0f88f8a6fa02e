/** Plays a timeline against any fleet. */
import { setMaxListeners } from "node:events";
import { type Clock, messageOf, sleep } from "@keyfleet/domain";
import { promoteAll } from "@keyfleet/failover";
import type { FleetOperator } from "@keyfleet/operator-api";
import type { PlayedStep } from "../scenario/played-step.ts";
import {
  describeStep,
  isOperatorStep,
  lengthOf,
  type OperatorStep,
  type Step,
} from "../scenario/steps.ts";
import type { FleetUnderTest } from "./fleet-under-test.ts";

export interface Target extends Pick<FleetUnderTest, "inject"> {
  clock: Clock;
  operator: FleetOperator;
  /** The clock's time at the start of the timeline. */
  startedAt: number;
  /** Called when a step starts and, with the same object, when it ends. */
  onStep(played: PlayedStep): void;
}

/**
 * Resolves when every step is over. Faults without a length end at `durationMs`, and all end when
 * the signal aborts. An operator's step may fail; a fault that cannot be injected rejects.
 */
export async function playTimeline(
  timeline: readonly Step[],
  durationMs: number,
  target: Target,
  signal?: AbortSignal,
): Promise<void> {
  const { clock, startedAt } = target;
  // Every lasting fault listens to the signal.
  if (signal) setMaxListeners(0, signal);
  const elapsed = () => Math.round(clock.now() - startedAt);
  const sleepUntil = (atMs: number) => sleep(clock, Math.max(atMs - elapsed(), 0), signal);

  async function play(step: Step): Promise<void> {
    const played: PlayedStep = { step, label: describeStep(step), startMs: elapsed() };
    target.onStep(played);
    if (isOperatorStep(step)) {
      Object.assign(played, await operate(target.operator, step));
    } else {
      const end = await target.inject(step);
      if (end) await sleepUntil(step.at + (lengthOf(step) ?? durationMs - step.at)).then(end);
    }
    played.endMs = elapsed();
    target.onStep(played);
  }

  const failures: unknown[] = [];
  const playing: Promise<unknown>[] = [];
  for (const step of timeline.toSorted((a, b) => a.at - b.at)) {
    await sleepUntil(step.at);
    if (signal?.aborted || failures.length > 0) break;
    playing.push(play(step).catch((error) => failures.push(error)));
  }
  await Promise.all(playing);
  if (failures.length > 0) throw failures[0];
}

export async function operate(operator: FleetOperator, step: OperatorStep) {
  try {
    if (step.do === "promote") {
      const { from, to, force } = step;
      const { promoted, skipped } = await promoteAll(operator, { from, to, force });
      const left = Object.entries(skipped).map(([reason, count]) => `; left ${count}: ${reason}`);
      return { promoted, outcome: `promoted ${promoted}${left.join("")}` };
    }
    if (step.do === "rebuild") {
      const { missing } = await operator.rebuild({ region: step.region });
      return { missing, outcome: missing.length > 0 ? `not whole: ${missing.join(" ")}` : "done" };
    }
    await operator[step.do]({ region: step.region });
    return { outcome: "done" };
  } catch (error) {
    return { outcome: messageOf(error), failed: true };
  }
}
