/** A region's cursors, gaps and claims about each topic match what the topic holds. */
import { type FleetEvent, type Link, recordId } from "@keyfleet/domain";
import type { Violation } from "../violation.ts";
import { isBelow } from "./key-entries.ts";
import {
  ALIAS_INDEX,
  breach,
  breaches,
  type Commit,
  type Inside,
  isSame,
  LOG_TIMEOUT_MS,
  SILENT_HEARTBEATS,
  TOPIC_HARMS,
} from "./observations.ts";

export function* checkTopics(inside: Inside): Generator<Violation> {
  for (const region of inside.regions) {
    const commits = inside.commitsOf(region);
    for (const commit of commits) {
      const { state, before } = commit;
      for (const [topic, link] of Object.entries(state.links)) {
        if (link !== before?.state.links[topic]) yield* checkLink(inside, commit, topic, link);
      }
      const claimsMore =
        before &&
        (state.wholeFrom !== before.state.wholeFrom ||
          !isSame(state.adopted, before.state.adopted));
      if (claimsMore || commit === commits.at(-1)) yield* checkWhole(inside, commit);
    }
    const last = commits.at(-1);
    if (last && inside.facts.endOf(region) === Infinity) yield* checkSettled(inside, last);
  }
}

function* checkLink(inside: Inside, commit: Commit, topic: string, link: Link) {
  const { region, atMs, before } = commit;
  const old = before?.state.links[topic];
  const { next = 0, start = 0, gaps = 0 } = link;
  const isHarmed = inside.hasBegun(atMs, [...TOPIC_HARMS, "lose-region"], topic);
  const isMistaken = inside.hasBegun(atMs, ["wrong-identity"]);
  const isFaithful = inside.isFaithful(topic, atMs);
  const passed = inside.readBy(commit, topic);
  const isOwn = topic === region;
  const { isReady, state } = commit;
  // A restarted database is stale exactly if its own topic has events that it lacks.
  const isRestarted = before?.state.caughtUpOn?.id === commit.database.id && !before.isReady;
  const hasNews = before && isOwn && passed.some(({ event }) => !hasApplied(before, event));
  const isGivenUp = before?.state.caughtUpOn && !state.caughtUpOn;
  const hasSkipped =
    before && topic !== region && (gaps > (old?.gaps ?? 0) || (!old?.cursor && start > 0));
  const mayHaveAgreed =
    state.counters !== before?.state.counters ||
    passed.some(({ event }) => {
      return event.type === "Heartbeat" && event.digests?.[topic] === state.digests[topic];
    }) ||
    link.heartbeat?.agreed;
  const problems = {
    "counts a gap in a sound topic": (gaps > 0 || start > 0) && !isHarmed,
    "counts its gaps backwards": gaps < (old?.gaps ?? 0),
    "thinks that it missed records of a sound topic": link.missed && !isHarmed && !isMistaken,
    "is mistaken about its place in a topic":
      link.cursor !== undefined && next !== Number.parseInt(link.cursor, 10),
    "takes a topic in service for drained": link.drained && inside.facts.endOf(topic) > atMs + 1,
    "read past an event without applying it":
      !(isMistaken && link.refused) && passed.some(({ event }) => !hasApplied(commit, event)),
    "skipped records without a doubt": hasSkipped && isFaithful && !mayHaveAgreed && !link.missed,
    "takes an old snapshot for a restart":
      isRestarted &&
      hasNews &&
      !isMistaken &&
      !isReady &&
      state.caughtUpOn?.timeline === commit.database.timeline,
    "takes a restart for an old snapshot":
      isGivenUp && !inside.facts.lostDataBetween(region, -Infinity, atMs),
    "does not refill its topic after a gap":
      before &&
      isOwn &&
      gaps > (old?.gaps ?? 0) &&
      !state.announcements.some(({ primary }) => !primary),
    "miscounts its backlog":
      passed.length > 0 && (link.backlog ?? 0) > inside.appendsOf(topic).length - next,
    "overlooked a gap":
      isFaithful && old?.cursor && start > (old.next ?? 0) && gaps === (old.gaps ?? 0),
  };
  yield* breaches("convergence", commit, problems);
}

