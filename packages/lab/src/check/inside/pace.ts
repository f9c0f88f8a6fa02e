/** Without faults, events pass at once, and an idle region does almost nothing. */
import { overlaps, type StepSpan } from "../facts.ts";
import type { Violation } from "../violation.ts";
import {
  breach,
  breaches,
  type Commit,
  type Inside,
  isSame,
  LOG_TIMEOUT_MS,
  PROMPT_MS,
} from "./observations.ts";

/** Three slow calls to a server. */
const CALLS_MS = 130;
const LEASE_HEARTBEATS = 4;

export function* checkPace(inside: Inside): Generator<Violation> {
  for (const commit of inside.all.commits) {
    yield* checkLease(commit, inside);
    if (commit.atMs > 0 && inside.faultFree.at(commit.atMs))
      yield* checkFaultFreeCommit(commit, inside);
  }
  for (const region of inside.regions) yield* checkLoad(inside, region);
  for (const played of inside.facts.steps) yield* checkOutage(played, inside);
}

function* checkLease(commit: Commit, { heartbeatMs }: Inside): Generator<Violation> {
  const { now, state, before } = commit;
  const [old, lease] = [before?.state.lease, state.lease];
  if (!before || lease === old) return;
  const lengthMs = LEASE_HEARTBEATS * heartbeatMs;
  const wasHeld = old && old.until > now && old.until <= now + lengthMs;
  yield* breaches("convergence", commit, {
    "let a replicator take another's lease": wasHeld && lease?.holder !== old.holder,
    "has a lease of the wrong length": lease?.until !== now + lengthMs,
    "has a lease like the first release's": !lease?.keepsContentDigests,
  });
}

function* checkFaultFreeCommit(commit: Commit, inside: Inside): Generator<Violation> {
  const { region, atMs, state, before } = commit;
  if (!before) return;
  const isUnchanged =
    state.links === before.state.links &&
    state.lease === before.state.lease &&
    commit.invocations.size === before.invocations.size &&
    isSame(state, before.state);
  // `promptMs` is PROMPT_MS plus four latencies of the slowest link, and a read takes two.
  const slowestMs = ((inside.facts.history.promptMs ?? 0) - PROMPT_MS) / 2 + CALLS_MS;
  yield* breaches("convergence", commit, {
    "made a commit that changes nothing": isUnchanged && state.counters === before.state.counters,
    "was slow to read a peer's topic": inside.peersOf(region, atMs).some((peer) => {
      const [oldest] = inside.readBy(commit, peer);
      return oldest && inside.faultFree.at(oldest.atMs) && atMs - oldest.atMs > slowestMs;
    }),
  });
}

function* checkLoad(inside: Inside, region: string): Generator<Violation> {
  const { faultFree, heartbeatMs, all, facts, regions } = inside;
  // The lease is renewed at every second heartbeat.
  const periodMs = 2 * heartbeatMs;
  const counts = new Map<number, number>();
  for (const { atMs } of all.queries.filter((query) => query.region === region)) {
    const startMs = Math.floor(atMs / periodMs) * periodMs;
    counts.set(startMs, (counts.get(startMs) ?? 0) + 1);
  }
  const writes = facts.history.calls.filter(({ sets }) => sets);
  const idle = [...counts].flatMap(([fromMs, count]) => {
    const span = { startMs: fromMs - heartbeatMs, endMs: fromMs + periodMs };
    const isBusy = writes.some((it) => overlaps(it, span.startMs, span.endMs));
    return span.startMs < 0 || isBusy || !faultFree.during(span) ? [] : count;
  });
  if (idle.length < 8) return;
  const usual = idle.toSorted((a, b) => a - b)[idle.length >> 1] ?? 0;
  const hasDeadline = inside.commitsOf(region).some(({ state }) => state.counters.due);
  // The lease, the outbox, the region's state and its deadlines; a read and a commit for each topic.
  const perHeartbeat = 3 + Number(hasDeadline) + 2 * regions.length + 2 * (inside.instances - 1);
  if (usual <= 2 * perHeartbeat + 1) return;
  yield breach("convergence", { region, atMs: 0 }, "is busy while it is idle");
}

/** A region that cannot reach a topic says so, and a standby takes the place of a dead replicator. */
function* checkOutage(played: StepSpan, inside: Inside): Generator<Violation> {
  const { step, startMs, endMs } = played;
  if (endMs - startMs < LOG_TIMEOUT_MS || !inside.faultFree.during(played, (it) => it === played))
    return;
  const [region, topic] =
    step.do === "cut" ? [step.to, step.from] : "region" in step ? [step.region, step.region] : [];
  const last = region ? inside.commitsDuring(region, endMs - 2, endMs - 2).at(-1) : undefined;
  if (!last || !topic) return;
  const { links, relayError, lease } = last.state;
  const isOwnTopicAway = step.do === "isolate" || step.do === "log-outage";
  const hasStandby =
    step.do === "crash" && step.process === "replicator" && step.instance && inside.instances > 1;
  yield* breaches("convergence", last, {
    "does not say that it cannot read a topic":
      (step.do === "cut" || isOwnTopicAway) && !links[topic]?.error,
    "does not say that it cannot publish": isOwnTopicAway && !relayError,
    "has a standby that does not take over":
      hasStandby && (lease?.until ?? 0) < last.now + endMs - last.atMs,
  });
}
