/** `convergence`, between faults: a fleet that nothing troubles answers and converges at once. */
import { isClientStep } from "../scenario/steps.ts";
import { violation } from "./evidence.ts";
import { type Facts, overlaps, type StepSpan } from "./facts.ts";
import type { Span } from "./history.ts";
import type { Violation } from "./violation.ts";

/** For retries that are backing off, a lease that is running out, and a refill. */
const AFTERMATH_MS = 8_000;
/** A promotion asks, offers and is accepted; a rebuild reads each topic three times. */
const ROUNDS_OF_A_COMMAND = 3;

/** The times that no fault, and nothing that a fault left behind, accounts for. */
export class Calm {
  readonly #troubles: (Span & { played: StepSpan })[];

  constructor(facts: Facts) {
    const isTrouble = ({ step }: StepSpan) => !isClientStep(step) && step.do !== "backup";
    this.#troubles = facts.steps.filter(isTrouble).map((played) => {
      const endMs = played.step.do === "lose-region" ? Infinity : played.endMs;
      return { played, startMs: played.startMs, endMs: facts.agreedAfter(endMs + AFTERMATH_MS) };
    });
  }

  during({ startMs, endMs }: Span, isLeftOut?: (played: StepSpan) => boolean): boolean {
    return !this.#troubles.some((it) => overlaps(it, startMs, endMs) && !isLeftOut?.(it.played));
  }

  at(atMs: number): boolean {
    return this.during({ startMs: atMs, endMs: atMs });
  }
}

export function* checkCalm(facts: Facts, calm: Calm): Generator<Violation> {
  const { calls, unconverged = [], repairs = [], promptMs } = facts.history;
  if (promptMs === undefined) return;
  const at = (ms: number) => `At ${(ms / 1000).toFixed(3)}s, with no fault about,`;

  for (const call of calls.filter((each) => calm.during(each))) {
    if (call.attempts === 1 && call.endMs - call.startMs <= promptMs) continue;
    yield violation("convergence", call.subject, "With no fault about, a call was held up.", call);
  }
  const writes = calls.filter(({ sets }) => sets);
  for (const look of unconverged.filter((each) => calm.during(each))) {
    if (writes.some((write) => overlaps(write, look.startMs - promptMs, look.endMs))) continue;
    yield violation(
      "convergence",
      undefined,
      `${at(look.startMs)} the idle fleet had not converged.`,
    );
  }
  for (const ms of repairs.filter((each) => calm.at(each))) {
    yield violation("convergence", undefined, `${at(ms)} a region asked for repair.`);
  }
  for (const played of facts.steps.filter((each) => calm.during(each, (it) => it === each))) {
    const { step, label, startMs, endMs, failed } = played;
    if (step.do !== "promote" && step.do !== "rebuild") continue;
    if (!failed && endMs - startMs <= ROUNDS_OF_A_COMMAND * promptMs) continue;
    yield violation("convergence", undefined, `${at(startMs)} ${label} failed or was held up.`);
  }
}
