/** The one record per region that all its processes share: its summary, links and pending work. */
import type { AuditHead } from "./audit.ts";
import type { EventBody, Heartbeat, Inventory } from "./events.ts";
import { Refusal } from "./refusal.ts";
import type { Summary } from "./summary.ts";

/** How this region is doing with one topic: a peer's, or its own. */
export interface Link {
  cursor?: string | undefined;
  /** The offsets of the oldest record that the topic holds, and of the next one to read. */
  start?: number | undefined;
  next?: number | undefined;
  /** How often the topic has not continued from the cursor. */
  gaps?: number;
  /** Records of a peer were lost or refused, and none of its heartbeats has matched since. */
  missed?: boolean;
  /** The offsets between which records were quarantined, and a cursor before them. */
  refused?: { cursor: string | undefined; first: number; last: number } | undefined;
  /** The peer has heard this region in service, which so is not new, whatever it has lost. */
  knewUs?: boolean;
  /** The topic is of a retired region, and has been read to its end. */
  drained?: boolean;
  /** Records that were still unread after the last batch. */
  backlog?: number;
  heardAt?: number;
  /** How long the last heartbeat took to arrive. It includes the two clocks' difference. */
  lagMs?: number;
  /** `agreed`: on reading it, this region had the sender's keys just as the sender did. */
  heartbeat?: EventBody<Heartbeat> & { at: number; agreed?: boolean };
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

export interface DatabaseMark {
  /** Tells a database from a restored dump or a clone of it. */
  id: string;
  /** Tells one run of its server from the next. */
  boot: string;
  /** Tells a server from a promoted standby or another server. The first release stores none. */
  timeline?: string | undefined;
}

/** What a database that is catching up has learnt from a part of the region's own topic. */
export interface PartialReplay {
  /** The offset from which it has read without a gap; -1 if it went on from its own cursor. */
  from: number;
  /** Whether that part is known to hold all that the region had. */
  whole: boolean;
  /** From the last heartbeat that the region sent in service. */
  inventory?: Inventory | undefined;
  /** The doubts of that heartbeat, which a copy made from the topic inherits. */
  unvouched?: string[] | undefined;
  /** In words: the records that fell short of that inventory. */
  lacking?: string[] | undefined;
}

export interface RegionState extends Summary {
  region: string;
  /** The id of the newest outbox entry. */
  outboxEnd: number;
  links: Record<string, Link>;
  /** Why the region's topic cannot be written now. */
  relayError?: string | undefined;
  announcements: Announcement[];
  announcementCount: number;
  announcedAllAt?: number | undefined;
  /** The topic holds all that the region owns from this offset on; -1 after a gap. Default: 0. */
  wholeFrom?: number | undefined;
  /** The retired regions whose keys the topic holds too; with "/drained", from all their topic. */
  adopted?: string[] | undefined;
  /** The fleet's identities when everything was last found to be sealed to the newest ones. */
  sealedFor?: string | undefined;
  /** The replicator at work; others stand by. */
  lease?: { holder: string; until: number; keepsContentDigests?: true } | undefined;
  /** The database for which the region last caught up with the log. */
  caughtUpOn?: DatabaseMark | undefined;
  replay?: PartialReplay | undefined;
  /** Regions that may know of a stop which this copy of the database has forgotten. */
  unvouched?: string[] | undefined;
  /** What the last recovery could not get back, in words, until an operator resumes the region. */
  missing?: string[] | undefined;
  /** Set after a recovery that was not confirmed: new sequences lie above any forgotten ones. */
  sequenceFloor?: number | undefined;
  audit?: AuditHead | undefined;
}

/**
 * `restarted`: the server has restarted, so its files may be an older snapshot; no writes yet.
 * `replaced`: the database is new, a restored copy or a promoted standby; no answers at all yet.
 */
export type RecoveryState = "ready" | "restarted" | "replaced";

export function emptyRegionState(region: string): RegionState {
  return {
    region,
    digests: {},
    counters: {},
    outboxEnd: 0,
    links: {},
    announcements: [],
    announcementCount: 0,
  };
}

export function recoveryStateOf(
  { caughtUpOn }: RegionState,
  database: DatabaseMark,
): RecoveryState {
  if (caughtUpOn?.id !== database.id) return "replaced";
  if (caughtUpOn.timeline && caughtUpOn.timeline !== database.timeline) return "replaced";
  return caughtUpOn.boot === database.boot ? "ready" : "restarted";
}

export function catchingUp(region: string): Refusal {
  const problem = `Region ${region} is catching up with the event log`;
  return new Refusal("unavailable", `${problem} after its database was started or replaced.`);
}

export function cannotVouch(region: string, unvouched: string[]): string {
  const doubt = unvouched.includes(region)
    ? "its topic had lost records, so it refuses its keys until its peers confirm them"
    : `has not caught up with ${unvouched.join(" and ")}, so it refuses the keys held there`;
  return (
    `The database of ${region} may be an old copy, and ${doubt}. ` +
    `"keyfleet resume ${region}" overrules that.`
  );
}

/** The topic's start has passed the last announcement of everything, or the topic had a gap. */
export function needsRefill({ region, links, wholeFrom = 0 }: RegionState): boolean {
  return (links[region]?.start ?? 0) > wholeFrom;
}

export function isSilent(link: Link | undefined, now: number, silenceMs: number): boolean {
  if (link?.heardAt === undefined || link.error !== undefined) return true;
  return Math.abs(now - link.heardAt) > silenceMs;
}

export function withLink(state: RegionState, topic: string, changes: Link): RegionState {
  return { ...state, links: { ...state.links, [topic]: { ...state.links[topic], ...changes } } };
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
