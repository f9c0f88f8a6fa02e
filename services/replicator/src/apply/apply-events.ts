/** Applies the events that carry state. Applying one twice, or out of order, does no harm. */
import {
  type Acknowledgement,
  type AuditEvent,
  type Conflict,
  type FleetEvent,
  followersOf,
  type KeyEvent,
  mergeAcknowledgement,
  mergeConflicts,
  type Signed,
  sameTerm,
} from "@keyfleet/domain";
import type { Needs, Transaction } from "@keyfleet/store";
import { enqueue, type ReplicatorContext, surelyPassed } from "../context.ts";
import { applyKeyEvent, authorityProblem } from "./apply-key-event.ts";
import { acknowledgedEvent, appliedEvents } from "./audit-events.ts";
import type { Inspected } from "./inspect.ts";

export interface Source {
  topic: string;
  /** False in a rebuild, which must not acknowledge, ask or answer anything. */
  live: boolean;
  /** Such a record may lie before the part of the topic that a rebuild relies on. */
  wasQuarantined?: boolean;
}

export function needsOf(items: Inspected[], topic: string, region: string): Needs {
  const events = items.flatMap((item): FleetEvent[] =>
    "signed" in item ? [item.signed.event] : [],
  );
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

export class EventApplication {
  readonly #context: ReplicatorContext;
  readonly #transaction: Transaction;
  readonly #source: Source;
  readonly #here: { region: string; now: number };
  readonly #acknowledgements = new Map<string, Acknowledgement>();
  readonly #audit: AuditEvent[] = [];

  constructor(context: ReplicatorContext, transaction: Transaction, source: Source) {
    this.#context = context;
    this.#transaction = transaction;
    this.#source = source;
    this.#here = { region: context.keyring.region, now: transaction.now };
  }

  /** Gives the reason if the record must be quarantined. */
  async apply(item: Inspected): Promise<string | undefined> {
    if ("problem" in item) return item.problem;
    const { event, text } = item.signed;
    const { region, now } = this.#here;
    if ("key" in event) return this.#applyKey({ event, text }, item.verified);
    if ("record" in event) {
      const expired = (event.record.expiresAt ?? Infinity) <= surelyPassed(this.#context, now);
      if (event.region !== region || expired) return undefined;
      await this.#transaction.applyRecordEvent({ event, text });
    } else if (event.type === "ConflictsRecorded") {
      await this.#addConflicts(event.keyId, event.conflicts);
    } else if (event.type === "ReplicaSynchronized") {
      for (const ack of event.keys) await this.#addAcknowledgement(event.region, ack);
    }
    return undefined;
  }

  finish(): void {
    if (!this.#source.live) return;
    this.#transaction.audit(this.#audit, this.#context.keyring);
    const keys = [...this.#acknowledgements.values()];
    if (keys.length === 0) return;
    enqueue(this.#context, this.#transaction, { type: "ReplicaSynchronized", keys });
  }

  async #applyKey(signed: Signed<KeyEvent>, verified: boolean): Promise<string | undefined> {
    const { keyring, logger } = this.#context;
    const { region, now } = this.#here;
    const { keyId } = signed.event.key.facts;
    const previous = await this.#transaction.key(keyId);
    if (!verified && previous?.text === signed.text && !previous.failure) return undefined;
    const problem =
      (verified ? undefined : keyring.signatureProblem(signed)) ??
      authorityProblem(previous, signed.event);
    if (problem) return problem;
    const entry = applyKeyEvent(previous, signed, keyring, now);
    this.#transaction.putKey(entry);
    if (entry.failure && entry.failure !== previous?.failure) {
      logger.warn("A replica cannot be opened", { region, keyId, reason: entry.failure });
    }
    if (!this.#source.live) return undefined;
    this.#audit.push(...appliedEvents(previous, entry, this.#here));
    const { version } = entry.key;
    if (followersOf(entry.key).includes(region) && sameTerm(version, signed.event.key.version)) {
      this.#acknowledgements.set(keyId, { keyId, version, failure: entry.failure });
    }
    const hasNewConflicts = previous && entry.conflicts !== previous.conflicts;
    // A retired primary's topic may go at any time, so a rebuild relies on this region's own.
    const isLateNews =
      keyring.retired.includes(version.primary) &&
      (this.#source.topic !== region || this.#source.wasQuarantined) &&
      entry.text !== previous?.text;
    // The winning state goes first, so that no reader meets a conflict on a key it lacks.
    if (hasNewConflicts || isLateNews) this.#transaction.publish(entry.text, now, keyId);
    if (hasNewConflicts) {
      const { conflicts } = entry;
      enqueue(this.#context, this.#transaction, { type: "ConflictsRecorded", keyId, conflicts });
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
    if (ack.version.primary !== this.#here.region) return;
    const entry = await this.#transaction.key(ack.keyId);
    const merged = entry && mergeAcknowledgement(entry, follower, ack);
    if (!merged || merged === entry) return;
    this.#transaction.putKey(merged);
    this.#audit.push(acknowledgedEvent(merged, follower, this.#here));
  }
}
