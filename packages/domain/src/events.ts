/** Everything that travels over the log, and its stored form. */

import { z } from "zod";
import { conflict } from "./conflicts.ts";
import { type KeyState, keyId, keyState, writeType } from "./key.ts";
import {
  type RecordAddress,
  type RegionalRecord,
  recordEventType,
  regionalRecord,
} from "./regional-record.ts";
import type { SecretBytes } from "./secret-bytes.ts";
import { keyVersion, regionName, wholeNumber } from "./version.ts";

export const EVENT_FORMAT = 1;

const header = { format: z.literal(EVENT_FORMAT), region: regionName, at: wholeNumber };

const keyEventType = z.enum([
  "KeyCreated",
  ...writeType.options,
  "HandoverOffered",
  "HandoverAccepted",
  "PromotionForced",
  "KeyStoppedByConflict",
  "KeyResealed",
]);
export type KeyEventType = z.infer<typeof keyEventType>;

const keyEvent = z.object({ ...header, type: keyEventType, key: keyState });
const recordEvent = z.object({ ...header, type: recordEventType, record: regionalRecord });

const acknowledgement = z.object({ keyId, version: keyVersion, failure: z.string().optional() });
export type Acknowledgement = z.infer<typeof acknowledgement>;

const replicaSynchronized = z.object({
  ...header,
  type: z.literal("ReplicaSynchronized"),
  keys: z.array(acknowledgement),
});

const conflictsRecorded = z.object({
  ...header,
  type: z.literal("ConflictsRecorded"),
  keyId,
  conflicts: z.array(conflict),
});

const digests = z.record(regionName, z.string());

/** What a region has, so that a rebuild from its topic can tell what it did not get. */
const inventory = z.object({
  /** See `AnnouncementsPart`. */
  wholeFrom: z.int(),
  adopted: z.array(z.string()),
  missing: z.array(z.string()).optional(),
  /** Of the fleet's keys, and of each kind of record that does not expire. */
  counts: z.record(z.string(), wholeNumber),
});
export type Inventory = z.infer<typeof inventory>;

// The first release drops members that it does not know, but quarantines an unknown type of event.
const heartbeat = z.object({
  ...header,
  type: z.literal("Heartbeat"),
  /** By primary. Left out while the sender has unpublished events, as they would not match. */
  digests: digests.optional(),
  contentDigests: digests.optional(),
  inventory: inventory.optional(),
  /** See `RecoveryPart`. */
  unvouched: z.array(regionName).optional(),
  /** How far the sender's deadlines run ahead of its clock, as after `clock advance`. */
  calendarAheadMs: wholeNumber.optional(),
  /** Names this run of the sender's database. */
  run: z.string().optional(),
  /** The last heartbeat that the sender has read from each peer. */
  heard: z.record(
    regionName,
    z.object({
      at: wholeNumber,
      recovery: z.string().optional(),
      /** That heartbeat's `run`, if the two then had the same digests of the peer's keys. */
      agreed: z.string().optional(),
    }),
  ),
  silent: z.array(regionName),
  announcing: z.boolean(),
  /** A fresh id while the sender waits for its peers to confirm that it has caught up. */
  recovery: z.string().optional(),
});

const repairRequested = z.object({
  ...header,
  type: z.literal("RepairRequested"),
  to: z.array(regionName),
  /** Whose keys to announce again. Left out, the request only asks for an answer. */
  primary: regionName.optional(),
  keyId: keyId.optional(),
  /** The asker's digest of those keys: a peer with the same has nothing to add. */
  digest: z.string().optional(),
  /** Set when the asker waits for a `RepairCompleted`. */
  requestId: z.string().optional(),
});

const repairCompleted = z.object({
  ...header,
  type: z.literal("RepairCompleted"),
  requestId: z.string(),
});

const fleetEvent = z.discriminatedUnion("type", [
  keyEvent,
  recordEvent,
  replicaSynchronized,
  conflictsRecorded,
  heartbeat,
  repairRequested,
  repairCompleted,
]);

export type FleetEvent = z.infer<typeof fleetEvent>;
export type KeyEvent = z.infer<typeof keyEvent>;
export type RecordEvent = z.infer<typeof recordEvent>;
export type Heartbeat = z.infer<typeof heartbeat>;
export type RepairRequested = z.infer<typeof repairRequested>;

/** An event before its signer adds the format, its own region and the time. */
export type EventBody<Event = FleetEvent> = Event extends unknown
  ? Omit<Event, keyof typeof header>
  : never;

/** `text` is the stored and published form: a line of signatures, then the event as JSON. */
export interface Signed<Event = FleetEvent> {
  event: Event;
  text: string;
}

/** A record of the log that a region refused to apply. */
export interface QuarantinedRecord {
  topic: string;
  offset: number;
  sha256: string;
  bytes: number;
  reason: string;
  at: number;
}

/** What a command wants a key to become. The signer updates the sealed copies and the proof. */
export interface KeyChange {
  type: KeyEventType;
  key: KeyState;
}

/** The region's secrets, as far as recording a change needs them. */
export interface EventSigner {
  sign<Body extends EventBody>(body: Body, now: number): Signed<FleetEvent & Body>;
  /** `ownCopy` is this region's sealed material, from which copies for others are made. */
  sealForHolders(key: KeyState, ownCopy: string | undefined): KeyState;
  sealRecordSecret(address: RecordAddress, secret: SecretBytes): string;
  openRecordSecret(record: RegionalRecord): SecretBytes;
}

export function splitSignedText(text: string): { signatures: string; payload: string } {
  const lineEnd = text.indexOf("\n");
  return { signatures: text.slice(0, Math.max(lineEnd, 0)), payload: text.slice(lineEnd + 1) };
}

/** For text that was checked when it was stored. */
export function readStoredEvent<Event extends FleetEvent>(text: string): Event {
  return JSON.parse(splitSignedText(text).payload) as Event;
}

/** For text from the log. A problem never quotes the text, which anyone may have written. */
export function decodeEvent(text: string): Signed | { problem: string } {
  let json: unknown;
  try {
    json = JSON.parse(splitSignedText(text).payload);
  } catch {
    return { problem: "undecodable: not a signed JSON event" };
  }
  const parsed = fleetEvent.safeParse(json);
  if (parsed.success) return { event: parsed.data, text };
  const format = (json as { format?: unknown } | null)?.format;
  return typeof format === "number" && format > EVENT_FORMAT
    ? { problem: "undecodable: written in a newer format; upgrade this region" }
    : { problem: `undecodable: not an event of format ${EVENT_FORMAT}` };
}
