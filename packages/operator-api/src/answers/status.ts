import type { Digests, Durability, RecoveryState } from "@keyfleet/domain";
import type { UnreachableRegion } from "./pages.ts";

export interface LinkStatus {
  from: string;
  to: string;
  state: "live" | "silent" | "broken";
  /** How far behind the sender the receiver is. Null until a first heartbeat has arrived. */
  lagMs: number | null;
  /** Records in the sender's topic that the receiver has yet to read. */
  backlog: number;
  /** Else `backlog` is only what it was when the topic was last read. Not in the first release. */
  backlogKnown?: boolean;
  /** The sender's last heartbeat showed keys that the receiver has otherwise. Repair follows. */
  differs: boolean;
  error?: string;
}

export interface Retirement {
  /** One for each retired region: what still names it here. */
  leaving: {
    region: string;
    /** At least this many. Null until the keys have been counted. */
    keys: number | null;
    defaultLists: number;
    /** Why it is not taken out now. */
    doubt?: string;
    /** Replicas here whose primary it still is. */
    unpromoted: number;
  }[];
  /** Regions that are in service again, and have yet to get back what their retirement took. */
  returning: string[];
  /** Accounts whose default regions are all retired, so that their new keys get no replica. */
  accountsWithoutDefaults: string[];
}

export interface RegionStatus {
  region: string;
  reachable: true;
  standing: RecoveryState;
  durability: Durability;
  primaries: number;
  replicas: number;
  /** By peer: keys of this primary that it has not confirmed, and those that it cannot apply. */
  awaiting: Record<string, number>;
  failed: Record<string, number>;
  /** Keys amid a handover, or owed a stop after a conflict. */
  unsettled: number;
  unpublished: number;
  unpublishedForMs: number;
  relayError?: string;
  quarantined: number;
  conflicts: number;
  digests: Digests;
  /** A region of the first release gives none of the members from here to `refilling`. */
  contentDigests?: Digests;
  /** Its replicator is still working out the content digests. */
  recounting?: boolean;
  /** By its database's clock. */
  now?: number;
  /** Of the answering process. */
  clockProblem?: string;
  /** Why its database takes no writes, and why it may not keep those that it takes. */
  refusesWrites?: string;
  mayLoseWrites?: string;
  /** Which tables have lost rows that keyfleet did not remove. */
  lacksRows?: string;
  /** The regions whose keys it refuses, as its database may be an old copy. */
  unvouched?: string[];
  /** What its last recovery could not get back, in words. */
  missing?: string[];
  /** No replicator holds its lease. */
  unattended?: boolean;
  /** The name of the one that does; the others stand by. */
  activeReplicator?: string;
  /** Its topic lacks records that a rebuild would need. */
  refilling?: boolean;
  /** Whether the answering process has `mirror` set, and whether existing records await mirroring. */
  mirror?: boolean;
  mirrorPending?: boolean;
  /** Whether its replicator has turned mirroring on. */
  replicatorMirrors?: boolean;
  /** Its primary keys with no replica in service, other than those being deleted, if it knows. */
  withoutReplica?: number;
  retirement?: Retirement;
  /** By identity of this region: how many secrets only it can open. */
  sealedTo: Record<string, number>;
  /** The identities whose root keys the answering process has. */
  rootKeys: string[];
  /** The fleet's identities to which all that the region owns is sealed. */
  sealedFor: string[];
  /** The links into this region. */
  links: LinkStatus[];
}

export interface FleetStatus {
  /** Every region answers, hears from every other, and has the same state of every key. */
  converged: boolean;
  /** Why not, in words. */
  problems: string[];
  /** In words: what recoveries could not get back, and which databases may lose writes. */
  warnings: string[];
  keys: number;
  /** Those with no replica in service. Null if a region that answers has not counted its own. */
  keysWithoutReplica?: number | null;
  quarantined: number;
  conflicts: number;
  regions: (RegionStatus | UnreachableRegion)[];
  links: LinkStatus[];
}
