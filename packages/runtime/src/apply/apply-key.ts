/**
 * Takes in another region's key event: for the replicator, from the log, and for a key service, a
 * stop that was carried to it. Applying one twice, or out of order, does no harm.
 */
import {
  type Acknowledgement,
  type AuditEvent,
  type EventBody,
  followersOf,
  type KeyEntry,
  type KeyEvent,
  lacksKey,
  mirrorOf,
  type Signed,
  sameTerm,
} from "@keyfleet/domain";
import type { Transaction } from "@keyfleet/store";
import type { RegionContext } from "../process/region-context.ts";
import { applyKeyEvent, authorityProblem } from "./apply-key-event.ts";
import { appliedEvents } from "./audit-events.ts";

type Context = Omit<RegionContext, "log">;

export interface Source {
  topic: string;
  /** False in a rebuild, which must not acknowledge, ask or answer anything. */
  live: boolean;
  /** A record from the quarantine may be older than what a rebuild reads of the topic. */
  wasQuarantined?: boolean;
  /** It came over the operator API, so no topic may have it yet. */
  wasCarried?: boolean;
}

/** Gathers the acknowledgements and audit events of one transaction, for `finishApplying`. */
export function startApplying(context: Context, transaction: Transaction, source: Source) {
  const [acks, audit] = [new Map<string, Acknowledgement>(), [] as AuditEvent[]];
  const { region } = context.keyring;
  return { ...source, context, transaction, region, now: transaction.now, acks, audit };
}
export type Applying = ReturnType<typeof startApplying>;

export function finishApplying({ context, transaction, live, acks, audit }: Applying): void {
  if (!live) return;
  transaction.audit(audit, context.keyring);
  const keys = [...acks.values()];
  if (keys.length > 0) enqueue(context, transaction, { type: "ReplicaSynchronized", keys });
}

/** Gives the reason if the event must be refused. */
export async function applyKey(applying: Applying, signed: Signed<KeyEvent>, verified: boolean) {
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
  const isCarriedNews = applying.wasCarried && text !== previous?.text;
  // The winning state goes first, so that no reader meets a conflict on a key it lacks.
  if (hasNewConflicts || isNewsOfRetired || isCarriedNews) transaction.publish(text, now, keyId);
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

/** Signs an event and puts it in the outbox. */
export function enqueue({ keyring }: Context, transaction: Transaction, body: EventBody) {
  transaction.publish(keyring.sign(body, transaction.now).text, transaction.now);
}
