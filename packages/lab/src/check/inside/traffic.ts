/** A region says what is so, as often as it should, and does no work without a cause. */
import type { Heartbeat, KeyState } from "@keyfleet/domain";
import { overlaps, type StepSpan } from "../facts.ts";
import type { Violation } from "../violation.ts";
import {
  type Append,
  breach,
  type Commit,
  type Inside,
  isSame,
  SILENT_BEATS,
} from "./observations.ts";

/** From the reading of the outbox to the append. */
const TRANSIT_MS = 100;
/** A wrong clock is a cause at its start and at its end, and to two replicators at once. */
const ANNOUNCEMENTS_PER_CAUSE = 4;

export function* checkTraffic(inside: Inside): Generator<Violation> {
  for (const region of inside.regions) {
    yield* checkHeartbeats(inside, region);
    yield* checkRepeats(inside, region);
    yield* checkAnnouncements(inside, region);
  }
}

function* checkHeartbeats(inside: Inside, region: string): Generator<Violation> {
  const { calm, beatMs, facts } = inside;
  const holdsUp = facts.stepsOn(region).filter(({ step }) => {
    return ["pause", "database-outage", "skew"].includes(step.do);
  });
  let previous: Append | undefined;
  for (const append of inside.appendsOf(region)) {
    const { event, atMs } = append;
    if (event.type !== "Heartbeat") continue;
    const span = { startMs: previous?.atMs ?? atMs, endMs: atMs };
    if (span.startMs > beatMs && calm.during(span)) {
      if (Math.abs(span.endMs - span.startMs - beatMs) > beatMs / 4) {
        yield breach("convergence", append, "is out of step with its heartbeats");
      }
    }
    previous = append;
    if (holdsUp.some((step) => overlaps(step, atMs - TRANSIT_MS, atMs))) continue;
    const states = inside.commitsDuring(region, atMs - TRANSIT_MS, atMs);
    const untruths = states.map((it) => untruthIn(event, it, inside));
    if (untruths.every(Boolean) && untruths[0]) {
      yield breach(
        "synchronized-is-true",
        append,
        `sent a heartbeat with false ${untruths.at(-1)}`,
      );
    }
  }
}

function untruthIn(heartbeat: Heartbeat, commit: Commit, inside: Inside): string | undefined {
  const { state, isReady, keys, records, region, atMs } = commit;
  const { inventory, heard, silent, at } = heartbeat;
  const peers = inside.peersOf(region, atMs + 2 * inside.beatMs);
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
      const isSilent = error || Math.abs(at - (heardAt ?? 0)) > SILENT_BEATS * inside.beatMs;
      const agreed = theirs?.agreed ? theirs.run : undefined;
      return (
        silent.includes(peer) === Boolean(isSilent) &&
        isSame(heard[peer], theirs && { at: theirs.at, recovery: theirs.recovery, agreed })
      );
    }),
  };
  return Object.entries(truths).find(([, isTrue]) => !isTrue)?.[0];
}

/** With no fault about, each event goes out once, and needs one answer from each follower. */
function* checkRepeats(inside: Inside, region: string): Generator<Violation> {
  const firstSent = new Map<string, number>();
  for (const append of inside.appendsOf(region)) {
    const { text, event, atMs } = append;
    if (event.type === "Heartbeat") continue;
    // A deletion takes the place of the key's unpublished events, and so may go out twice at once.
    const isRepeat = (firstSent.get(text) ?? atMs) < atMs || event.region !== region;
    const isEmpty = event.type === "ReplicaSynchronized" && event.keys.length === 0;
    const isUncalledFor = event.type === "ConflictsRecorded" && event.conflicts.length === 0;
    const isResealed = event.type === "RecordResealed";
    if (!firstSent.has(text)) firstSent.set(text, atMs);
    if ("key" in event && event.region !== region && !mayPassOn(inside, append, event.key)) {
      yield breach("convergence", append, "passed on a key whose primary can speak for itself");
    }
    if (isEmpty || isUncalledFor || isResealed || (isRepeat && isUntroubled(inside, append))) {
      yield breach("convergence", append, `published a needless ${event.type}`);
    }
  }
}

/** A rebuild has nothing to put back into sound topics. Its own announcement comes after it. */
function isUntroubled(inside: Inside, { region, atMs, event }: Append): boolean {
  const madeMs = event.at - inside.facts.history.startedAt;
  const isUnharmed = inside.stepsBy(atMs, ["expire-log", "truncate-log", "flaky-log"]).length === 0;
  const isUnderWay = ({ step, startMs }: StepSpan) =>
    step.do === "rebuild" &&
    isUnharmed &&
    // It may publish a write that it has raced with.
    madeMs < startMs - inside.beatMs &&
    inside.commitsDuring(region, startMs, atMs).every((it) => it.before && it.isReady);
  return atMs > 0 && inside.calm.during({ startMs: atMs, endMs: atMs }, isUnderWay);
}

/** For a repair, with a conflict, in a rebuild, or as the primary is silent. */
function mayPassOn(
  inside: Inside,
  { region, atMs }: Append,
  { facts, version }: KeyState,
): boolean {
  const { primary } = version;
  const holdsUp = ["rebuild", "pause", "database-outage", "skew", "crash"] as const;
  if (
    inside.stepsBy(atMs, [...holdsUp], region).some(({ endMs }) => endMs > atMs - 2 * inside.beatMs)
  )
    return true;
  if (inside.facts.endOf(primary) <= atMs || inside.facts.lostDataBetween(region, -Infinity, atMs))
    return true;
  return inside.commitsDuring(region, atMs - inside.beatMs, atMs).some((commit) => {
    const { state, keys } = commit;
    const now = commit.now + atMs - commit.atMs;
    const { error, heardAt = 0 } = state.links[primary] ?? {};
    const isSilent = error || Math.abs(now - heardAt) > (SILENT_BEATS - 2) * inside.beatMs;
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
