/** Anti-entropy: compares digests with each peer, asks for repairs, and answers such requests. */
import {
  type Difference,
  differencesBetween,
  EMPTY_DIGEST,
  type Heartbeat,
  isSilent,
  keyDigestsOf,
  type Link,
  queueAnnouncement,
  type RepairRequested,
  silenceMs,
} from "@keyfleet/domain";
import { enqueue } from "@keyfleet/runtime";
import type { Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";

// A difference that keeps changing is usually events in flight; it gets this long to settle.
const PATIENCE_HEARTBEATS = 10;
const MAX_BACKOFF_HEARTBEATS = 16;
const KEYS_PER_EXTRA_HEARTBEAT = 1000;

export function answerRequest(
  context: ReplicatorContext,
  transaction: Transaction,
  { to, primary, keyId, digest, requestId }: RepairRequested,
): void {
  if (!to.includes(context.keyring.region)) return;
  if (primary && digest !== (transaction.state.digests[primary] ?? EMPTY_DIGEST)) {
    transaction.update(queueAnnouncement({ primary, keyId, requestId }));
  } else if (requestId) {
    enqueue(context, transaction, { type: "RepairCompleted", requestId });
  }
}

/**
 * A heartbeat follows all its sender's earlier events, so the digests of the sender's own keys must
 * match here and now. Another primary's keys are compared only when neither side hears from it.
 */
export function compareDigests(
  context: ReplicatorContext,
  transaction: Transaction,
  heartbeat: Heartbeat,
  link: Link,
): void {
  const { digests: theirs, contentDigests, region: peer } = heartbeat;
  if (!theirs || heartbeat.announcing) return;
  const { state, now } = transaction;
  const { digests: ours, links, counters } = state;
  const { keyring, settings } = context;
  const isOrphaned = (primary: string) =>
    primary !== keyring.region &&
    (heartbeat.silent.includes(primary) || !keyring.regions.includes(primary)) &&
    isSilent(links[primary], now, silenceMs(settings));
  const differences: Record<string, Difference> = {};
  const found = differencesBetween(keyDigestsOf(state), { digests: theirs, contentDigests });
  for (const [primary, digest] of Object.entries(found)) {
    if (primary !== peer && !isOrphaned(primary)) continue;
    const before = link.differences?.[primary];
    const beats = (before?.beats ?? 0) + 1;
    const difference = { repairs: 0, nextRepairAtBeat: 0, ...before, digest, beats };
    const peerIsBehind = primary === peer && heartbeat.recovery !== undefined;
    const lasting = peerIsBehind || before?.digest === digest || beats >= PATIENCE_HEARTBEATS;
    if (lasting && beats >= difference.nextRepairAtBeat) {
      // If a request has not ended the difference, it may be the peer that lacks events.
      if (peerIsBehind || difference.repairs > 0)
        transaction.update(queueAnnouncement({ primary }));
      // If only contents differ, the digest is left out, or the peer would see nothing to send.
      const known = ours[primary] === theirs[primary] ? undefined : (ours[primary] ?? EMPTY_DIGEST);
      const request = { to: [peer], primary, digest: known };
      enqueue(context, transaction, { type: "RepairRequested", ...request });
      difference.repairs += 1;
      const size = counters[`known/${primary}`] ?? 0;
      const pause = Math.min(2 ** difference.repairs, MAX_BACKOFF_HEARTBEATS);
      difference.nextRepairAtBeat = beats + pause + Math.floor(size / KEYS_PER_EXTRA_HEARTBEAT);
    }
    differences[primary] = difference;
  }
  link.differences = differences;
}
