/** A region's heartbeats are true and regular, and it publishes nothing needlessly. */
import { type Heartbeat, type KeyEvent, type KeyState, readStoredEvent } from "@keyfleet/domain";
import { overlaps, type StepSpan } from "../facts.ts";
import type { Violation } from "../violation.ts";
import {
  ALIAS_INDEX,
  type Append,
  breach,
  type Commit,
  type Inside,
  isSame,
  SILENT_HEARTBEATS,
  TOPIC_HARMS,
} from "./observations.ts";

/** From the reading of the outbox to the append. */
const TRANSIT_MS = 100;
/** A clock skew triggers one when it starts and one when it ends, in each of two replicators. */
const ANNOUNCEMENTS_PER_CAUSE = 4;

export function* checkTraffic(inside: Inside): Generator<Violation> {
  for (const region of inside.regions) {
    yield* checkHeartbeats(inside, region);
    yield* checkRepeats(inside, region);
    yield* checkAnnouncements(inside, region);
  }
}

function* checkHeartbeats(inside: Inside, region: string): Generator<Violation> {
  const { faultFree, heartbeatMs, facts } = inside;
  const holdsUp = facts.stepsOn(region).filter(({ step }) => {
    return ["pause", "database-outage", "skew"].includes(step.do);
  });
  let previous: Append | undefined;
  for (const append of inside.appendsOf(region)) {
    const { event, atMs } = append;
    if (event.type !== "Heartbeat") continue;
    const span = { startMs: previous?.atMs ?? atMs, endMs: atMs };
    if (span.startMs > heartbeatMs && faultFree.during(span)) {
      if (Math.abs(span.endMs - span.startMs - heartbeatMs) > heartbeatMs / 4) {
        yield breach("convergence", append, "is out of step with its heartbeats");
      }
    }
    previous = append;
    if (holdsUp.some((step) => overlaps(step, atMs - TRANSIT_MS, atMs))) continue;
    const states = inside.commitsDuring(region, atMs - TRANSIT_MS, atMs);
    const falseFields = states.map((it) => falseFieldOf(event, it, inside));
    if (falseFields.every(Boolean) && falseFields[0]) {
      yield breach(
        "synchronized-is-true",
        append,
        `sent a heartbeat with false ${falseFields.at(-1)}`,
      );
    }
  }
}

function falseFieldOf(heartbeat: Heartbeat, commit: Commit, inside: Inside): string | undefined {
  const { state, isReady, keys, records, region, atMs } = commit;
  const { inventory, heard, silent, at } = heartbeat;
  const peers = inside.peersOf(region, atMs + 2 * inside.heartbeatMs);
  const count = (kind: string) =>
    [...records.values()].filter((it) => it.kind === kind && it.value !== null).length;
  const isAheadAsAt = (ms: number) => {
    const aheadMs = inside.facts.calendarAt(ms) - inside.facts.history.startedAt - ms;
    return aheadMs === (heartbeat.calendarAheadMs ?? 0);
  };
  const sentMs = at - inside.facts.history.startedAt;
  const truths = {
    digests: isSame(
      [heartbeat.digests, heartbeat.contentDigests],
      [state.digests, state.content?.digests ?? {}],
    ),
    "word of a recovery": isReady === !heartbeat.recovery,
    "word of an announcement": heartbeat.announcing === state.announcements.length > 0,
    doubts: isSame(heartbeat.unvouched, state.unvouched),
    time: [sentMs - 1, sentMs + TRANSIT_MS].some(isAheadAsAt),
    counts: isReady
      ? inventory?.counts.keys === keys.size &&
        inventory.wholeFrom === (state.wholeFrom ?? 0) &&
        ["alias", "tags", "policy", "settings"].every((it) => inventory.counts[it] === count(it))
      : !inventory,
    "word of its peers": peers.every((peer) => {
      const { heartbeat: theirs, heardAt, error } = state.links[peer] ?? {};
      const isSilent =
        error || Math.abs(at - (heardAt ?? 0)) > SILENT_HEARTBEATS * inside.heartbeatMs;
      const agreed = theirs?.agreed ? theirs.run : undefined;
      return (
        silent.includes(peer) === Boolean(isSilent) &&
        isSame(heard[peer], theirs && { at: theirs.at, recovery: theirs.recovery, agreed })
      );
    }),
  };
  return Object.entries(truths).find(([, isTrue]) => !isTrue)?.[0];
}

