import type { EventBody, Heartbeat } from "../events.ts";
import { StateUpdate } from "./update.ts";

export interface LinksPart {
  /** By topic: each peer's, and the region's own. */
  links: Readonly<Record<string, Readonly<Link>>>;
  /** Why the region's topic cannot be written now. */
  relayError?: string;
}

/** How far this region has read one topic, and what it has learnt of the topic's region. */
export interface Link {
  cursor?: string;
  /** The offsets of the oldest record that the topic holds, and of the next one to read. */
  start?: number;
  next?: number;
  /** How often the topic has not continued from the cursor. */
  gaps?: number;
  /** Records of a peer were lost or refused, and none of its heartbeats has matched since. */
  missed?: boolean;
  /** The offsets between which records were quarantined, and a cursor before them. */
  refused?: { cursor?: string; first: number; last: number };
  /** The peer has seen this region in service, so an empty database here means lost data. */
  knewUs?: boolean;
  /** The topic belongs to a retired region, and has been read to its end. */
  drained?: boolean;
  /** Records that were still unread after the last batch. */
  backlog?: number;
  heardAt?: number;
  /** How long the last heartbeat took to arrive. It includes the two clocks' difference. */
  lagMs?: number;
  /** `agreed`: when it was read, both regions had the same digests of the sender's keys. */
  heartbeat?: EventBody<Heartbeat> & { at: number; agreed?: boolean };
  /** Why the topic cannot be read now. */
  error?: string;
  /** The ids of the latest repair requests that the peer has completed. */
  answers?: string[];
  /** By primary: where this region's digest differs from the peer's. */
  differences?: Record<string, Difference>;
}

export interface Difference {
  digest: string;
  /** For how many of the peer's heartbeats the digests have differed. */
  beats: number;
  repairs: number;
  nextRepairAtBeat: number;
}

export const updateLink = (topic: string, changes: Link) =>
  new StateUpdate<LinksPart>(({ links }) => ({
    links: { ...links, [topic]: { ...links[topic], ...changes } },
  }));

export const setRelayError = (relayError?: string) =>
  new StateUpdate<LinksPart>(() => ({ relayError }));

export function isSilent(link: Link | undefined, now: number, silenceMs: number): boolean {
  if (link?.heardAt === undefined || link.error !== undefined) return true;
  return Math.abs(now - link.heardAt) > silenceMs;
}
