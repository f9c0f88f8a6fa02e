/** `destroyed-on-time`: a key is destroyed no earlier than its true deadline, and soon after. */

import { DAY_MS } from "../scenario/steps.ts";
import { violation } from "./evidence.ts";
import type { Excuses } from "./excuses.ts";
import type { Facts } from "./facts.ts";
import type { CallRecord, KeySeen } from "./history.ts";
import type { Violation } from "./violation.ts";

/** An answer may round its times to the second. */
const ROUNDING_MS = 1_000;
/** The final audit waits longer than this in a healthy fleet. */
const SOON_MS = 5_000;

export function* checkDestruction(facts: Facts, excuses: Excuses): Generator<Violation> {
  for (const [keyId, calls] of facts.calls) {
    for (const call of calls.filter(({ days, outcome }) => days && outcome === "ok")) {
      if (hasRightDeadline(call, facts)) continue;
      const message = `The deadline of a deletion is not ${call.days} days ahead.`;
      yield violation("destroyed-on-time", keyId, message, call);
    }
    const reads = [
      ...calls.filter(({ destroyed }) => destroyed),
      ...(facts.views.get(keyId) ?? []).filter(({ key }) => key?.status === "DELETE_COMPLETE"),
    ];
    for (const read of reads.filter(({ endMs }) => !facts.mayBeDestroyed(keyId, endMs))) {
      yield violation("destroyed-on-time", keyId, "The key was destroyed before its time.", read);
    }
    const key = facts.finalKeys.get(keyId);
    if (key?.status === "DELETE_COMPLETE") yield* checkRestores(keyId, facts, excuses);
    if (key && isOverdue(key, facts)) {
      yield violation("destroyed-on-time", keyId, "The key has outlived its deadline.");
    }
  }
}

function hasRightDeadline(call: CallRecord, facts: Facts): boolean {
  const { region, startMs, endMs, days = 0, deleteAt = 0 } = call;
  const slackMs = ROUNDING_MS + facts.skewOf(region, startMs, endMs);
  const askedAt = deleteAt - days * DAY_MS;
  return (
    askedAt >= facts.calendarAt(startMs) - slackMs && askedAt <= facts.calendarAt(endMs) + slackMs
  );
}

/** Listing a RestoreKey as a conflict does not excuse destroying its key. */
function* checkRestores(keyId: string, facts: Facts, excuses: Excuses): Generator<Violation> {
  for (const restore of facts.writesTo(keyId, "deleted", false)) {
    if (restore.outcome !== "ok" || facts.isReplaced(restore, "deleted", true, Infinity)) continue;
    const isRival = ({ region }: CallRecord) => region !== restore.region;
    const hasRival = facts.writesTo(keyId, "deleted", true).some(isRival);
    if ((hasRival && excuses.isOvertaken(restore)) || excuses.mayBeLost(restore)) continue;
    const message = "The key was destroyed for a deletion that had been called off.";
    yield violation("destroyed-on-time", keyId, message, restore);
  }
}

/** A deletion is not overdue if its primary is lost, or a RestoreKey in conflict disputes it. */
function isOverdue({ keyId, status, primary, deleteAt = Infinity }: KeySeen, facts: Facts) {
  const { atMs, conflicts, problems } = facts.history.final;
  if (status !== "DELETE_PENDING" || problems.length > 0 || facts.endOf(primary) < atMs)
    return false;
  const isDisputed = conflicts.some((it) => it.keyId === keyId && it.event === "KeyRestored");
  return !isDisputed && deleteAt < facts.calendarAt(atMs) - SOON_MS;
}
