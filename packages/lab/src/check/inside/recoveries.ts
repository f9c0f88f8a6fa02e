/** A database that has just started takes writes no sooner than is safe, and no later than need be. */
import type { Excuses } from "../excuses.ts";
import { overlaps, type StepSpan } from "../facts.ts";
import type { Violation } from "../violation.ts";
import { hasConflict, isBelow } from "./key-entries.ts";
import { breach, type Commit, type Inside, isSame } from "./observations.ts";

const SILENT_BEATS = 4;

interface Recovery {
  /** The last commit of the database that went, the first of this one, and the one that ends it. */
  gone: Commit | undefined;
  first: Commit;
  last: Commit;
}

export function* checkRecoveries(inside: Inside, excuses: Excuses): Generator<Violation> {
  for (const region of inside.regions) {
    let [gone, first]: (Commit | undefined)[] = [];
    let previous: Commit | undefined;
    for (const commit of inside.commitsOf(region)) {
      if (!commit.before) {
        [gone, first] = [previous, commit.isReady ? undefined : commit];
        if (gone && commit.isReady) yield* checkSwap(gone, commit);
      } else if (first && commit.isReady) {
        yield* checkRecovery(inside, excuses, { gone, first, last: commit });
        first = undefined;
      } else if (commit.before.isReady && !commit.isReady) {
        yield breach("convergence", commit, "stopped taking writes for no reason");
      }
      previous = commit;
    }
  }
}

/** A rebuild beside a sound database changes nothing. */
function* checkSwap(old: Commit, rebuilt: Commit): Generator<Violation> {
  const faults = {
    "a key or a conflict": [...old.keys].some(([keyId, { key, conflicts }]) => {
      const twin = rebuilt.keys.get(keyId);
      if (!twin || (isBelow(twin.key.version, key.version) && !twin.refusedDestruction))
        return true;
      return conflicts.some(({ version }) => !hasConflict(twin, version));
    }),
    "a record": [...old.records].some(([id, { sequence }]) => {
      return (rebuilt.records.get(id)?.sequence ?? 0) < sequence;
    }),
    "a doubt or a warning": !isSame(
      [old.state.unvouched, old.state.missing],
      [rebuilt.state.unvouched, rebuilt.state.missing],
    ),
  };
  for (const [what, isSo] of Object.entries(faults)) {
    if (isSo) yield breach("honest-rebuild", rebuilt, `changed ${what} in a rebuild`);
  }
}

function* checkRecovery(inside: Inside, excuses: Excuses, recovery: Recovery) {
  const { gone, first, last } = recovery;
  const { facts, calm, beatMs } = inside;
  const { region, state, now } = last;
  const span = { startMs: first.atMs, endMs: last.atMs };
  const tookMs = last.atMs - first.atMs;
  const hasJumped = (state.sequenceFloor ?? 0) > Math.max(first.state.sequenceFloor ?? 0, now);
  if (excuses.wasResumed(region, span.startMs, span.endMs)) return;
  const earlier = inside.appendsOf(region).filter(({ atMs }) => atMs < first.atMs).length;
  const peers = inside.peersOf(region, last.atMs + 1);
  const isConfirmed = peers.every((peer) => hasAnswered(inside, peer, recovery));
  const isSkewed = facts
    .stepsOn(region)
    .some((it) => it.step.do === "skew" && overlaps(it, span.startMs, span.endMs));
  const isCause = (played: StepSpan) =>
    facts.stepsOn(region).includes(played) &&
    (["restore", "lose-database"].includes(played.step.do) ||
      (played.step.do === "crash" && played.step.process === "database")) &&
    Math.abs(played.endMs - first.atMs) <= 2;
  const isUnhindered =
    calm.during(span, isCause) &&
    inside.stepsBy(last.atMs, ["truncate-log", "flaky-log", "expire-log"]).length === 0;
  const promptMs = facts.history.promptMs ?? Infinity;
  const faults = {
    "took writes before it had read its own topic":
      inside.isFaithful(region, last.atMs) && (state.links[region]?.next ?? 0) < earlier,
    "gave up on a peer too soon": !isConfirmed && !isSkewed && tookMs < SILENT_BEATS * beatMs,
    "may use a version twice, as no peer confirmed it": gone && !isConfirmed && !hasJumped,
    "was slow to catch up with healthy peers":
      isUnhindered && tookMs > (gone ? beatMs : 0) + promptMs,
    "doubts a recovery that its peers confirmed":
      isUnhindered && (hasJumped || (state.unvouched && !gone?.state.unvouched)),
  };
  for (const [what, isSo] of Object.entries(faults)) {
    if (isSo) yield breach("no-lost-write", last, what);
  }
}

/** Whether the region has read a heartbeat of the peer that answers a question of this recovery. */
function hasAnswered(inside: Inside, peer: string, { first, last }: Recovery): boolean {
  const answer = last.state.links[peer]?.heartbeat?.heard[last.region]?.recovery;
  return inside.appendsOf(last.region).some(({ atMs, event }) => {
    return atMs >= first.atMs && event.type === "Heartbeat" && answer && event.recovery === answer;
  });
}
