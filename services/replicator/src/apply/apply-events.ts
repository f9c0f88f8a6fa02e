/** Applies the events that carry state. Applying one twice, or out of order, does no harm. */
import {
  type Acknowledgement,
  mergeAcknowledgement,
  mergeConflicts,
  mirroredAliases,
} from "@keyfleet/domain";
import { type Applying, acknowledgedEvent, applyKey } from "@keyfleet/runtime";
import type { Needs } from "@keyfleet/store";
import { earlierCalendarTime } from "../context.ts";
import type { Inspected } from "./inspect.ts";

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

/** Gives the reason if the record must be quarantined. */
export async function applyEvent(applying: Applying, item: Inspected): Promise<string | undefined> {
  if ("problem" in item) return item.problem;
  const { event, text } = item.signed;
  const { context, transaction, region, now } = applying;
  if ("key" in event) return applyKey(applying, { event, text }, item.verified);
  if ("record" in event) {
    const expired = (event.record.expiresAt ?? Infinity) <= earlierCalendarTime(context, now);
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

async function applyAcknowledgement(applying: Applying, follower: string, ack: Acknowledgement) {
  if (ack.version.primary !== applying.region) return;
  const entry = await applying.transaction.key(ack.keyId);
  const merged = entry && mergeAcknowledgement(entry, follower, ack);
  if (!merged || merged === entry) return;
  applying.transaction.putKey(merged);
  applying.audit.push(acknowledgedEvent(merged, follower, applying));
}
