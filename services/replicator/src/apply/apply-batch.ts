/** Applies one batch of one topic, and moves the cursor, in a single transaction. */
import {
  agreesWith,
  type FleetEvent,
  type Heartbeat,
  type Link,
  markReplaced,
  markTopicIncomplete,
  queueAnnouncement,
  replayedUpTo,
  setReplay,
  updateLink,
  vouchesFor,
} from "@keyfleet/domain";
import type { LogBatch, LogRecord } from "@keyfleet/log";
import { type Applying, finishApplying, type Source, startApplying } from "@keyfleet/runtime";
import type { Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";
import { isForgotten } from "../recovery/old-copy.ts";
import { answerRequest, compareDigests } from "../repair/anti-entropy.ts";
import { applyEvent, needsOf } from "./apply-events.ts";
import { type Inspected, inspectBatch, sha256Of } from "./inspect.ts";

const KEPT_ANSWERS = 32;

interface Delivery extends Source {
  /** The cursor that the batch was read from. */
  from: string | undefined;
  batch: LogBatch;
}

interface Reading extends Delivery, Applying {
  context: ReplicatorContext;
  isOwn: boolean;
  isRetired: boolean;
  /** A working copy of the topic's link, which is stored after the last record. */
  link: Link;
}

/** Gives the stored cursor. If that has moved since the batch was read, nothing is applied. */
export function applyBatch(context: ReplicatorContext, delivery: Delivery) {
  const { keyring, store } = context;
  const { topic, from, batch } = delivery;
  const items = inspectBatch(batch, topic, keyring);
  const work = async (transaction: Transaction) => {
    const link = { ...transaction.state.links[topic], error: undefined };
    if (link.cursor !== from) return link.cursor;
    const [isOwn, isRetired] = [topic === keyring.region, keyring.retired.includes(topic)];
    const applying = startApplying(context, transaction, delivery);
    await applyItems({ ...applying, context, from, batch, isOwn, isRetired, link }, items);
    return batch.cursor;
  };
  return store.transact(work, needsOf(items, topic, keyring.region));
}

async function applyItems(reading: Reading, items: Inspected[]): Promise<void> {
  const { transaction, topic, batch, isOwn, isRetired, link } = reading;
  noteStartOfBatch(reading);
  for (const item of items) {
    const event = "signed" in item ? item.signed.event : undefined;
    const mayBeSnapshot = isOwn && transaction.recoveryState === "restarted";
    const provesSnapshot = mayBeSnapshot && event && (await isForgotten(transaction, event));
    const problem = await applyEvent(reading, item);
    if (problem) quarantine(reading, item.record, problem);
    else if (event) noteEvent(reading, event);
    if (provesSnapshot && !problem) transaction.update(markReplaced());
  }
  finishApplying(reading);
  const { cursor, remaining: backlog, records } = batch;
  const last = records.at(-1);
  if (last) link.next = last.offset + 1;
  const drained = isRetired && (backlog === 0 || link.drained === true);
  transaction.update(updateLink(topic, { ...link, cursor, backlog, drained }));
}

function noteStartOfBatch(reading: Reading): void {
  const { transaction, from, batch, isOwn, link } = reading;
  const start = batch.start ?? link.start ?? 0;
  const continues = from !== undefined && !batch.gap;
  link.start = start;
  if (!continues) link.next = start;
  if (batch.gap) link.gaps = (link.gaps ?? 0) + 1;
  const fromTheFirst = from === undefined && start === 0;
  if (!isOwn) {
    if (!continues && !fromTheFirst) markMissed(link);
    return;
  }
  if (transaction.recoveryState !== "ready" && (batch.gap || !transaction.state.replay)) {
    const whole = continues || (fromTheFirst && batch.records.length > 0);
    transaction.update(setReplay({ from: continues ? -1 : start, whole }));
  }
  if (batch.gap) refillOwnTopic(reading);
}

/** The region's topic has lost records, so a rebuild could not rely on it. */
function refillOwnTopic({ transaction, live }: Reading): void {
  transaction.update(markTopicIncomplete());
  if (live) transaction.update(queueAnnouncement({}));
}

/** The missed records are newer than the peer's last heartbeat, so its digests no longer count. */
function markMissed(link: Link): void {
  link.missed = true;
  if (link.heartbeat) link.heartbeat = { ...link.heartbeat, digests: undefined, agreed: false };
}

function noteEvent(reading: Reading, event: FleetEvent): void {
  const { context, transaction, live, isOwn, isRetired, link } = reading;
  const { replay, counters } = transaction.state;
  const answering = live && !isOwn && !isRetired;
  link.heardAt = transaction.now;
  if (event.type === "Heartbeat") {
    if (!isOwn) notePeerHeartbeat(reading, event);
    else if (replay) transaction.update(setReplay(replayedUpTo(replay, event, counters)));
    if (answering) compareDigests(context, transaction, event, link);
  } else if (event.type === "RepairRequested" && answering) {
    answerRequest(context, transaction, event);
  } else if (event.type === "RepairCompleted") {
    link.answers = [...(link.answers ?? []), event.requestId].slice(-KEPT_ANSWERS);
  }
}

function notePeerHeartbeat({ transaction: { state, now }, link }: Reading, event: Heartbeat) {
  const { format: _format, region: peer, inventory: _inventory, ...heartbeat } = event;
  const agreed = agreesWith(state, peer, event);
  link.heartbeat = { ...heartbeat, agreed };
  link.lagMs = Math.max(now - event.at, 0);
  if (agreed && vouchesFor(event, peer)) link.missed = false;
  const ofUs = event.heard[state.region];
  if (ofUs && !ofUs.recovery) link.knewUs = true;
}

function quarantine(reading: Reading, refused: LogRecord, reason: string): void {
  const { context, transaction, topic, from, isOwn, link } = reading;
  const { offset, value, unreadable } = refused;
  const sha256 = sha256Of(refused);
  const record = { topic, offset, sha256, bytes: value.length, reason, at: transaction.now };
  transaction.quarantine(record);
  context.logger.warn("Quarantined a record", { region: context.keyring.region, ...record });
  const known = link.refused;
  const begin = known && known.first <= offset ? known : { cursor: from, first: offset };
  link.refused = { ...begin, last: Math.max(known?.last ?? 0, offset) };
  if (!isOwn) markMissed(link);
  else if (unreadable) refillOwnTopic(reading);
}
