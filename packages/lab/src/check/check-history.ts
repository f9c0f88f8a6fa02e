/** The one checker, for the histories of the simulator and of real processes alike. */

import { Calm, checkCalm } from "./calm.ts";
import { checkConvergence } from "./convergence.ts";
import { checkDestruction } from "./destruction.ts";
import { violation } from "./evidence.ts";
import { Excuses } from "./excuses.ts";
import { Facts } from "./facts.ts";
import type { History } from "./history.ts";
import { checksInside } from "./inside/check-inside.ts";
import type { Observations } from "./inside/observations.ts";
import { checkLostWrites, findLostWrites } from "./lost-writes.ts";
import { checkMaterial } from "./material.ts";
import { checkOwnWrites, checkVersions } from "./own-writes.ts";
import { checkRebuilds } from "./rebuilds.ts";
import { checkConverged, checkSynchronized } from "./synchronized.ts";
import { checkAvailability, checkUsage } from "./usage.ts";
import type { Violation } from "./violation.ts";

/** One bug shows many times; the first few are enough to find it by. */
const MOST_PER_CHECK = 3;

export interface Verdict {
  violations: Violation[];
  /** Neither in effect nor a conflict, whether or not their durability allows that. */
  lostWrites: number;
}

export function checkHistory(history: History, observations?: Observations): Verdict {
  const facts = new Facts(history);
  const excuses = new Excuses(facts);
  const calm = new Calm(facts);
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
    checkCalm(facts, calm),
    checkAvailability(facts),
    checkDestruction(facts, excuses),
    checkRebuilds(facts, excuses, lost),
    checkQuarantine(facts),
    checkInternalErrors(history),
    ...(observations ? checksInside(facts, excuses, calm, observations) : []),
  ];
  return { violations: checks.flatMap(firstFew), lostWrites: lost.length };
}

function* checkInternalErrors({ calls, incidents }: History): Generator<Violation> {
  for (const message of incidents) yield violation("no-internal-error", undefined, message);
  for (const call of calls.filter(({ error }) => error?.startsWith("InternalServerException"))) {
    yield violation("no-internal-error", call.subject, "A call met an internal error.", call);
  }
}

/** What a wrong config refused stays listed only if the topic lost it before the config was mended. */
function* checkQuarantine({ history, steps }: Facts): Generator<Violation> {
  const harms = ["expire-log", "truncate-log", "lose-region"];
  const mayBeGone = steps.some(({ step: mistake, startMs }) => {
    if (mistake.do !== "wrong-identity") return false;
    return steps.some(({ step, endMs }) => {
      return (
        harms.includes(step.do) && !("keepTopic" in step && step.keepTopic) && endMs >= startMs
      );
    });
  });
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
