/** What the checker knows of a change to a mirrored name: where it had arrived, and what may undo it. */
import type { Excuses } from "../excuses.ts";
import { type Facts, isOlder, overlaps } from "../facts.ts";
import { type CallRecord, heldIn, type MirrorVersion, termOf } from "../history.ts";
import { mayServeFromCache } from "../usage.ts";
import type { Invariant } from "../violation.ts";

export type Change = CallRecord & { wentTo: MirrorVersion };

export const valueIn = ({ sets, saw }: CallRecord) => Object.values(sets ?? saw ?? {})[0];

export const mayHaveWritten = ({ sets, outcome }: CallRecord) =>
  sets !== undefined && (outcome === "ok" || outcome === "unknown");

/** What the clients saw around a write proves nothing if the database was replaced meanwhile. */
export function destinationOf(write: CallRecord, facts: Facts): CallRecord["wentTo"] {
  const { region, startMs, endMs } = write;
  const { cacheBoundMs } = facts.history.settings;
  const mayRepeat = facts.latestEffect(write) > endMs;
  const wasReplaced = facts.lostDataBetween(region, startMs - cacheBoundMs, endMs + cacheBoundMs);
  return mayRepeat || wasReplaced ? undefined : write.wentTo;
}

export const isChange = (write: CallRecord, facts: Facts): write is Change =>
  typeof destinationOf(write, facts) === "object";

/** The time as of which the answer must be right. The data plane may lag by the cache bound. */
export function currentAsOf(read: CallRecord, facts: Facts): number {
  if (!read.operation.endsWith("cryptData")) return read.startMs;
  const sinceMs = read.startMs - facts.history.settings.cacheBoundMs;
  return mayServeFromCache(read, sinceMs, facts) ? -Infinity : sinceMs;
}

/** The change is a write to its key, and as durable. */
export function mayBeLost(change: Change, excuses: Excuses): boolean {
  const { keyId, replicas } = change.wentTo;
  const saw = Object.fromEntries(replicas.map((region) => [heldIn(region), true]));
  return excuses.mayBeLost({ ...change, subject: keyId, saw });
}

/** If the change must have reached the reader, the invariant that says so. */
export function owedBy(change: Change, read: CallRecord, excuses: Excuses): Invariant | undefined {
  const { facts } = excuses;
  const { region } = read;
  const asOfMs = currentAsOf(read, facts);
  if (change.endMs >= asOfMs) return undefined;
  const keptSince = (ms: number) => !facts.lostDataBetween(region, ms, read.endMs);
  if (region === change.region && keptSince(change.startMs)) return "own-writes";

  const { keyId, version } = change.wentTo;
  // After a recovery that no peer confirmed, a higher version may be one that the primary forgot.
  const forks = excuses.forksOf(keyId, change.startMs, change.endMs);
  const isOrdered = forks.every(({ promotion }) => promotion);
  const isVouchedFor =
    isOrdered &&
    (facts.views.get(keyId) ?? []).some((view) => {
      const { key, startMs, endMs } = view;
      if (!key || !version || endMs >= asOfMs || termOf(key.version) !== termOf(version))
        return false;
      // A restored primary may go on from an older version.
      if (
        isOlder(key.version, version) ||
        facts.lostDataBetween(change.region, change.startMs, endMs)
      )
        return false;
      if (view.region === region) return keptSince(startMs);
      const isSynchronized = key.replication[region]?.status === "SYNCHRONIZED";
      return isSynchronized && keptSince(facts.agreedBefore(startMs));
    });
  if (isVouchedFor) return "names-arrive-with-key";

  if (mayBeLost(change, excuses)) return undefined;
  if (isFinal(read, facts)) return "no-lost-write";
  const agreedAt = facts.agreedBefore(asOfMs, change.region);
  return agreedAt > change.endMs && keptSince(agreedAt) ? "synchronized-is-true" : undefined;
}

export function isFinal(read: CallRecord, { history: { final } }: Facts): boolean {
  return read.startMs >= final.atMs && final.problems.length === 0;
}

/**
 * Changes that know nothing of each other are ordered by their stamps. Those run ahead after a
 * database's clock was fast, and after a recovery that no peer confirmed.
 */
export function mayBeStampedAhead(write: CallRecord, { steps }: Facts): boolean {
  return steps.some(({ step, startMs }) => {
    if (startMs > write.endMs) return false;
    if (step.do === "skew") return (step.process ?? "database") === "database";
    if (step.do === "crash") return step.process === "database";
    return ["restore", "lose-database", "down"].includes(step.do);
  });
}

/** When a promotion may first have made the region a primary, since the write. */
export function promotedAfter({ region, startMs }: CallRecord, facts: Facts): number {
  const promotions = facts.steps.filter((played) => {
    const { step } = played;
    if (step.do !== "promote" || step.to !== region) return false;
    const endMs = facts.agreedAfter(facts.quietAfter(played.endMs, region));
    return overlaps({ ...played, endMs }, startMs, Infinity);
  });
  return Math.min(...promotions.map((played) => played.startMs));
}

/** Whether the region's own record may have gone: with its database, or with its replica. */
export function mayHaveLostOwn(own: CallRecord, keyId: string, read: CallRecord, excuses: Excuses) {
  const { facts } = excuses;
  const { region, startMs } = own;
  const sinceMs = facts.agreedBefore(startMs);
  const wasRemoved = facts.writesTo(keyId, heldIn(region), false).some((removal) => {
    return removal.startMs <= read.endMs && facts.latestEffect(removal) >= sinceMs;
  });
  if (wasRemoved || excuses.forksOf(keyId, startMs, read.endMs).length > 0) return true;
  if (!facts.lostDataBetween(region, startMs, read.endMs)) return false;
  return !isFinal(read, facts) || excuses.mayBeLost(own);
}
