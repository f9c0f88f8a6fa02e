/** `stopped-is-stopped` and `replicas-serve`: a region refuses stopped keys, and no others. */
import { regionsOf } from "../scenario/steps.ts";
import { violation } from "./evidence.ts";
import { type Excuses, isSilentHarm, isSnapshot } from "./excuses.ts";
import { type Facts, lastBefore, overlaps, type StepSpan, type Value } from "./facts.ts";
import { type CallRecord, heldIn, isUse } from "./history.ts";
import type { Violation } from "./violation.ts";

/** For a key service to notice that its database is back. */
const RECONNECT_MS = 5_000;

export function* checkUsage(facts: Facts, excuses: Excuses): Generator<Violation> {
  for (const [keyId, all] of facts.calls) {
    for (const region of facts.history.regions) {
      const calls = all.filter((call) => call.region === region);
      const answers = calls.filter(({ saw }) => saw?.enabled !== undefined);
      // Only a start lifts a stop; a later answer that shows the key as enabled does not.
      const stops = answers.filter(({ saw }) => !saw?.enabled);
      for (const use of calls.filter(isUse)) {
        const shown = lastKnownAnswer(use.outcome === "ok" ? stops : answers, use, facts);
        if (!shown) continue;
        const mayBe = (field: string, value: boolean) =>
          mayHaveBecome(excuses, shown, [field, value], use.endMs);
        if (use.outcome === "ok") {
          if (mayHaveStarted(shown, use, facts, excuses)) continue;
          if (mayHaveForgottenStop(shown, use, facts, excuses)) continue;
          const message = `${region} used a key that it had shown as stopped.`;
          yield violation("stopped-is-stopped", keyId, message, shown, use);
        } else if (use.outcome === "refused" && shown.saw?.enabled) {
          if (mayBe("enabled", false) || mayBe(heldIn(region), false)) continue;
          const message = `${region} refused a key that it had shown as enabled.`;
          yield violation("replicas-serve", keyId, message, shown, use);
        }
      }
    }
    yield* checkStopByConflict(keyId, facts, excuses);
  }
}

/** Whether the field may have changed to this value between `shown` and `untilMs`. */
export function mayHaveBecome(
  excuses: Excuses,
  shown: CallRecord,
  [field, value]: [string, Value],
  untilMs: number,
): boolean {
  const { facts } = excuses;
  const keyId = shown.subject ?? "";
  const agreedAt = facts.agreedBefore(shown.startMs);
  if (excuses.forksOf(keyId, agreedAt, untilMs).length > 0) return true;
  // A region that has lost data goes back to an older state, and on from there.
  if (facts.history.regions.some((it) => wasRestored(it, agreedAt, untilMs, facts))) return true;
  return facts.writesTo(keyId, field, value).some((write) => {
    // A region has applied its own earlier writes; another's may still be on their way.
    const isOwn = write.region === shown.region;
    const seenUpTo = isOwn ? shown.startMs : facts.agreedBefore(shown.startMs, write.region);
    return write.startMs <= untilMs && facts.latestEffect(write) >= seenUpTo;
  });
}

function wasRestored(region: string, fromMs: number, untilMs: number, facts: Facts): boolean {
  return facts.lossesOf(region).some((loss) => {
    return loss.step.do !== "lose-region" && overlaps(loss, fromMs, untilMs);
  });
}

/** Whether a start came after the stop: later on the same side, or on the side that overtook it. */
function mayHaveStarted(shown: CallRecord, use: CallRecord, facts: Facts, excuses: Excuses) {
  const keyId = shown.subject ?? "";
  const agreedAt = facts.agreedBefore(shown.startMs);
  const forks = excuses.forksOf(keyId, agreedAt, use.endMs);
  const ownStops = facts.writesTo(keyId, "enabled", false).filter((stop) => {
    return stop.region === shown.region && stop.outcome === "ok" && stop.startMs <= shown.startMs;
  });
  const ownStop = ownStops.at(-1);
  const isLifted = (stop: CallRecord) =>
    facts.isReplaced(stop, "enabled", true, use.endMs) ||
    excuses.hasRival(stop, "enabled", true, use.endMs) ||
    facts.lostDataBetween(stop.region, stop.startMs, use.endMs);
  if (ownStop && ownStop.endMs <= use.startMs && !isLifted(ownStop)) return false;
  return facts.writesTo(keyId, "enabled", true).some((start) => {
    if (start.operation === "CreateKey" || start.startMs > use.endMs) return false;
    const isOwn = start.region === shown.region;
    const mayBeBehind = wasRestored(shown.region, agreedAt, shown.endMs, facts);
    const seenUpTo = isOwn ? shown.startMs : facts.agreedBefore(shown.startMs, start.region);
    const sinceMs = Math.min(seenUpTo, ...forks.map(({ startMs }) => startMs));
    return mayBeBehind || facts.latestEffect(start) >= sinceMs;
  });
}

