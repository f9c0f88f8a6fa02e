/** A recovering database takes writes as soon as that is safe, and no sooner. */
import { regionsOf } from "../../scenario/steps.ts";

import { overlaps, type StepSpan } from "../facts.ts";
import type { Violation } from "../violation.ts";
import { hasConflict, isBelow } from "./key-entries.ts";
import {
  breach,
  breaches,
  type Commit,
  type Inside,
  isSame,
  SILENT_HEARTBEATS,
  TOPIC_HARMS,
} from "./observations.ts";

interface Recovery {
  /** The old database's last commit, the new one's first, and the one that ends the recovery. */
  gone: Commit | undefined;
  first: Commit;
  last: Commit;
}

export function* checkRecoveries(inside: Inside): Generator<Violation> {
  for (const region of inside.regions) {
    yield* checkRefusedRebuilds(inside, region);
    let [gone, first]: (Commit | undefined)[] = [];
    let previous: Commit | undefined;
    for (const commit of inside.commitsOf(region)) {
      if (!commit.before) {
        [gone, first] = [previous, commit.isReady ? undefined : commit];
        if (gone && commit.isReady) yield* checkSwap(gone, commit);
        if (doubtsWholeTopic(inside, commit)) {
          yield breach("honest-rebuild", commit, "doubts itself though its topic is whole");
        }
      } else if (first && commit.isReady) {
        yield* checkRecovery(inside, { gone, first, last: commit });
        first = undefined;
      } else if (commit.before.isReady && !commit.isReady) {
        yield breach("convergence", commit, "stopped taking writes for no reason");
      }
      if (commit.before?.isReady) yield* checkEndOfDoubts(inside, commit);
      previous = commit;
    }
  }
}

/** A peer stays unvouched until its heartbeat arrives, its whole topic is read, or `resume`. */
function* checkEndOfDoubts(inside: Inside, commit: Commit) {
  const { region, atMs, state, before } = commit;
  if (state.unvouched === before?.state.unvouched || state.links !== before?.state.links) return;
  if (inside.excuses.wasResumed(region, atMs, atMs)) return;
  const [were = [], are = []] = [before.state.unvouched, state.unvouched];
  const peers = inside.peersOf(region, atMs + 1);
  const isVouchedFor = (name: string) => {
    const { heartbeat, missed, cursor } = state.links[name] ?? {};
    const isSound = heartbeat && !heartbeat.recovery && !heartbeat.unvouched?.includes(name);
    if (name !== region) return missed ? isSound : cursor !== undefined || heartbeat;
    return peers.every((peer) => state.links[peer]?.heartbeat?.heard[region]?.agreed);
  };
  yield* breaches("stopped-is-stopped", commit, {
    "began to doubt while in service": are.some((name) => !were.includes(name)),
    "ended a doubt on no one's word": were.some((it) => !are.includes(it) && !isVouchedFor(it)),
  });
}

function doubtsWholeTopic(inside: Inside, { region, atMs, state }: Commit): boolean {
  const isHarmed = inside.hasBegun(atMs, TOPIC_HARMS, region);
  const losses = inside.stepsBy(atMs, ["restore", "lose-database"], region);
  return Boolean(state.unvouched?.includes(region)) && !isHarmed && losses.length < 2;
}

/** A rebuild reports a peer's unreachable topic as a gap; it must not refuse to run. */
function* checkRefusedRebuilds({ facts }: Inside, region: string): Generator<Violation> {
  const keepsFromOwnTopic = ({ step }: StepSpan) =>
    ["isolate", "log-outage", "flaky-processes", "crash", "pause"].includes(step.do) &&
    (regionsOf(step)[0] ?? region) === region;
  for (const { step, startMs, endMs, outcome } of facts.history.steps) {
    if (step.do !== "rebuild" || step.region !== region) continue;
    if (!outcome?.includes("its topic cannot be read")) continue;
    if (facts.steps.some((it) => keepsFromOwnTopic(it) && overlaps(it, startMs, endMs ?? Infinity)))
      continue;
    yield breach(
      "honest-rebuild",
      { region, atMs: startMs },
      "refused to rebuild from a sound topic",
    );
  }
}

