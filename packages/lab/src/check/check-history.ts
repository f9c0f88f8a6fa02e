/** The one checker, for the histories of the simulator and of real processes alike. */
import { checkConvergence } from "./convergence.ts";
import { violation } from "./evidence.ts";
import { Facts } from "./facts.ts";
import type { History } from "./history.ts";
import { checkLostWrites, findLostWrites } from "./lost-writes.ts";
import { checkMaterial } from "./material.ts";
import { checkOwnWrites, checkVersions } from "./own-writes.ts";
import { checkSynchronized } from "./synchronized.ts";
import { checkAvailability, checkUsage } from "./usage.ts";
import type { Violation } from "./violation.ts";

/** One bug shows many times; the first few are enough to find it by. */
const MOST_PER_CHECK = 3;

export interface Verdict {
  violations: Violation[];
  /** Neither in effect nor a conflict, whether or not their durability allows that. */
  lostWrites: number;
}

export function checkHistory(history: History): Verdict {
  const facts = new Facts(history);
  const lost = findLostWrites(facts);
  const checks = [
    checkLostWrites(facts, lost),
    checkMaterial(facts),
    checkOwnWrites(facts),
    checkVersions(facts),
    checkUsage(facts),
    checkSynchronized(facts),
    checkConvergence(facts),
    checkAvailability(facts),
    checkInternalErrors(history),
  ];
  return { violations: checks.flatMap(firstFew), lostWrites: lost.length };
}

function* checkInternalErrors({ calls, incidents }: History): Generator<Violation> {
  for (const message of incidents) yield violation("no-internal-error", undefined, message);
  for (const call of calls.filter(({ error }) => error?.startsWith("InternalServerException"))) {
    yield violation("no-internal-error", call.subject, "A call met an internal error.", call);
  }
}

function firstFew(found: Iterable<Violation>): Violation[] {
  const byKey = new Map<string, Violation>();
  for (const each of found) {
    const name = `${each.invariant} ${each.key ?? each.message}`;
    if (!byKey.has(name) && byKey.set(name, each).size === MOST_PER_CHECK) break;
  }
  return [...byKey.values()];
}
