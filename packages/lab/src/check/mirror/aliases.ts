/** An alias has one line of changes for the whole fleet, along which each region only moves on. */
import { violation } from "../evidence.ts";
import type { Excuses } from "../excuses.ts";
import { type Facts, lastBefore } from "../facts.ts";
import { type CallRecord, heldIn } from "../history.ts";
import type { Violation } from "../violation.ts";
import {
  type Change,
  currentAsOf,
  destinationOf,
  isChange,
  isFinal,
  mayBeLost,
  mayBeStampedAhead,
  mayHaveLostOwn,
  mayHaveWritten,
  owedBy,
  promotedAfter,
  valueIn,
} from "./changes.ts";

export function* checkAlias(
  subject: string,
  calls: CallRecord[],
  excuses: Excuses,
): Generator<Violation> {
  const { facts } = excuses;
  const writes = calls.filter(mayHaveWritten);
  const reads = calls.filter(({ saw, sets }) => saw && !sets);
  const changes = writes.filter((write) => isChange(write, facts));
  const own = writes.filter((write) => destinationOf(write, facts) === "region");
  // From then on, the alias may be several, of different regions.
  const knownUntilMs = Math.min(
    ...writes.filter((write) => !destinationOf(write, facts)).map(({ startMs }) => startMs),
    ...own.map((write) => Math.max(write.startMs, promotedAfter(write, facts))),
  );
  for (const region of facts.history.regions) {
    const local = own.filter((write) => write.region === region);
    const passed: [read: CallRecord, place: number][] = [];
    for (const read of reads.filter((each) => each.region === region)) {
      const target = valueIn(read);
      const isMirroredOnly = writes.every((it) => it.region !== region || isChange(it, facts));
      if (read.held?.[String(target)] === false && isMirroredOnly && isSteady(read, facts)) {
        const message = `An alias points to a key that ${region} lacks.`;
        yield violation("alias-follows-key", subject, message, read);
      }
      if (read.endMs >= knownUntilMs) continue;
      // A destroyed key's aliases stay in its primary, unassigned.
      if (writes.some((it) => facts.mayBeDestroyed(String(valueIn(it)), read.endMs))) continue;
      const overlay = overlayOf(local, read, excuses);
      if (overlay && overlay !== "maybe" && valueIn(overlay) !== target) {
        yield violation(
          "own-names-win",
          subject,
          `${region} ignores its own alias.`,
          overlay,
          read,
        );
      }
      if (overlay) continue;

      const places = placesOf(read, changes, excuses);
      const isBehind = (place: number) =>
        !places.some((it) => it >= place || mayWinOver(changes[it], changes[place], excuses));
      if (places.length === 0) {
        yield violation("own-names-win", subject, `${region} shows another's own alias.`, read);
        continue;
      }
      for (const [place, change] of changes.entries()) {
        const wanted = valueIn(change);
        if (!isBehind(place) || (wanted && !hasKey(read, String(wanted), facts))) continue;
        const invariant = owedBy(change, read, excuses);
        const message = `${region} lacks a change of an alias.`;
        if (invariant) yield violation(invariant, subject, message, change, read);
      }
      const asOfMs = currentAsOf(read, facts);
      const [earlier] =
        passed.findLast(([other, place]) => {
          if (other.endMs >= asOfMs || !isBehind(place)) return false;
          return !facts.lostDataBetween(region, other.startMs, read.endMs);
        }) ?? [];
      if (earlier) {
        const message = `An alias ${target ? "went back to an older key" : "was dropped"} in ${region}.`;
        yield violation("alias-follows-key", subject, message, earlier, read);
      }
      if (read.operation === "GetAlias") passed.push([read, Math.min(...places)]);
    }
  }
  if (knownUntilMs === Infinity) yield* checkAgreement(subject, reads, own, excuses);
}

/** Regions that have the same keys of the alias show the same. */
function* checkAgreement(subject: string, reads: CallRecord[], own: CallRecord[], ex: Excuses) {
  const { facts } = ex;
  const last = reads.filter((read) => {
    // An overtaken destruction leaves the alias unassigned in the region that made it.
    const mayBeDetached = Object.keys(read.held ?? {}).some((keyId) =>
      facts.mayBeDestroyed(keyId, read.endMs),
    );
    if (valueIn(read) === "" && mayBeDetached) return false;
    const keys = Object.values(read.held ?? { unknown: false });
    return (
      isFinal(read, facts) && keys.every(Boolean) && own.every((it) => it.region !== read.region)
    );
  });
  const odd = last.find((read) => valueIn(read) !== valueIn(last[0] ?? read));
  if (!odd || !last[0]) return;
  yield violation("convergence", subject, "Regions differ on an alias.", last[0], odd);
}

