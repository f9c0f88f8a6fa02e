/** Applies one batch of one topic, and moves the cursor, in a single transaction. */
import { hash } from "node:crypto";
import {
  type Acknowledgement,
  type AuditEvent,
  type Conflict,
  type FleetEvent,
  followersOf,
  type KeyEvent,
  type Link,
  mergeAcknowledgement,
  mergeConflicts,
  type Signed,
  sameReign,
} from "@keyfleet/domain";
import type { LogBatch, LogRecord } from "@keyfleet/log";
import type { Needs, Transaction } from "@keyfleet/store";
import { applyKeyEvent, authorityProblem } from "./apply-key-event.ts";
import { acknowledgedEvent, appliedEvents } from "./audit-events.ts";
import { journal, type ReplicatorContext } from "./context.ts";
import { type Inspected, inspectBatch } from "./inspect.ts";
import { answerRequest, compareDigests, queueAnnouncement } from "./repair.ts";

const KEPT_ANSWERS = 32;

export interface Delivery {
  topic: string;
  /** The cursor that the batch was read from. */
  from: string | undefined;
  batch: LogBatch;
  /** False in a rebuild, which must not acknowledge, ask or answer anything. */
  live: boolean;
}

/** Gives the cursor that now holds. If it had moved since the read, nothing is applied. */
export function applyBatch(
  context: ReplicatorContext,
  delivery: Delivery,
): Promise<string | undefined> {
  const items = inspectBatch(delivery.batch, delivery.topic, context.keyring);
  const events = items.flatMap((item) => ("signed" in item ? [item.signed.event] : []));
  return context.store.transact(
    async (transaction) => {
      const stored = transaction.state.links[delivery.topic]?.cursor;
      if (stored !== delivery.from) return stored;
      const application = new BatchApplication(context, transaction, delivery);
      for (const item of items) await application.take(item);
      application.finish();
      return delivery.batch.cursor;
    },
    needsOf(events, delivery.topic, context.keyring.region),
  );
}

function needsOf(events: FleetEvent[], topic: string, region: string): Needs {
  return {
    keys: events.flatMap((event) => {
      if ("key" in event) return [event.key.facts.keyId];
      if (event.type === "ConflictsRecorded") return [event.keyId];
      if (event.type !== "ReplicaSynchronized") return [];
      return event.keys.filter((ack) => ack.version.primary === region).map((ack) => ack.keyId);
    }),
    records: events.flatMap((event) => ("record" in event && topic === region ? event.record : [])),
  };
}

class BatchApplication {
  readonly #context: ReplicatorContext;
  readonly #transaction: Transaction;
  readonly #delivery: Delivery;
  readonly #region: string;
  readonly #now: number;
  readonly #link: Link;
  readonly #acknowledgements = new Map<string, Acknowledgement>();
  readonly #audit: AuditEvent[] = [];

  constructor(context: ReplicatorContext, transaction: Transaction, delivery: Delivery) {
    this.#context = context;
    this.#transaction = transaction;
    this.#delivery = delivery;
    this.#region = context.keyring.region;
    this.#now = context.clock.now();
    this.#link = { ...transaction.state.links[delivery.topic], error: undefined };
  }

  async take(item: Inspected): Promise<void> {
    const problem =
      "problem" in item ? item.problem : await this.#apply(item.signed, item.verified);
    if (problem) this.#quarantine(item.record, problem);
  }