/** Without faults, each event is published once, and acknowledged once by each follower. */
function* checkRepeats(inside: Inside, region: string): Generator<Violation> {
  const firstSent = new Map<string, number>();
  for (const append of inside.appendsOf(region)) {
    const { text, event, atMs } = append;
    if (event.type === "Heartbeat") continue;
    // A deletion replaces the key's unpublished events, so one append may hold it twice.
    const isRepeat = (firstSent.get(text) ?? atMs) < atMs || event.region !== region;
    const isEmpty = event.type === "ReplicaSynchronized" && event.keys.length === 0;
    const isUncalledFor = event.type === "ConflictsRecorded" && event.conflicts.length === 0;
    const isResealed = event.type === "RecordResealed";
    if (!firstSent.has(text)) firstSent.set(text, atMs);
    if ("key" in event && event.region !== region && !mayPassOn(inside, append, event.key)) {
      yield breach("convergence", append, "passed on a key whose primary can speak for itself");
    }
    const isDerived = "record" in event && event.record.kind === ALIAS_INDEX;
    if (
      isDerived ||
      isEmpty ||
      isUncalledFor ||
      isResealed ||
      (isRepeat && hasNoCause(inside, append))
    ) {
      yield breach("convergence", append, `published a needless ${event.type}`);
    }
  }
}

/** A running rebuild excuses no repeat on sound topics: it announces only when it is done. */
function hasNoCause(inside: Inside, { region, atMs, event }: Append): boolean {
  const madeMs = event.at - inside.facts.history.startedAt;
  const isUnharmed = !inside.hasBegun(atMs, TOPIC_HARMS);
  const isUnderWay = ({ step, startMs }: StepSpan) =>
    step.do === "rebuild" &&
    isUnharmed &&
    // A write that raced with the rebuild may be published twice.
    madeMs < startMs - inside.heartbeatMs &&
    inside.commitsDuring(region, startMs, atMs).every((it) => it.before && it.isReady);
  return atMs > 0 && inside.faultFree.during({ startMs: atMs, endMs: atMs }, isUnderWay);
}

/** A region may republish another's key for a repair, a conflict, a merge, a rebuild or a silent primary. */
function mayPassOn(
  inside: Inside,
  { region, atMs }: Append,
  { facts, version, mirror }: KeyState,
): boolean {
  const { primary } = version;
  // One commit may merge several states of an overtaken primary, and keeps only the last.
  const wasMerged = ({ keys }: Commit) =>
    keys.get(facts.keyId)?.overtaken?.some((text) => {
      const kept = readStoredEvent<KeyEvent>(text).key.version;
      return (
        kept.primary === primary &&
        kept.epoch === version.epoch &&
        kept.sequence >= version.sequence
      );
    });
  if (inside.commitsDuring(region, -Infinity, atMs).some(wasMerged)) return true;
  // Amid a fork a merge may also end within its commit, and a deletion replace what it queued.
  if (mirror && inside.excuses.forksOf(facts.keyId, atMs, atMs).length > 0) return true;
  const holdsUp = ["rebuild", "pause", "database-outage", "skew", "crash"] as const;
  const isRecent = ({ endMs }: StepSpan) => endMs > atMs - 2 * inside.heartbeatMs;
  if (inside.stepsBy(atMs, [...holdsUp], region).some(isRecent)) return true;
  if (inside.facts.endOf(primary) <= atMs || inside.facts.lostDataBetween(region, -Infinity, atMs))
    return true;
  return inside.commitsDuring(region, atMs - inside.heartbeatMs, atMs).some((commit) => {
    const { state, keys } = commit;
    const now = commit.now + atMs - commit.atMs;
    const { error, heardAt = 0 } = state.links[primary] ?? {};
    const isSilent =
      error || Math.abs(now - heardAt) > (SILENT_HEARTBEATS - 2) * inside.heartbeatMs;
    const isCalledFor = state.announcements.some((it) =>
      it.primary ? it.primary === primary : isSilent,
    );
    return isCalledFor || keys.get(facts.keyId)?.conflicts.length;
  });
}

/** Everything is announced again only for a topic or a database that has lost something. */
function* checkAnnouncements(inside: Inside, region: string): Generator<Violation> {
  const { facts } = inside;
  const causes = facts.steps.filter((played) => {
    const { step } = played;
    if (step.do === "lose-region") return true;
    if (!facts.stepsOn(region).includes(played)) return false;
    if (step.do === "skew") return step.by > facts.history.settings.retentionMs / 4;
    return [
      "expire-log",
      "truncate-log",
      "restore",
      "lose-database",
      "rebuild",
      "announce",
    ].includes(step.do);
  });
  let count = 0;
  for (const commit of inside.commitsOf(region)) {
    const known = commit.before?.state.announcementCount ?? Infinity;
    const isWhole = commit.state.announcements.some(({ id, primary }) => id > known && !primary);
    if (!isWhole) continue;
    count += 1;
    const most =
      1 +
      ANNOUNCEMENTS_PER_CAUSE * causes.filter(({ startMs }) => startMs <= commit.atMs + 1).length;
    if (count > most) yield breach("convergence", commit, "announced everything without a cause");
  }
}
