/** The one record per region that all its processes share: its summary, links and duties. */
import type { AuditHead } from "./audit.ts";
import type { EventBody, Heartbeat } from "./events.ts";
import { Refusal } from "./refusal.ts";
import type { Digests, Tallies } from "./summary.ts";

/** How this region is doing with one topic: a peer's, or its own. */
export interface Link {
  cursor?: string | undefined;
  /** Records that were still unread after the last batch. */
  backlog?: number;
  heardAt?: number;
  /** How long the last heartbeat took to arrive. It includes the two clocks' difference. */
  lagMs?: number;
  heartbeat?: EventBody<Heartbeat> & { at: number };
  /** Why the topic cannot be read now. */
  error?: string | undefined;
  /** The latest requests that the peer has completed. */
  answers?: string[];
  /** Per primary, a difference from the peer's digest that has lasted so many heartbeats. */
  differences?: Record<string, Difference>;
}

export interface Difference {
  digest: string;
  beats: number;
  repairs: number;
  nextRepairAtBeat: number;
}

/** Something to announce again. Without a primary: everything that the region answers for. */
export interface Announcement {
  id: number;
  primary?: string | undefined;
  keyId?: string | undefined;
  requestId?: string | undefined;
}

/** Tells a database from a copy of it (`id`), and one run of its server from the next (`boot`). */
export interface DatabaseMark {
  id: string;
  boot: string;
}

export interface RegionState {
  region: string;
  digests: Digests;
  tallies: Tallies;
  /** The id of the newest journal entry. */
  journalEnd: number;
  links: Record<string, Link>;
  /** Why the region's topic cannot be written now. */
  relayError?: string | undefined;
  announcements: Announcement[];
  announcementCount: number;
  announcedAllAt?: number | undefined;
  /** The fleet's identities when everything was last found to be sealed to the newest ones. */
  sealedFor?: string | undefined;
  /** The replicator at work; others stand by. */
  lease?: { holder: string; until: number } | undefined;
  /** The database for which the region last caught up with the log. */
  caughtUpOn?: DatabaseMark | undefined;
  audit?: AuditHead | undefined;
}

/**
 * `restarted`: the server has restarted, so its files may be an older snapshot; no writes yet.
 * `replaced`: the database is new or a restored copy; no answers at all yet.
 */
export type Standing = "ready" | "restarted" | "replaced";

export function emptyRegionState(region: string): RegionState {
  return {
    region,
    digests: {},
    tallies: {},
    journalEnd: 0,
    links: {},
    announcements: [],
    announcementCount: 0,
  };
}

export function standingOf({ caughtUpOn }: RegionState, database: DatabaseMark): Standing {
  if (caughtUpOn?.id !== database.id) return "replaced";
  return caughtUpOn.boot === database.boot ? "ready" : "restarted";
}

export function catchingUp(region: string): Refusal {
  const problem = `Region ${region} is catching up with the event log`;
  return new Refusal("unavailable", `${problem} after its database was started or replaced.`);
}

export function isSilent(link: Link | undefined, now: number, silenceMs: number): boolean {
  return link?.heardAt === undefined || link.error !== undefined || now - link.heardAt > silenceMs;
}

const MAX_ANNOUNCEMENTS = 256;

/** The first in the queue may be under way, so it never stands in for a new request. */
export function withAnnouncement(
  state: RegionState,
  wanted: Omit<Announcement, "id">,
): RegionState {
  const queued = state.announcements
    .slice(1)
    .some(({ primary, keyId }) => primary === wanted.primary && keyId === wanted.keyId);
  if ((queued && !wanted.requestId) || state.announcements.length >= MAX_ANNOUNCEMENTS)
    return state;
  const id = state.announcementCount + 1;
  const announcements = [...state.announcements, { ...wanted, id }];
  return { ...state, announcements, announcementCount: id };
}
