import {
  clockProblem,
  countersUnder,
  hasCurrentCounts,
  isMirrorScanPending,
  isSilent,
  keyDigestsOf,
  keysWithoutReplica,
  type Link,
  needsRefill,
  silenceMs,
  unadopted,
} from "@keyfleet/domain";
import type { LinkStatus, RegionStatus } from "@keyfleet/operator-api";
import type { RegionContext } from "../process/region-context.ts";
import { retirementStatus } from "./retirement-status.ts";

export type StatusSource = Pick<RegionContext, "store" | "clock" | "keyring" | "settings">;

export async function regionStatus(region: StatusSource): Promise<RegionStatus> {
  const { store, clock, keyring, settings } = region;
  const view = await store.view();
  const { state, recoveryState, now } = view;
  const lacksRecords = needsRefill(state) || unadopted(state, keyring.retired).length > 0;
  const wrongClock = clockProblem(clock, now);
  const health = await store.health();
  const unpublished = await store.unpublishedWrites();
  const quarantined = await store.quarantined();
  const { counters, lease } = state;
  const activeReplicator = lease && lease.until >= now ? lease.holder : undefined;
  const { digests, contentDigests } = keyDigestsOf(state);
  const isCounted = hasCurrentCounts(state);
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
    recounting: !isCounted && state.lease?.keepsContentDigests === true,
    unvouched: state.unvouched ?? [],
    missing: state.missing ?? [],
    unattended: activeReplicator === undefined,
    activeReplicator,
    refilling: lacksRecords && state.lease?.keepsContentDigests === true,
    mirror: settings.mirror,
    mirrorPending: isMirrorScanPending(state, settings.mirror),
    replicatorMirrors: state.mirrorScans !== undefined,
    withoutReplica: isCounted ? keysWithoutReplica(counters, keyring.retired) : undefined,
    retirement: await retirementStatus(region, view),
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
  // An overdue heartbeat counts as lag, so that lag grows while a link is silent.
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
