/** A region says what is so, as often as it should, and does no work without a cause. */
import type { Heartbeat } from "@keyfleet/domain";
import { overlaps } from "../facts.ts";
import type { Violation } from "../violation.ts";
import { type Append, breach, type Commit, type Inside, isSame } from "./observations.ts";

/** From the reading of the outbox to the append. */
const TRANSIT_MS = 100;
const SILENT_BEATS = 4;

export function* checkTraffic(inside: Inside): Generator<Violation> {
  for (const region of inside.regions) {
    yield* checkHeartbeats(inside, region);
    yield* checkRepeats(inside, region);
    yield* checkAnnouncements(inside, region);
    yield* checkLoad(inside, region);
  }
}

function* checkHeartbeats(inside: Inside, region: string): Generator<Violation> {
  const { calm, beatMs, facts } = inside;
  const commits = inside.commitsOf(region);
  const holdsUp = facts.stepsOn(region).filter(({ step }) => {
    return ["pause", "database-outage", "skew"].includes(step.do);
  });
  let [previous, index]: [Append | undefined, number] = [undefined, 0];
  for (const append of inside.appendsOf(region)) {
    const { event, atMs } = append;
    if (event.type !== "Heartbeat") continue;
    const span = { startMs: previous?.atMs ?? atMs, endMs: atMs };
    if (span.startMs > 0 && calm.during(span)) {
      if (Math.abs(span.endMs - span.startMs - beatMs) > beatMs / 4) {
        yield breach("convergence", append, "is out of step with its heartbeats");
      }
    }
    previous = append;
    if (holdsUp.some((step) => overlaps(step, atMs - TRANSIT_MS, atMs))) continue;
    while ((commits[index + 1]?.atMs ?? Infinity) < atMs - TRANSIT_MS) index += 1;
    let end = index + 1;
    while ((commits[end]?.atMs ?? Infinity) <= atMs) end += 1;
    const untruths = commits.slice(index, end).map((it) => untruthIn(event, it, inside));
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
  const seen = new Set<string>();
  for (const append of inside.appendsOf(region)) {
    const { text, event, atMs } = append;
    if (event.type === "Heartbeat") continue;
    const isRepeat = seen.has(text) || event.region !== region;
    const isEmpty = event.type === "ReplicaSynchronized" && event.keys.length === 0;
    const isUncalledFor = event.type === "ConflictsRecorded" && event.conflicts.length === 0;
    const isResealed = event.type === "RecordResealed";
    seen.add(text);
    if (isEmpty || isUncalledFor || isResealed || (isRepeat && atMs > 0 && inside.calm.at(atMs))) {
      yield breach("convergence", append, `published a needless ${event.type}`);
    }
  }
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
    const mostPerCause = 2;
    const most =
      1 + mostPerCause * causes.filter(({ startMs }) => startMs <= commit.atMs + 1).length;
    if (count > most) yield breach("convergence", commit, "announced everything without a cause");
  }
}

/** An idle region asks its database a few things in each beat. */
function* checkLoad(inside: Inside, region: string): Generator<Violation> {
  const { calm, beatMs, all, facts } = inside;
  const beatOf = (ms: number) => Math.floor(ms / beatMs);
  const counts = new Map<number, number>();
  for (const { atMs } of all.queries.filter((query) => query.region === region)) {
    counts.set(beatOf(atMs), (counts.get(beatOf(atMs)) ?? 0) + 1);
  }
  const writes = facts.history.calls.filter(({ sets }) => sets);
  for (const [beat, count] of counts) {
    const span = { startMs: (beat - 1) * beatMs, endMs: (beat + 1) * beatMs };
    if (
      beat < 2 ||
      !calm.during(span) ||
      writes.some((it) => overlaps(it, span.startMs, span.endMs))
    )
      continue;
    if (count > 12 + 2 * inside.regions.length)
      yield breach("convergence", { region, atMs: span.endMs }, "keeps an idle database busy");
  }
}
