/** Applies the events that carry state. Applying one twice, or out of order, does no harm. */
import {
  type Acknowledgement,
  type AuditEvent,
  followersOf,
  type KeyEntry,
  type KeyEvent,
  lacksKey,
  mergeAcknowledgement,
  mergeConflicts,
  mirroredAliases,
  mirrorOf,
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
  /** A record from the quarantine may be older than what a rebuild reads of the topic. */
  wasQuarantined?: boolean;
}

export function needsOf(items: Inspected[], topic: string, region: string): Needs {
  const events = items.flatMap((item) => ("signed" in item ? [item.signed.event] : []));
  return {
    keys: events.flatMap((event) => {
      if ("key" in event) return [event.key.facts.keyId];
      if (event.type === "ConflictsRecorded") return [event.keyId];
      if (event.type !== "ReplicaSynchronized") return [];
      return event.keys.filter((ack) => ack.version.primary === region).map((ack) => ack.keyId);
    }),
    records: events.flatMap((event) => {
      if (!("key" in event)) return "record" in event && topic === region ? event.record : [];
      const { mirror, facts } = event.key;
      return mirror?.aliases.map(({ name }) => mirroredAliases.at(facts.accountId, name)) ?? [];
    }),
  };
}

/** Gathers the acknowledgements and audit events of one transaction, for `finishApplying`. */
export function startApplying(
  context: ReplicatorContext,
  transaction: Transaction,
  source: Source,
) {
  const [acks, audit] = [new Map<string, Acknowledgement>(), [] as AuditEvent[]];
  const { region } = context.keyring;
  return { ...source, context, transaction, region, now: transaction.now, acks, audit };
}
export type Applying = ReturnType<typeof startApplying>;

/** Gives the reason if the record must be quarantined. */
export async function applyEvent(applying: Applying, item: Inspected): Promise<string | undefined> {
  if ("problem" in item) return item.problem;
  const { event, text } = item.signed;
  const { context, transaction, region, now } = applying;
  if ("key" in event) return applyKey(applying, { event, text }, item.verified);
  if ("record" in event) {
    const expired = (event.record.expiresAt ?? Infinity) <= surelyPassed(context, now);
    if (event.region === region && !expired) await transaction.applyRecordEvent({ event, text });
  } else if (event.type === "ConflictsRecorded") {
    const entry = await transaction.key(event.keyId);
    if (!entry) return undefined;
    const conflicts = mergeConflicts(entry.conflicts, event.conflicts);
    if (conflicts !== entry.conflicts) transaction.putKey({ ...entry, conflicts });
  } else if (event.type === "ReplicaSynchronized") {
    for (const ack of event.keys) await applyAcknowledgement(applying, event.region, ack);
  }
  return undefined;
}

export function finishApplying({ context, transaction, live, acks, audit }: Applying): void {
  if (!live) return;
  transaction.audit(audit, context.keyring);
  const keys = [...acks.values()];
  if (keys.length > 0) enqueue(context, transaction, { type: "ReplicaSynchronized", keys });
}

async function applyKey(applying: Applying, signed: Signed<KeyEvent>, verified: boolean) {
  const { context, transaction, region, now } = applying;
  const { keyring, logger } = context;
  const { keyId } = signed.event.key.facts;
  const previous = await transaction.key(keyId);
  if (!verified && previous?.text === signed.text && !previous.failure) return undefined;
  const problem =
    (verified ? undefined : keyring.signatureProblem(signed)) ??
    authorityProblem(previous, signed.event);
  if (problem) return problem;
  const entry = withLoss(applying, previous, applyKeyEvent(previous, signed, keyring, now), signed);
  const { key, text, failure, conflicts } = entry;
  transaction.putKey(entry);
  if (entry !== previous && mirrorOf(entry)) await transaction.indexAliases(entry, keyring);
  if (failure && failure !== previous?.failure) {
    logger.warn("A replica cannot be opened", { region, keyId, reason: failure });
  }
  if (!applying.live) return undefined;
  applying.audit.push(...appliedEvents(previous, entry, applying));
  if (followersOf(key).includes(region) && sameTerm(key.version, signed.event.key.version)) {
    applying.acks.set(keyId, { keyId, version: key.version, failure });
  }
  // Otherwise the primary might never hear of the overtaken state, and so never merge its mirror.
  const passedOn = previous?.key.version.primary === region ? [] : previous?.overtaken;
  for (const overtaken of key.version.primary === region ? [] : (entry.overtaken ?? [])) {
    if (!passedOn?.includes(overtaken)) transaction.publish(overtaken, now, keyId);
  }
  const hasNewConflicts = previous && conflicts !== previous.conflicts;
  // A retired primary's topic may be deleted, so a rebuild must find the key in our own topic.
  const isNewsOfRetired =
    keyring.retired.includes(key.version.primary) &&
    (applying.topic !== region || applying.wasQuarantined) &&
    text !== previous?.text;
  // The winning state goes first, so that no reader meets a conflict on a key it lacks.
  if (hasNewConflicts || isNewsOfRetired) transaction.publish(text, now, keyId);
  if (hasNewConflicts)
    enqueue(context, transaction, { type: "ConflictsRecorded", keyId, conflicts });
  return undefined;
}

/** Notes that the region's replica has gone. A recovery may replay an old loss, and sweeps later. */
function withLoss(
  { transaction, live, region, now }: Applying,
  previous: KeyEntry | undefined,
  entry: KeyEntry,
  { event }: Signed<KeyEvent>,
): KeyEntry {
  if (!live || !previous || lacksKey(previous, region) || !lacksKey(entry, region)) return entry;
  if (transaction.recoveryState !== "ready") return entry;
  return { ...entry, replicaLostAt: Math.min(event.at, now) };
}

async function applyAcknowledgement(applying: Applying, follower: string, ack: Acknowledgement) {
  if (ack.version.primary !== applying.region) return;
  const entry = await applying.transaction.key(ack.keyId);
  const merged = entry && mergeAcknowledgement(entry, follower, ack);
  if (!merged || merged === entry) return;
  applying.transaction.putKey(merged);
  applying.audit.push(acknowledgedEvent(merged, follower, applying));
}