/** A rebuild beside a sound database changes nothing. */
function* checkSwap(old: Commit, rebuilt: Commit): Generator<Violation> {
  const problems = {
    "a key or a conflict": [...old.keys].some(([keyId, { key, conflicts }]) => {
      const entry = rebuilt.keys.get(keyId);
      if (!entry || (isBelow(entry.key.version, key.version) && !entry.refusedDestruction))
        return true;
      return conflicts.some(({ version }) => !hasConflict(entry, version));
    }),
    "a record": [...old.records].some(([id, { sequence }]) => {
      return (rebuilt.records.get(id)?.sequence ?? 0) < sequence;
    }),
    "a doubt or a warning": !isSame(
      [old.state.unvouched, old.state.missing],
      [rebuilt.state.unvouched, rebuilt.state.missing],
    ),
  };
  for (const [what, isSo] of Object.entries(problems)) {
    if (isSo) yield breach("honest-rebuild", rebuilt, `changed ${what} in a rebuild`);
  }
}

function* checkRecovery(inside: Inside, recovery: Recovery) {
  const { gone, first, last } = recovery;
  const { facts, faultFree, heartbeatMs } = inside;
  const { region, state, now } = last;
  const span = { startMs: first.atMs, endMs: last.atMs };
  const tookMs = last.atMs - first.atMs;
  const hasJumped = (state.sequenceFloor ?? 0) > Math.max(first.state.sequenceFloor ?? 0, now);
  if (inside.excuses.wasResumed(region, span.startMs, span.endMs)) return;
  const peers = inside.peersOf(region, last.atMs + 1);
  const haveAnswered = peers.every((peer) => hasAnswered(inside, peer, recovery));
  const isConfirmed =
    haveAnswered &&
    peers.every((peer) => {
      const digests = state.links[peer]?.heartbeat?.digests;
      return digests && (digests[region] ?? "0") === (state.digests[region] ?? "0");
    });
  // The commit may also hold a batch that was applied after the recovery's end.
  const isSteady =
    state.links === last.before?.state.links &&
    facts.steps.every(({ step, startMs }) => {
      return step.do !== "lose-region" || Math.abs(startMs - last.atMs) > 2;
    });
  const isCause = (played: StepSpan) =>
    facts.stepsOn(region).includes(played) &&
    (["restore", "lose-database"].includes(played.step.do) ||
      (played.step.do === "crash" && played.step.process === "database")) &&
    Math.abs(played.endMs - first.atMs) <= 2;
  const isAway = ({ step, startMs, endMs }: StepSpan) =>
    startMs < span.startMs - heartbeatMs &&
    endMs > span.endMs &&
    ((step.do === "down" && step.region !== region) ||
      (step.do === "cut" && step.from === region && !step.both));
  const isOnlyWaiting = faultFree.during(span, (it) => isCause(it) || isAway(it));
  const isSkewed = facts
    .stepsOn(region)
    .some((it) => it.step.do === "skew" && overlaps(it, span.startMs, span.endMs));
  const isUnhindered = faultFree.during(span, isCause) && !inside.hasBegun(last.atMs, TOPIC_HARMS);
  const askedTwice = mayHaveAskedTwice(inside, recovery);
  const promptMs = facts.history.promptMs ?? Infinity;
  const problems = {
    "took writes before it had read its own topic": !hasReadWhatWasThere(inside, region, recovery),
    "waited too long for silent peers":
      isOnlyWaiting && tookMs > (SILENT_HEARTBEATS + 2) * heartbeatMs + promptMs,
    "distrusts the versions that its peers confirmed":
      isSteady && isConfirmed && hasJumped && !askedTwice,
    "gave up on a peer too soon":
      !haveAnswered && !isSkewed && tookMs < SILENT_HEARTBEATS * heartbeatMs,
    "may use a version twice, as no peer confirmed it":
      gone && isSteady && !isConfirmed && !hasJumped,
    "was slow to catch up with healthy peers":
      isUnhindered && tookMs > (gone ? heartbeatMs : 0) + promptMs,
    "doubts a recovery that its peers confirmed":
      isUnhindered && !askedTwice && (hasJumped || (state.unvouched && !gone?.state.unvouched)),
  };
  yield* breaches("no-lost-write", last, problems);
  if (gone && isSteady) yield* checkDoubts(inside, recovery, peers, isConfirmed);
}

