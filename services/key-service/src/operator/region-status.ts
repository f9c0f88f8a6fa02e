import {
  clockProblem,
  countersUnder,
  type Digests,
  type Durability,
  isSilent,
  keyDigestsOf,
  type Link,
  needsRefill,
  type RecoveryState,
  silenceMs,
  unadopted,
} from "@keyfleet/domain";
import type { Region } from "../region.ts";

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
  error?: string | undefined;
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
  relayError?: string | undefined;
  quarantined: number;
  conflicts: number;
  digests: Digests;
  /** A region of the first release gives none of the members from here to `refilling`. */
  contentDigests?: Digests | undefined;
  /** Its replicator is still working out the content digests. */
  recounting?: boolean;
  /** By its database's clock. */
  now?: number;
  /** Of the answering process. */
  clockProblem?: string | undefined;
  /** Why its database takes no writes, and why it may not keep those that it takes. */
  refusesWrites?: string | undefined;
  mayLoseWrites?: string | undefined;
  /** Which tables have lost rows that keyfleet did not remove. */
  lacksRows?: string | undefined;
  /** The regions whose keys it refuses, as its database may be an old copy. */
  unvouched?: string[];
  /** What its last recovery could not get back, in words. */
  missing?: string[];
  /** No replicator holds its lease. */
  unattended?: boolean;
  /** The name of the one that does; the others stand by. */
  activeReplicator?: string | undefined;
  /** Its topic lacks records that a rebuild would need. */
  refilling?: boolean;
  /** By identity of this region: how many secrets only it can open. */
  sealedTo: Record<string, number>;
  /** The identities whose root keys the answering process has. */
  rootKeys: string[];
  /** The fleet's identities to which all that the region owns is sealed. */
  sealedFor: string[];
  /** The links into this region. */
  links: LinkStatus[];
}

/** A replicator has these too. */
export type StatusSource = Pick<Region, "store" | "clock" | "keyring" | "settings">;

export async function regionStatus(region: StatusSource): Promise<RegionStatus> {
  const { store, clock, keyring, settings } = region;
  const { state, recoveryState, now } = await store.view();
  const lacksRecords = needsRefill(state) || unadopted(state, keyring.retired).length > 0;
  const wrongClock = clockProblem(clock, now);
  const health = await store.health();
  const unpublished = await store.unpublishedWrites();
  const quarantined = await store.quarantined();
  const { counters, lease } = state;
  const activeReplicator = lease && lease.until >= now ? lease.holder : undefined;
  const { digests, contentDigests } = keyDigestsOf(state);
  return {
    region: region.store.region,
    reachable: true,
    standing: recoveryState,
    durability: settings.durability,
    primaries: counters.primaries ?? 0,
    replicas: counters.replicas ?? 0,
    awaiting: countersUnder(counters, "awaiting"),
    failed: countersUnder(counters, "failed"),
    unsettled: counters.unsettled ?? 0,
    unpublished: unpublished.count,
    unpublishedForMs: Math.max(now - (unpublished.oldestAt ?? now), 0),
    relayError: state.relayError,
    quarantined: quarantined.length,
    conflicts: counters.conflicts ?? 0,
    ...{ digests, contentDigests, now, clockProblem: wrongClock },
    ...health,
    recounting: !contentDigests && state.lease?.keepsContentDigests === true,
    unvouched: state.unvouched ?? [],
    missing: state.missing ?? [],
    unattended: activeReplicator === undefined,
    activeReplicator,
    refilling: lacksRecords && state.lease?.keepsContentDigests === true,
    sealedTo: countersUnder(counters, "sealedTo"),
    rootKeys: keyring.rootKeyIds,
    sealedFor: state.sealedFor?.split(" ") ?? [],
    links: keyring.peers.map((peer) => linkStatus(region, peer, state.links[peer], now)),
  };
}

function linkStatus(
  region: StatusSource,
  from: string,
  link: Link | undefined,
  now: number,
): LinkStatus {
  const { settings } = region;
  const silent = isSilent(link, now, silenceMs(settings));
  // A heartbeat that is overdue shows lag as surely as one that came late.
  const overdueMs = link?.heartbeat && now - link.heartbeat.at - settings.heartbeatMs;
  return {
    from,
    to: region.store.region,
    state: link?.error ? "broken" : silent ? "silent" : "live",
    lagMs: overdueMs === undefined ? null : Math.round(Math.max(link?.lagMs ?? 0, overdueMs)),
    backlog: link?.backlog ?? 0,
    backlogKnown: !silent,
    differs: Object.keys(link?.differences ?? {}).length > 0,
    error: link?.error,
  };
}
