/** The one checker, for the histories of the simulator and of real processes alike. */

import { checkConvergence } from "./convergence.ts";
import { checkDestruction } from "./destruction.ts";
import { violation } from "./evidence.ts";
import { Excuses } from "./excuses.ts";
import { Facts, type StepSpan } from "./facts.ts";
import { checkFaultFree, FaultFree } from "./fault-free.ts";
import type { History } from "./history.ts";
import { checksInside } from "./inside/check-inside.ts";
import type { Observations } from "./inside/observations.ts";
import { checkLostWrites, findLostWrites } from "./lost-writes.ts";
import { checkMaterial } from "./material.ts";
import { checkMirror, countLostChanges } from "./mirror/check-mirror.ts";
import { checkOwnWrites, checkVersions } from "./own-writes.ts";
import { checkRebuilds } from "./rebuilds.ts";
import { checkConverged, checkSynchronized } from "./synchronized.ts";
import { checkAvailability, checkUsage } from "./usage.ts";
import type { Violation } from "./violation.ts";

/** One bug shows many times; the first few are enough to find it by. */
const MOST_PER_CHECK = 3;

export interface Verdict {
  violations: Violation[];
  /** Writes that are neither in effect nor a conflict, even if their durability allows it. */
  lostWrites: number;
}

export function checkHistory(history: History, observations?: Observations): Verdict {
  const facts = new Facts(history);
  const excuses = new Excuses(facts);
  const faultFree = new FaultFree(facts);
  const lost = findLostWrites(facts, excuses);
  const checks = [
    checkLostWrites(facts, excuses, lost),
    checkMaterial(facts),
    checkOwnWrites(facts, excuses),
    checkVersions(facts, excuses),
    checkUsage(facts, excuses),
    checkSynchronized(facts, excuses),
    checkConverged(facts),
    checkConvergence(facts),
    checkFaultFree(facts, faultFree),
    checkAvailability(facts),
    checkDestruction(facts, excuses),
    checkRebuilds(facts, excuses, lost),
    checkMirror(excuses),
    checkQuarantine(facts),
    checkInternalErrors(history),
    ...(observations ? checksInside(excuses, faultFree, observations) : []),
  ];
  const lostWrites = lost.length + countLostChanges(excuses);
  return { violations: checks.flatMap(firstFew), lostWrites };
}

function* checkInternalErrors({ calls, incidents }: History): Generator<Violation> {
  for (const message of incidents) yield violation("no-internal-error", undefined, message);
  for (const call of calls.filter(({ error }) => error?.startsWith("InternalServerException"))) {
    yield violation("no-internal-error", call.subject, "A call met an internal error.", call);
  }
}

/** A record refused under a wrong config may stay quarantined only if its topic has lost it. */
function* checkQuarantine({ history, steps }: Facts): Generator<Violation> {
  const harms = ["expire-log", "truncate-log", "lose-region"];
  const losesRecords = ({ step }: StepSpan) =>
    harms.includes(step.do) && !("keepTopic" in step && step.keepTopic);
  const mayBeGone = steps.some(
    ({ step, startMs }) =>
      step.do === "wrong-identity" && steps.some((it) => losesRecords(it) && it.endMs >= startMs),
  );
  if (!history.final.quarantined || mayBeGone) return;
  yield violation("no-internal-error", undefined, "An honest record is in quarantine.");
}

function firstFew(found: Iterable<Violation>): Violation[] {
  const byKey = new Map<string, Violation>();
  for (const each of found) {
    const name = `${each.invariant} ${each.key ?? each.message}`;
    if (!byKey.has(name) && byKey.set(name, each).size === MOST_PER_CHECK) break;
  }
  return [...byKey.values()];
}