function mayHaveForgottenStop(shown: CallRecord, use: CallRecord, facts: Facts, excuses: Excuses) {
  const { region, subject = "", startMs } = shown;
  if (!facts.lostDataBetween(region, startMs, use.endMs)) return false;
  const stops = facts.writesTo(subject, "enabled", false).filter((it) => it.startMs <= shown.endMs);
  if (stops.some((stop) => excuses.mayBeLost(stop))) return true;
  const hasHole = facts.steps.some((played) => isSilentHarm(played) && played.startMs <= use.endMs);
  return excuses.mayShowOldCopy(region, startMs, use, (loss) => isSnapshot(loss) || hasHole);
}

/** The fleet may stop a key by itself only for a stop that no later start lifted. */
function* checkStopByConflict(keyId: string, facts: Facts, excuses: Excuses): Generator<Violation> {
  if (!facts.finalKeys.get(keyId)?.stoppedByConflict) return;
  const [fork, ...otherForks] = excuses.forksOf(keyId);
  const [from, to] =
    fork?.promotion && otherForks.length === 0 ? regionsOf(fork.promotion.step) : [];
  const starts = facts.writesTo(keyId, "enabled", true).filter((start) => {
    if (start.outcome !== "ok" || start.operation === "CreateKey") return false;
    return !facts.lostDataBetween(start.region, -Infinity, Infinity);
  });
  const isLifted = (stop: CallRecord) =>
    starts.some((start) => {
      if (start.region === stop.region) return start.startMs > facts.latestEffect(stop);
      const isLateEnough = start.startMs > (fork?.promotion?.startMs ?? Infinity);
      return (
        stop.region === from && start.region === to && isLateEnough && stop.endMs < start.startMs
      );
    });
  const stops = facts.writesTo(keyId, "enabled", false);
  if (!stops.every(isLifted)) return;
  const message = "The key is stopped for a conflict, though a start came after each stop.";
  yield violation("replicas-serve", keyId, message, ...stops.slice(-1), ...starts.slice(-1));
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

/** The latest answer about the key that the key service handling `use` had to know of. */
function lastKnownAnswer(answers: CallRecord[], use: CallRecord, facts: Facts) {
  const last = lastBefore(answers, use);
  if (last?.instance === use.instance && last.attempts === 1) return last;
  const bound = lastBefore(answers, use, facts.history.settings.cacheBoundMs);
  return mayServeFromCache(use, bound?.startMs ?? 0, facts) ? undefined : bound;
}

/** While its database is unreachable, a key service serves from its cache. */
export function mayServeFromCache(use: CallRecord, sinceMs: number, facts: Facts): boolean {
  return facts.stepsOn(use.region).some((played) => {
    const span = { ...played, endMs: played.endMs + RECONNECT_MS };
    return hitsDatabase(played) && overlaps(span, sinceMs, use.endMs);
  });
}

function hitsDatabase({ step }: StepSpan): boolean {
  if (step.do === "crash" || step.do === "pause") return step.process === "database";
  if (step.do === "flaky-processes") return step.fail + step.crash > 0;
  return ["database-outage", "backup", "restore", "lose-database"].includes(step.do);
}

function disablesUntil(played: StepSpan, facts: Facts): number {
  const { step, endMs } = played;
  if (step.do === "lose-region") return Infinity;
  // A replaced database answers nothing until it has caught up with the log.
  if (step.do === "restore" || step.do === "lose-database") {
    return facts.agreedAfter(endMs) + RECONNECT_MS;
  }
  if (hitsDatabase(played)) return endMs + RECONNECT_MS;
  const stopsProcess = step.do === "crash" || step.do === "pause";
  return step.do === "down" || (stopsProcess && step.process === "key-service") ? endMs : -Infinity;
}