/** After a restore, peers with unread topics are unvouched. After a mere restart, none is. */
function* checkDoubts(
  inside: Inside,
  { first, last }: Recovery,
  peers: string[],
  isConfirmed: boolean,
) {
  const { region, state, before, database } = last;
  const { unvouched = [], links } = state;
  const { caughtUpOn, replay } = before?.state ?? {};
  const isReplaced = caughtUpOn?.id !== database.id || caughtUpOn.timeline !== database.timeline;
  const inherited = [...(before?.state.unvouched ?? []), ...(replay?.unvouched ?? [])];
  const isUnread = (peer: string) => !hasReadWhatWasThere(inside, peer, { first, last });
  const isCaughtUp = (peer: string) => {
    const link = links[peer];
    const isRead = link?.cursor !== first.state.links[peer]?.cursor;
    return isRead && link?.heartbeat?.agreed && !link.missed && !link.backlog && !link.error;
  };
  const isNew = !caughtUpOn && replay?.from === 0 && !replay.inventory && !replay.whole;
  if (isNew) return;
  yield* breaches("stopped-is-stopped", last, {
    "changed its doubts at a restart":
      !isReplaced &&
      !isSame([state.unvouched, state.missing], [before?.state.unvouched, before?.state.missing]),
    "vouches for a peer whose topic it has not read":
      isReplaced && peers.some((peer) => isUnread(peer) && !unvouched.includes(peer)),
    "doubts a peer that it has caught up with": unvouched.some((name) => {
      return peers.includes(name) && !inherited.includes(name) && isCaughtUp(name) && isConfirmed;
    }),
    "vouches for itself with no witness":
      isReplaced && !isConfirmed && !replay?.whole && !unvouched.includes(region),
    "doubts itself after reading its whole topic":
      replay?.whole && !inherited.includes(region) && unvouched.includes(region),
    "does not announce what an old copy has": isReplaced && state.announcedAllAt !== undefined,
  });
}

/** A replicator that takes over starts a new recovery, and earlier answers do not count. */
function mayHaveAskedTwice(inside: Inside, { first, last }: Recovery): boolean {
  const commits = inside.commitsDuring(last.region, first.atMs, last.atMs);
  const holders = commits.flatMap(({ state }) => state.lease?.holder ?? []);
  const questions = inside.appendsOf(last.region).flatMap(({ atMs, event }) => {
    const isDuring = atMs >= first.atMs && atMs <= last.atMs;
    return (isDuring && event.type === "Heartbeat" && event.recovery) || [];
  });
  return new Set(holders).size > 1 || new Set(questions).size > 1;
}

function hasReadWhatWasThere(
  inside: Inside,
  topic: string,
  { first, last }: Omit<Recovery, "gone">,
) {
  const earlier = inside.appendsOf(topic).filter(({ atMs }) => atMs < first.atMs).length;
  return !inside.isFaithful(topic, last.atMs) || (last.state.links[topic]?.next ?? 0) >= earlier;
}

/** Whether the region has read a heartbeat in which the peer confirms this recovery. */
function hasAnswered(inside: Inside, peer: string, { first, last }: Recovery): boolean {
  const answer = last.state.links[peer]?.heartbeat?.heard[last.region]?.recovery;
  return inside.appendsOf(last.region).some(({ atMs, event }) => {
    return atMs >= first.atMs && event.type === "Heartbeat" && answer && event.recovery === answer;
  });
}
