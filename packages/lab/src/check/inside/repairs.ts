/** Anti-entropy: a region sees that it differs from a peer, asks for repair, and gives repair. */
import { type Heartbeat, type Link, readStoredEvent } from "@keyfleet/domain";
import type { Violation } from "../violation.ts";
import { breaches, type Commit, type Inside, queuedBy } from "./observations.ts";

export function* checkRepairs(inside: Inside): Generator<Violation> {
  for (const commit of inside.all.commits) {
    const { region, before, atMs } = commit;
    if (!before) continue;
    const peers = inside.peersOf(region, atMs + 1);
    for (const peer of peers) {
      const [only, second] = inside.readBy(commit, peer);
      const isSteady = commit.state.counters === before.state.counters;
      const isAccepted = commit.state.links[peer]?.heartbeat?.at === only?.event.at;
      if (only?.event.type !== "Heartbeat" || second || !isSteady || !isAccepted) continue;
      yield* checkComparison(commit, only.event, inside);
    }
    const isQuiet =
      commit.state.outboxEnd === before.state.outboxEnd &&
      commit.state.announcements === before.state.announcements;
    const isClear =
      !inside.hasBegun(atMs, ["truncate-log", "flaky-log", "wrong-identity"]) &&
      !inside.facts.steps.some(({ step, startMs }) => {
        return step.do === "lose-region" && Math.abs(startMs - atMs) < 2;
      });
    if (isClear) yield* checkAnswers(commit, peers, isQuiet ? [] : queuedBy(commit), inside);
  }
}

function* checkComparison(commit: Commit, heartbeat: Heartbeat, inside: Inside) {
  const { state, before, now, atMs } = commit;
  const { region: peer, digests, contentDigests, recovery } = heartbeat;
  const link: Link = state.links[peer] ?? {};
  const differs = (primary: string) =>
    (digests?.[primary] ?? "0") !== (state.digests[primary] ?? "0") ||
    (contentDigests?.[primary] ?? "0") !== (state.content?.digests[primary] ?? "0");
  const [was, is] = [before?.state.links[peer], link].map((it) => it?.differences?.[peer]);
  const hasAsked = queuedBy(commit).some((text) => {
    const event = readStoredEvent(text);
    return event.type === "RepairRequested" && event.primary === peer && !event.requestId;
  });
  const hasOffered = state.announcements.some(({ primary }) => primary === peer);
  const isLasting = recovery !== undefined || was?.digest === is?.digest;
  const compares = digests && !heartbeat.announcing;
  const isHeard = (primary: string) => {
    const { heardAt = 0, error } = state.links[primary] ?? {};
    const isInService = inside.facts.endOf(primary) > atMs + 1;
    const isHeardHere = !error && Math.abs(now - heardAt) < inside.heartbeatMs;
    return isHeardHere || (isInService && !heartbeat.silent.includes(primary));
  };
  const others = Object.keys(link.differences ?? {}).filter((primary) => primary !== peer);
  const doubtedBefore = before?.state.links[peer]?.missed;
  const isSound = !recovery && !heartbeat.unvouched?.includes(peer);
  yield* breaches("convergence", commit, {
    "misjudged whether it agrees with a peer": link.heartbeat?.agreed !== !differs(peer),
    "misjudged the lag of a peer":
      link.heardAt !== now || link.lagMs !== Math.max(now - heartbeat.at, 0),
    "misjudged whether a peer made up for missed records":
      doubtedBefore && !link.missed !== (isSound && !differs(peer)),
    "overlooked or imagined a difference": compares && Boolean(is) !== differs(peer),
    "compared the keys of a primary that can speak for itself":
      compares && others.some((primary) => primary === commit.region || isHeard(primary)),
    "did not ask for the repair of a lasting difference":
      compares && is && isLasting && !was?.repairs && !hasAsked,
    "asked for repair at the first sight of a difference": hasAsked && !was && !recovery,
    "asked for repair while the peer was announcing": hasAsked && !compares,
    "asks for repair without a pause": hasAsked && is && is.nextRepairAtBeat < is.beats + 2,
    "asked again before its pause was over":
      hasAsked && was && was.beats + 1 < was.nextRepairAtBeat,
    "did not ask again after its pause":
      compares && is && was && isLasting && was.beats + 1 >= was.nextRepairAtBeat && !hasAsked,
    "kept its keys from a peer that lacks them":
      hasAsked && (recovery || was?.repairs) && !hasOffered,
    "lost count of a difference":
      compares &&
      is &&
      (is.beats !== (was?.beats ?? 0) + 1 || is.repairs !== (was?.repairs ?? 0) + Number(hasAsked)),
  });
}

function* checkAnswers(commit: Commit, peers: string[], queued: string[], inside: Inside) {
  const { state, before, region } = commit;
  const heard = peers.flatMap((peer) => inside.readBy(commit, peer).map(({ event }) => event));
  if (queued.length === 0 && heard.every(({ type }) => type === "Heartbeat")) {
    if (state.announcements === before?.state.announcements) return;
  }
  const requests = heard.flatMap((event) => {
    return event.type === "RepairRequested" && event.to.includes(region) ? event : [];
  });
  const events = queued.map((text) => readStoredEvent(text));
  const answered = events.flatMap((it) => (it.type === "RepairCompleted" ? it.requestId : []));
  const finished = (before?.state.announcements ?? []).filter(({ id }) => {
    return !state.announcements.some((other) => other.id === id);
  });
  const begun = state.announcements.filter(({ id }) => id > (before?.state.announcementCount ?? 0));
  const hasSame = (primary: string, digest: string | undefined) =>
    digest === (state.digests[primary] ?? "0");
  const hasAsked = (primary: string) =>
    events.some((it) => it.type === "RepairRequested" && it.primary === primary);
  const isSteady = state.counters === before?.state.counters;
  yield* breaches("convergence", commit, {
    "left a question unanswered": [...requests, ...finished].some(({ requestId }) => {
      const isQueued = begun.some((it) => it.requestId === requestId);
      return requestId && !answered.includes(requestId) && !isQueued;
    }),
    "answered a question that it was not asked": answered.some((id) => {
      return !inside.all.appends.some(({ event }) => {
        return (
          event.type === "RepairRequested" && event.requestId === id && event.to.includes(region)
        );
      });
    }),
    "ignored a request for repair": requests.some(({ primary, digest }) => {
      const isQueued = state.announcements.some((it) => it.primary === primary);
      return primary && isSteady && !hasSame(primary, digest) && !isQueued;
    }),
    "announces keys that no one lacks": begun.some(({ primary }) => {
      if (!primary || hasAsked(primary)) return false;
      return !requests.some((it) => {
        return it.primary === primary && !(isSteady && hasSame(primary, it.digest));
      });
    }),
    "asked itself or a retired region for repair": events.some((it) => {
      return it.type === "RepairRequested" && !it.requestId && !peers.includes(it.to[0] ?? "");
    }),
    "forgot an answer": heard.some((it) => {
      return (
        it.type === "RepairCompleted" && !state.links[it.region]?.answers?.includes(it.requestId)
      );
    }),
    "dropped an announcement that it had not made":
      finished.length > 1 || finished.some(({ id }) => id !== before?.state.announcements[0]?.id),
  });
}
