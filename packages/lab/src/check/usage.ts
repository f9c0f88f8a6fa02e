/** Invariants 4 and 7: a region refuses a key that it shows as stopped, and serves any other. */
import { violation } from "./evidence.ts";
import { type Facts, lastBefore, overlaps, type StepSpan } from "./facts.ts";
import { type CallRecord, heldIn, isUse } from "./history.ts";
import type { Violation } from "./violation.ts";

/** For a key service to notice that its database is back. */
const RECONNECT_MS = 5_000;

export function* checkUsage(facts: Facts): Generator<Violation> {
  for (const [keyId, all] of facts.calls) {
    for (const region of facts.history.regions) {
      const calls = all.filter((call) => call.region === region);
      const showings = calls.filter(({ saw }) => saw?.enabled !== undefined);
      for (const use of calls.filter(isUse)) {
        const shown = bindingShowing(showings, use, facts);
        const mayBe = (field: string, value: boolean) =>
          !shown || facts.mayHaveBecome(shown, field, value, use.endMs);
        if (use.outcome === "ok" && shown?.saw?.enabled === false && !mayBe("enabled", true)) {
          const message = `${region} used a key that it had shown as stopped.`;
          yield violation("stopped-is-stopped", keyId, message, shown, use);
        } else if (use.outcome === "refused" && shown?.saw?.enabled) {
          if (mayBe("enabled", false) || mayBe(heldIn(region), false)) continue;
          const message = `${region} refused a key that it had shown as enabled.`;
          yield violation("replicas-serve", keyId, message, shown, use);
        }
      }
    }
  }
}

export function* checkAvailability(facts: Facts): Generator<Violation> {
  for (const use of facts.history.calls.filter(isUse)) {
    if (use.outcome === "ok" || use.outcome === "refused") continue;
    const excused = facts.stepsOn(use.region).some((played) => {
      const endMs = disablesUntil(played, facts);
      return overlaps({ ...played, endMs }, use.startMs, use.endMs);
    });
    if (excused) continue;
    const message = `${use.region} did not answer, though its key services and database were up.`;
    yield violation("replicas-serve", use.subject, message, use);
  }
}

/** The latest answer that the key service of the use had to know of. */
function bindingShowing(showings: CallRecord[], use: CallRecord, facts: Facts) {
  const last = lastBefore(showings, use);
  if (last?.instance === use.instance && last.attempts === 1) return last;
  const bound = lastBefore(showings, use, facts.history.settings.cacheBoundMs);
  // While the database is away, a key service goes by what it last heard.
  const wasAway = facts.stepsOn(use.region).some((played) => {
    const span = { ...played, endMs: played.endMs + RECONNECT_MS };
    return hitsDatabase(played) && overlaps(span, bound?.startMs ?? 0, use.endMs);
  });
  return wasAway ? undefined : bound;
}

function hitsDatabase({ step }: StepSpan): boolean {
  if ("process" in step) return step.process === "database";
  const names = ["database-outage", "flaky-processes", "backup", "restore", "lose-database"];
  return names.includes(step.do);
}

function disablesUntil(played: StepSpan, facts: Facts): number {
  const { step, endMs } = played;
  if (step.do === "lose-region") return Infinity;
  // A replaced database answers nothing until it has caught up with the log.
  if (step.do === "restore" || step.do === "lose-database") {
    return facts.agreedAfter(endMs) + RECONNECT_MS;
  }
  if (hitsDatabase(played)) return endMs + RECONNECT_MS;
  const hitsService = step.do === "down" || ("process" in step && step.process === "key-service");
  return hitsService ? endMs : -Infinity;
}