/** The region's own alias, if it surely stands. */
function overlayOf(local: CallRecord[], read: CallRecord, excuses: Excuses) {
  const { facts } = excuses;
  const begun = local.filter(({ startMs }) => startMs <= read.endMs);
  const [first, last] = [begun[0], begun.at(-1)];
  if (!first || !last) return undefined;
  const asOfMs = currentAsOf(read, facts);
  if (lastBefore(begun, { startMs: asOfMs, endMs: asOfMs }) !== last) return "maybe";
  const target = valueIn(last);
  if (target) return mayHaveLostOwn(last, String(target), read, excuses) ? "maybe" : last;
  return facts.lostDataBetween(read.region, first.startMs, read.endMs) ? "maybe" : undefined;
}

/** The changes at which the region may be, given what it showed. -1 is before the first. */
function placesOf(read: CallRecord, changes: Change[], excuses: Excuses): number[] {
  const { facts } = excuses;
  const target = valueIn(read);
  const places = changes.flatMap((change, place) => {
    if (change.startMs > read.endMs) return [];
    const keyId = valueIn(change);
    if (keyId === target || mayKeepOldKey(change, read, excuses)) return place;
    if (target || hasKey(read, String(keyId), facts)) return [];
    // The alias goes with a replica that is removed.
    const wasHere = facts.writesTo(String(keyId), heldIn(read.region), true).length > 0;
    return wasHere || keyId !== change.wentTo.keyId ? place : [];
  });
  return target ? places : [-1, ...places];
}

/**
 * After a move to another primary's key, a region without that key keeps the old one, unless its
 * replica was removed after the move. A region may hear of the two in the other order.
 */
function mayKeepOldKey(move: Change, read: CallRecord, excuses: Excuses): boolean {
  const { facts } = excuses;
  const keyId = valueIn(move);
  if (typeof keyId !== "string" || valueIn(read) !== move.wentTo.keyId) return false;
  if (hasKey(read, keyId, facts)) return false;
  const wasUnderWay = facts.writesTo(keyId, heldIn(read.region), false).some((removal) => {
    if (removal.startMs > move.endMs) return mayBeStampedAhead(move, facts);
    return facts.latestEffect(removal) >= facts.agreedBefore(move.startMs);
  });
  return wasUnderWay || excuses.forksOf(keyId, move.startMs, read.endMs).length > 0;
}

const isSteady = ({ region, startMs, endMs }: CallRecord, facts: Facts) =>
  !facts.lostDataBetween(region, startMs - facts.history.settings.cacheBoundMs, endMs + 100);

/** The data plane comes with no look at the keys, so there only a key that never left counts. */
function hasKey(read: CallRecord, keyId: string, facts: Facts): boolean {
  if (read.held) return read.held[keyId] === true && isSteady(read, facts);
  const [created] = facts.writesTo(keyId, heldIn(read.region), true);
  return (
    read.operation === "EncryptData" &&
    created !== undefined &&
    created.endMs < 0 &&
    facts.writesTo(keyId, heldIn(read.region), false).length === 0 &&
    !facts.lostDataBetween(read.region, -Infinity, read.endMs) &&
    facts.steps.every(({ step }) => step.do !== "wrong-identity")
  );
}

/** Whether the earlier change may have a higher stamp than a later one that had not heard of it. */
function mayWinOver(earlier: Change | undefined, later: Change | undefined, excuses: Excuses) {
  const { facts } = excuses;
  if (!earlier || !later || !mayBeStampedAhead(earlier, facts)) return false;
  return (
    mayBeLost(earlier, excuses) ||
    !owedBy(earlier, later, excuses) ||
    !hadKey(earlier, later, facts)
  );
}

/** A region takes no notice of an alias's move to a key that it lacks. */
function hadKey(earlier: Change, later: Change, facts: Facts): boolean {
  const keyId = valueIn(earlier);
  if (!keyId || earlier.region === later.region) return true;
  const views = facts.views.get(String(keyId))?.filter(({ region }) => region === later.region);
  return lastBefore(views ?? [], later)?.key?.held === true;
}