  finish(): void {
    const { topic, batch, live } = this.#delivery;
    const transaction = this.#transaction;
    const link = { ...this.#link, cursor: batch.cursor, backlog: batch.remaining };
    transaction.state = {
      ...transaction.state,
      links: { ...transaction.state.links, [topic]: link },
    };
    if (!live) return;
    transaction.audit(this.#audit, this.#context.keyring);
    const keys = [...this.#acknowledgements.values()];
    if (keys.length > 0) journal(this.#context, transaction, { type: "ReplicaSynchronized", keys });
    if (batch.gap && topic === this.#region) queueAnnouncement(transaction, {});
  }

  /** Gives the reason if the event must be quarantined. */
  async #apply({ event, text }: Signed, verified: boolean): Promise<string | undefined> {
    if ("key" in event) return this.#applyKey({ event, text }, verified);
    const fromPeer = this.#delivery.topic !== this.#region;
    const answering = fromPeer && this.#delivery.live;
    if ("record" in event) {
      const expired = (event.record.expiresAt ?? Infinity) <= this.#context.clock.calendarNow();
      if (!fromPeer && !expired) await this.#transaction.applyRecordEvent({ event, text });
    } else if (event.type === "ConflictsRecorded") {
      await this.#addConflicts(event.keyId, event.conflicts);
    } else if (event.type === "ReplicaSynchronized") {
      for (const ack of event.keys) await this.#addAcknowledgement(event.region, ack);
    } else if (event.type === "Heartbeat" && fromPeer) {
      const { format: _format, region: _region, ...heartbeat } = event;
      Object.assign(this.#link, { heartbeat, lagMs: Math.max(this.#now - event.at, 0) });
      if (answering) compareDigests(this.#context, this.#transaction, event, this.#link);
    } else if (event.type === "RepairRequested" && answering) {
      answerRequest(this.#context, this.#transaction, event);
    } else if (event.type === "RepairCompleted") {
      this.#link.answers = [...(this.#link.answers ?? []), event.requestId].slice(-KEPT_ANSWERS);
    }
    this.#link.heardAt = this.#now;
    return undefined;
  }

  async #applyKey(signed: Signed<KeyEvent>, verified: boolean): Promise<string | undefined> {
    const { keyring } = this.#context;
    const { keyId } = signed.event.key.facts;
    const previous = await this.#transaction.key(keyId);
    if (!verified && previous?.text === signed.text && !previous.failure) return undefined;
    const problem =
      (verified ? undefined : keyring.signatureProblem(signed)) ??
      authorityProblem(previous, signed.event);
    if (problem) return problem;
    const entry = applyKeyEvent(previous, signed, keyring, this.#now);
    this.#transaction.putKey(entry);
    this.#link.heardAt = this.#now;
    if (!this.#delivery.live) return undefined;
    this.#audit.push(...appliedEvents(previous, entry, { region: this.#region, now: this.#now }));
    const { version } = entry.key;
    if (
      followersOf(entry.key).includes(this.#region) &&
      sameReign(version, signed.event.key.version)
    ) {
      this.#acknowledgements.set(keyId, { keyId, version, failure: entry.failure });
    }
    if (entry.conflicts.length > (previous?.conflicts.length ?? 0)) {
      // The winning state goes first, so that no reader meets a conflict on a key it lacks.
      this.#transaction.publish(entry.text, this.#now, keyId);
      const { conflicts } = entry;
      journal(this.#context, this.#transaction, { type: "ConflictsRecorded", keyId, conflicts });
    }
    return undefined;
  }

  async #addConflicts(keyId: string, heard: Conflict[]): Promise<void> {
    const entry = await this.#transaction.key(keyId);
    if (!entry) return;
    const conflicts = mergeConflicts(entry.conflicts, heard);
    if (conflicts !== entry.conflicts) this.#transaction.putKey({ ...entry, conflicts });
  }

  async #addAcknowledgement(follower: string, ack: Acknowledgement): Promise<void> {
    if (ack.version.primary !== this.#region) return;
    const entry = await this.#transaction.key(ack.keyId);
    const merged = entry && mergeAcknowledgement(entry, follower, ack);
    if (!merged || merged === entry) return;
    this.#transaction.putKey(merged);
    this.#audit.push(acknowledgedEvent(merged, follower, { region: this.#region, now: this.#now }));
  }

  #quarantine({ offset, value }: LogRecord, reason: string): void {
    const { topic } = this.#delivery;
    const sha256 = hash("sha256", value, "hex");
    const record = { topic, offset, sha256, bytes: value.length, reason, at: this.#now };
    this.#transaction.quarantine(record);
    this.#context.logger.warn("Quarantined a record", { region: this.#region, ...record });
  }
}