function hasApplied({ keys, records, region }: Commit, event: FleetEvent): boolean {
  if ("key" in event) {
    const entry = keys.get(event.key.facts.keyId);
    return (
      entry !== undefined &&
      !isBelow(entry.refusedDestruction ?? entry.key.version, event.key.version)
    );
  }
  if (!("record" in event) || event.region !== region) return true;
  return (records.get(recordId(event.record))?.sequence ?? 0) >= event.record.sequence;
}

/** From `wholeFrom` on, the topic and the outbox hold all that a rebuild needs of the region. */
function* checkWhole(inside: Inside, commit: Commit): Generator<Violation> {
  const { region, atMs, state, keys, records, outbox } = commit;
  const { wholeFrom = 0, adopted = [] } = state;
  if (wholeFrom < 0 || !commit.isReady || !inside.isFaithful(region, atMs)) return;
  const appends = inside.appendsOf(region).slice(wholeFrom);
  const held = [...appends.filter((it) => it.atMs <= atMs), ...outbox];
  const texts = new Set(held.map(({ text }) => text));
  // A restored region may relearn its own keys from its peers' topics alone.
  const hasForgotten = inside.facts.lostDataBetween(region, -Infinity, atMs);
  for (const entry of keys.values()) {
    const { facts, version } = entry.key;
    const isOwed =
      version.primary === region ? !hasForgotten : adopted.includes(`${version.primary}/drained`);
    if (!isOwed || texts.has(entry.text)) continue;
    yield breach("honest-rebuild", commit, "takes a topic that lacks a key for whole", facts.keyId);
  }
  yield* breaches("honest-rebuild", commit, {
    "takes a part of its topic for whole that it has not read":
      commit.before?.state.wholeFrom !== wholeFrom && wholeFrom > (state.links[region]?.next ?? 0),
  });
  for (const record of records.values()) {
    if (texts.has(record.text) || record.kind === ALIAS_INDEX) continue;
    yield breach("honest-rebuild", commit, `takes a topic that lacks a ${record.kind} for whole`);
  }
}

/** In the end, nothing is left to do or to report. */
function* checkSettled(inside: Inside, last: Commit): Generator<Violation> {
  const { region, atMs, state, quarantine } = last;
  const peers = inside.peersOf(region, atMs);
  const links = [region, ...peers].map((topic) => state.links[topic] ?? {});
  const kept = inside.facts.keptTopics();
  const problems = {
    "an announcement to make": state.announcements.length > 0,
    "a recovery under way": state.replay,
    "an error of a link that works": state.relayError || links.some(({ error }) => error),
    "a doubt about a link": links.some(({ missed }) => missed),
    "a difference from a peer": links.some((it) => Object.keys(it.differences ?? {}).length > 0),
    "records to read again": quarantine.length === 0 && links.some(({ refused }) => refused),
    "a retired region's topic to read": kept.some((topic) => !state.links[topic]?.drained),
    "no memory of its peers": peers.some((peer) => !state.links[peer]?.knewUs),
    "keys to seal anew": state.sealedFor === undefined,
  };
  const lately = inside.commitsDuring(region, atMs - SILENT_HEARTBEATS * inside.heartbeatMs, atMs);
  const hasHadTime =
    lately.every(({ isReady }) => isReady) &&
    inside.facts.steps.every(({ endMs }) => endMs < atMs - LOG_TIMEOUT_MS);
  if (!hasHadTime || inside.facts.history.final.problems.length > 0) return;
  for (const [what, isSo] of Object.entries(problems)) {
    if (isSo) yield breach("convergence", last, `is left with ${what}`);
  }
}
