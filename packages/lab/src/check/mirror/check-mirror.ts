/** The invariants of mirroring. Its model is the checker's own, and shares no rule with the product. */
import type { Excuses } from "../excuses.ts";
import type { Violation } from "../violation.ts";
import { checkAlias } from "./aliases.ts";
import { isChange, isFinal, mayBeLost, mayHaveWritten, valueIn } from "./changes.ts";
import { checkTagOrPolicy } from "./tags-and-policy.ts";

export function* checkMirror(excuses: Excuses): Generator<Violation> {
  for (const [subject, calls] of excuses.facts.mirroredCalls) {
    const check = subject.includes("/alias/") ? checkAlias : checkTagOrPolicy;
    yield* check(subject, calls, excuses);
  }
}

/** The names whose last change no region shows in the end, as its durability allows. */
export function countLostChanges(excuses: Excuses): number {
  const { facts } = excuses;
  return [...facts.mirroredCalls.values()].filter((calls) => {
    const last = calls.findLast(mayHaveWritten);
    if (!last || !isChange(last, facts) || !mayBeLost(last, excuses)) return false;
    const reads = calls.filter((call) => call.saw && isFinal(call, facts));
    return reads.length > 0 && reads.every((read) => valueIn(read) !== valueIn(last));
  }).length;
}
