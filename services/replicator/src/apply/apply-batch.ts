/** Applies one batch of one topic, and moves the cursor, in a single transaction. */
import { hash } from "node:crypto";
import {
  agreesWith,
  type FleetEvent,
  type Heartbeat,
  type Link,
  type RegionState,
  replayedUpTo,
  vouchesFor,
  withLink,
} from "@keyfleet/domain";
import type { LogBatch, LogRecord } from "@keyfleet/log";
import type { Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";
import { isForgotten } from "../recovery/old-copy.ts";
import { answerRequest, compareDigests, queueAnnouncement } from "../repair/anti-entropy.ts";
import { EventApplication, needsOf, type Source } from "./apply-events.ts";
import { type Inspected, inspectBatch } from "./inspect.ts";

const KEPT_ANSWERS = 32;

export interface Delivery extends Source {
  /** The cursor that the batch was read from. */
  from: string | undefined;
  batch: LogBatch;
}

/** Gives the cursor that now holds. If it had moved since the read, nothing is applied. */
export function applyBatch(
  context: ReplicatorContext,
  delivery: Delivery,
): Promise<string | undefined> {
  const items = inspectBatch(delivery.batch, delivery.topic, context.keyring);
  return context.store.transact(
    async (transaction) => {
      const stored = transaction.state.links[delivery.topic]?.cursor;
      if (stored !== delivery.from) return stored;
      await new BatchApplication(context, transaction, delivery).apply(items);
      return delivery.batch.cursor;
    },
    needsOf(items, delivery.topic, context.keyring.region),
  );
}

class BatchApplication {
  readonly #context: ReplicatorContext;
  readonly #transaction: Transaction;
  readonly #delivery: Delivery;
  readonly #isOwn: boolean;
  readonly #isRetired: boolean;
  readonly #link: Link;

  constructor(context: ReplicatorContext, transaction: Transaction, delivery: Delivery) {
    this.#context = context;
    this.#transaction = transaction;
    this.#delivery = delivery;
    this.#isOwn = delivery.topic === context.keyring.region;
    this.#isRetired = context.keyring.retired.includes(delivery.topic);
    this.#link = { ...transaction.state.links[delivery.topic], error: undefined };
  }

  async apply(items: Inspected[]): Promise<void> {
    const transaction = this.#transaction;
    const { topic, batch } = this.#delivery;
    const events = new EventApplication(this.#context, transaction, this.#delivery);
    this.#noteWhereItBegins();
    for (const item of items) {
      const event = "signed" in item ? item.signed.event : undefined;
      const mayBeSnapshot = this.#isOwn && transaction.recoveryState === "restarted";
      const provesOld = mayBeSnapshot && event && (await isForgotten(transaction, event));
      const problem = await events.apply(item);
      if (problem) this.#quarantine(item.record, problem);
      else if (event) this.#hear(event);
      if (provesOld && !problem) this.#update({ caughtUpOn: undefined });
    }
    events.finish();
    const last = batch.records.at(-1);
    transaction.state = withLink(transaction.state, topic, {
      ...this.#link,
      ...(last && { next: last.offset + 1 }),
      cursor: batch.cursor,
      backlog: batch.remaining,
      drained: this.#isRetired && batch.remaining === 0,
    });
  }

  #noteWhereItBegins(): void {
    const { from, batch } = this.#delivery;
    const link = this.#link;
    const start = batch.start ?? link.start ?? 0;
    const continues = from !== undefined && !batch.gap;
    link.start = start;
    if (!continues) link.next = start;
    if (batch.gap) link.gaps = (link.gaps ?? 0) + 1;
    const fromTheFirst = from === undefined && start === 0;
    if (!this.#isOwn) {
      if (!continues && !fromTheFirst) this.#noteMissed();
      return;
    }
    const { recoveryState, state } = this.#transaction;
    if (recoveryState !== "ready" && (batch.gap || !state.replay)) {
      const whole = continues || (fromTheFirst && batch.records.length > 0);
      this.#update({ replay: { from: continues ? -1 : start, whole } });
    }
    if (!batch.gap) return;
    this.#refill();
  }

  /** The own topic has lost records, so a rebuild could not rely on it. */
  #refill(): void {
    this.#update({ wholeFrom: -1 });
    if (this.#delivery.live) queueAnnouncement(this.#transaction, {});
  }

  /** The peer's last heartbeat says nothing of what came after it. */
  #noteMissed(): void {
    const link = this.#link;
    link.missed = true;
    if (link.heartbeat) link.heartbeat = { ...link.heartbeat, digests: undefined, agreed: false };
  }

  #hear(event: FleetEvent): void {
    const link = this.#link;
    const answering = this.#delivery.live && !this.#isOwn && !this.#isRetired;
    link.heardAt = this.#transaction.now;
    if (event.type === "Heartbeat") {
      if (this.#isOwn) this.#hearOwnHeartbeat(event);
      else this.#hearHeartbeat(event);
      if (answering) compareDigests(this.#context, this.#transaction, event, link);
    } else if (event.type === "RepairRequested" && answering) {
      answerRequest(this.#context, this.#transaction, event);
    } else if (event.type === "RepairCompleted") {
      link.answers = [...(link.answers ?? []), event.requestId].slice(-KEPT_ANSWERS);
    }
  }

  #hearHeartbeat(event: Heartbeat): void {
    const { format: _format, region: peer, inventory: _inventory, ...heartbeat } = event;
    const { state, now } = this.#transaction;
    const agreed = agreesWith(state, peer, event);
    this.#link.heartbeat = { ...heartbeat, agreed };
    this.#link.lagMs = Math.max(now - event.at, 0);
    if (agreed && vouchesFor(event, peer)) this.#link.missed = false;
    const ofUs = event.heard[state.region];
    if (ofUs && !ofUs.recovery) this.#link.knewUs = true;
  }

  #hearOwnHeartbeat(event: Heartbeat): void {
    const { replay, counters } = this.#transaction.state;
    if (replay) this.#update({ replay: replayedUpTo(replay, event, counters) });
  }

  #quarantine({ offset, value, unreadable }: LogRecord, reason: string): void {
    const { topic, from } = this.#delivery;
    const { state, now } = this.#transaction;
    const sha256 = hash("sha256", value, "hex");
    const record = { topic, offset, sha256, bytes: value.length, reason, at: now };
    this.#transaction.quarantine(record);
    this.#context.logger.warn("Quarantined a record", { region: state.region, ...record });
    const known = this.#link.refused;
    const begin = known && known.first <= offset ? known : { cursor: from, first: offset };
    this.#link.refused = { ...begin, last: Math.max(known?.last ?? 0, offset) };
    if (!this.#isOwn) this.#noteMissed();
    else if (unreadable) this.#refill();
  }

  #update(changes: Partial<RegionState>): void {
    this.#transaction.state = { ...this.#transaction.state, ...changes };
  }
}
