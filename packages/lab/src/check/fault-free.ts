/** `convergence` between faults: a healthy fleet answers and converges at once. */
import { isClientStep } from "../scenario/steps.ts";
import { seconds, violation } from "./evidence.ts";
import { type Facts, overlaps, type StepSpan } from "./facts.ts";
import type { Span } from "./history.ts";
import type { Violation } from "./violation.ts";

/** How long a fault's effects last: retries back off, leases expire, topics are refilled. */
const SETTLE_MS = 8_000;
/** A promotion asks, offers and is accepted; a rebuild reads each topic three times. */
const ROUNDS_OF_A_COMMAND = 3;

/** The times when no fault, and no effect of an earlier one, is at work. */
export class FaultFree {
  readonly #faults: (Span & { played: StepSpan })[];

  constructor(facts: Facts) {
    const isFault = ({ step }: StepSpan) => !isClientStep(step) && step.do !== "backup";
    this.#faults = facts.steps.filter(isFault).map((played) => {
      const endMs = played.step.do === "lose-region" ? Infinity : played.endMs;
      return { played, startMs: played.startMs, endMs: facts.agreedAfter(endMs + SETTLE_MS) };
    });
  }

  during({ startMs, endMs }: Span, isLeftOut?: (played: StepSpan) => boolean): boolean {
    return !this.#faults.some((it) => overlaps(it, startMs, endMs) && !isLeftOut?.(it.played));
  }

  at(atMs: number): boolean {
    return this.during({ startMs: atMs, endMs: atMs });
  }
}

export function* checkFaultFree(facts: Facts, faultFree: FaultFree): Generator<Violation> {
  const { calls, unconverged = [], repairs = [], promptMs } = facts.history;
  if (promptMs === undefined) return;
  const at = (ms: number) => `At ${seconds(ms)}, with no fault about,`;

  for (const call of calls.filter((each) => faultFree.during(each))) {
    if (call.attempts === 1 && call.endMs - call.startMs <= promptMs) continue;
    yield violation("convergence", call.subject, "With no fault about, a call was held up.", call);
  }
  const writes = calls.filter(({ sets }) => sets);
  for (const poll of unconverged.filter((each) => faultFree.during(each))) {
    if (writes.some((write) => overlaps(write, poll.startMs - promptMs, poll.endMs))) continue;
    yield violation(
      "convergence",
      undefined,
      `${at(poll.startMs)} the idle fleet had not converged.`,
    );
  }
  for (const ms of repairs.filter((each) => faultFree.at(each))) {
    yield violation("convergence", undefined, `${at(ms)} a region asked for repair.`);
  }
  for (const played of facts.steps.filter((each) => faultFree.during(each, (it) => it === each))) {
    const { step, label, startMs, endMs, failed } = played;
    if (step.do !== "promote" && step.do !== "rebuild") continue;
    if (!failed && endMs - startMs <= ROUNDS_OF_A_COMMAND * promptMs) continue;
    yield violation("convergence", undefined, `${at(startMs)} ${label} failed or was held up.`);
  }
}
